#include "oqam/polyphase.h"

#include "oqam/simd.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace oqam {

Bank::Bank(const std::vector<float>& prototype, size_t subcarriers, size_t hop, size_t streams,
           Fft::Direction direction)
    : m_(subcarriers), hop_(hop), streams_(streams), taps_(prototype.size()), direction_(direction),
      fft_(subcarriers, direction), fft_in_(m_), fft_out_(m_ + 1), spare_(m_) {
    require(m_ % 4 == 0, "the number of subcarriers must be a multiple of 4");
    require(hop >= 1 && (m_ / 2) % hop == 0, "the hop must divide half the subcarriers");
    require(taps_ >= m_ && taps_ % m_ == 0, "the prototype must span whole symbols");
    require(streams >= 1 && streams <= 65536, "a bank takes 1 to 65536 streams");
    window_.resize(2 * taps_);
    for (size_t i = 0; i < taps_; ++i)
        window_[2 * i] = window_[2 * i + 1] = prototype[i];
    terms_.resize(taps_ / hop_);
    for (size_t at = 0; at < 2 * m_; at += hop_) {
        const double turns = static_cast<double>(at) / static_cast<double>(2 * m_);
        phases_.emplace_back(std::polar(1.0, 2 * M_PI * turns * static_cast<double>(direction)));
    }
    set_gains(std::vector<float>(streams * m_, 1.0f).data());
}

void Bank::set_gains(const float* gains) {
    const float sign = static_cast<float>(direction_);
    const cfloat powers[] = {{1, 0}, {0, sign}, {-1, 0}, {0, -sign}};
    gains_.assign(gains, gains + streams_ * m_);
    unit_gains_ = std::all_of(gains_.begin(), gains_.end(), [](float gain) { return gain == 1; });
    twiddled_gains_.resize(gains_.size());
    for (size_t i = 0; i < gains_.size(); ++i)
        twiddled_gains_[i] = gains_[i] * powers[i % 4];
}

Analysis::Analysis(const std::vector<float>& prototype, size_t subcarriers, size_t hop,
                   size_t streams, size_t stride)
    : Bank(prototype, subcarriers, hop, streams, Fft::forward), overlap_(taps_ / m_),
      windows_(streams, taps_, stride, 0) {}

void Analysis::fold(const cfloat* samples, size_t shift, const cfloat* factor, cfloat* out) const {
    // What the window after next adds.
    for (size_t ahead = 0; ahead < hop_; ahead += 8)
        __builtin_prefetch(samples + taps_ + hop_ + ahead);
    ops::fold(window_.data(), samples, overlap_, shift, factor, out, m_);
}

void Analysis::row(const cfloat* samples, uint64_t n, cfloat* room, cfloat* out) const {
    // A delay of M / 4 before the FFT is the factor j^-m after it.
    fold(samples, m_ / 4, &phase(n), room);
    fft_(room, out);
}

void Analysis::rows(const cfloat* samples, uint64_t n, cfloat* room, cfloat* first, cfloat* second) const {
    const size_t later = m_ / 2 / hop_;
    if (!pairs_well()) {
        row(samples, n, room, first);
        return row(samples + m_ / 2, n + later, room, second);
    }
    const cfloat factors[] = {phase(n), phase(n + later)};
    ops::fold_pair(window_.data(), samples, factors, room, room + round_up(m_, 8), m_);
    fft_(room, first);
    fft_(room + round_up(m_, 8), second);
}

void Analysis::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out, Workers& workers) {
    const size_t total = count(n), later = m_ / 2 / hop_;
    windows_.open(in, n);
    workers.run(streams_, [&](size_t s) {
        static thread_local Room<cfloat> scratch;
        cfloat *room = scratch.reserve(2 * round_up(m_, 8)), *spectrum = room + round_up(m_, 8);
        const bool direct = unit_gains_ && fft_.takes(out[s]) && fft_.takes(out[s] + m_);
        for (size_t k = 0; k < total; ++k) {
            cfloat* to = out[s] + k * m_;
            // Rows go in twos, M / 2 samples apart, where their windows lie in one piece of memory.
            const size_t early = k / later % 2 ? k - later : k;
            if (direct && early + later < total && windows_.at(s, early + later) == windows_.at(s, early) + m_ / 2) {
                if (k == early)
                    rows(windows_.at(s, k), next_ + k, room, to, to + later * m_);
            } else if (direct) {
                row(windows_.at(s, k), next_ + k, room, to);
            } else {
                fold(windows_.at(s, k), 0, nullptr, room);
                fft_(room, spectrum);
                ops::scale(spectrum, &twiddled_gains_[s * m_], phase(next_ + k), to, m_);
            }
        }
    });
    windows_.close();
    next_ += total;
}

// The real part of a spectrum is the spectrum of the Hermitian part. So two half-symbols share one
// FFT, as its I and its Q.
void Analysis::process(const Rows<const cfloat>& in, size_t n, const Rows<float>& out, Workers& workers) {
    require(hop_ == m_ / 2, "real symbols need a hop of half the subcarriers");
    const size_t total = count(n), pitch = round_up(m_, 8) + 8;
    windows_.open(in, n);
    workers.run(streams_, [&](size_t s) {
        static thread_local Room<cfloat> scratch;
        cfloat *sum = scratch.reserve(3 * pitch), *difference = sum + pitch, *room = difference + pitch;
        for (size_t k = 0; k < total;) {
            const uint64_t index = next_ + k;
            const bool has_even = index % 2 == 0, has_odd = k + has_even < total;
            const cfloat* even = has_even ? windows_.at(s, k) : nullptr;
            const cfloat* odd = has_odd ? windows_.at(s, k + has_even) : nullptr;
            if (even && odd == even + hop_ && pairs_well()) {
                ops::fold_pair(window_.data(), even, nullptr, sum, difference, m_);
            } else {
                for (const auto& [samples, to] : {std::pair(even, sum), std::pair(odd, room)})
                    samples ? fold(samples, m_ / 4, nullptr, to) : std::fill(to, to + m_, cfloat());
                for (size_t i = 0; i < m_; ++i) {
                    difference[i] = sum[i] - room[i];
                    sum[i] += room[i];
                }
            }
            difference[m_] = difference[0];
            ops::pack_pair(sum, difference, room, m_);
            fft_(room, sum);
            // An absent half lands in the FFT's input, which is free by now.
            float* to = out[s] + k * m_;
            ops::split(sum, &gains_[s * m_], pair_factor(index), has_even ? to : floats(room),
                       has_odd ? to + has_even * m_ : floats(room), m_);
            k += has_even + has_odd;
        }
    });
    windows_.close();
    next_ += total;
}

Synthesis::Synthesis(const std::vector<float>& prototype, size_t subcarriers, size_t hop,
                     size_t streams)
    : Bank(prototype, subcarriers, hop, streams, Fft::inverse), depth_(2), pitch_(round_up(m_, 8)) {
    while (depth_ <= terms_.size())
        depth_ *= 2;
    periods_.resize(streams * depth_ * pitch_);
}

cfloat* Synthesis::period(size_t stream, uint64_t n) {
    return &periods_[(stream * depth_ + (n & (depth_ - 1))) * pitch_];
}

// Writes the hop of samples that row n completes.
void Synthesis::emit(size_t stream, uint64_t n, cfloat* out) {
    for (size_t k = 0, offset = 0; k < terms_.size(); ++k) {
        terms_[k] = period(stream, n - k) + offset;
        offset = offset + hop_ == m_ ? 0 : offset + hop_;
    }
    ops::weighted_sum(window_.data(), terms_.data(), terms_.size(), out, hop_);
}

void Synthesis::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out) {
    require(in.size() == streams_, "wrong number of input streams");
    const simd::FlushDenormals flush;
    for (size_t s = 0; s < streams_; ++s) {
        for (size_t k = 0; k < n; ++k) {
            ops::scale(in[s] + k * m_, &twiddled_gains_[s * m_], phase(next_ + k), fft_in_.data(),
                       m_);
            fft_(fft_in_.data(), period(s, next_ + k));
            emit(s, next_ + k, out[s] + k * hop_);
        }
    }
    next_ += n;
}

// The mirror image of the real analysis above.
void Synthesis::process(const Rows<const float>& in, size_t n, const Rows<cfloat>& out) {
    require(hop_ == m_ / 2, "real symbols need a hop of half the subcarriers");
    require(in.size() == streams_, "wrong number of input streams");
    const simd::FlushDenormals flush;
    const size_t quarter = m_ / 4, rest = m_ - quarter;
    cfloat* z = fft_out_.data();
    for (size_t s = 0; s < streams_; ++s) {
        for (size_t k = 0; k < n;) {
            const uint64_t index = next_ + k;
            const bool has_even = index % 2 == 0, has_odd = k + has_even < n;
            const float* row = in[s] + k * m_;
            ops::merge(has_even ? row : spare_.data(),
                       has_odd ? row + has_even * m_ : spare_.data(), &gains_[s * m_],
                       pair_factor(index), fft_in_.data(), m_);
            fft_(fft_in_.data(), z);
            z[m_] = z[0];
            // An absent half lands in the FFT's input, which is free by now.
            cfloat* even = has_even ? period(s, index) : fft_in_.data();
            cfloat* odd = has_odd ? period(s, index | 1) : fft_in_.data();
            ops::unpack_pair(z + quarter, z + rest, even, odd, rest);
            ops::unpack_pair(z, z + m_, even + rest, odd + rest, quarter);
            for (const size_t end = k + has_even + has_odd; k < end; ++k)
                emit(s, next_ + k, out[s] + k * hop_);
        }
    }
    next_ += n;
}

} // namespace oqam
