// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/polyphase.h"

#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace oqam {

Bank::Bank(const std::vector<float>& prototype, size_t subcarriers, size_t hop, size_t streams,
           Fft::Direction direction)
    : m_(subcarriers), hop_(hop), streams_(streams), taps_(prototype.size()), direction_(direction),
      fft_(subcarriers, direction) {
    require(m_ % 4 == 0, "the number of subcarriers must be a multiple of 4");
    require(hop >= 1 && (m_ / 2) % hop == 0, "the hop must divide half the subcarriers");
    require(taps_ >= m_ && taps_ % m_ == 0, "the prototype must span whole symbols");
    require(streams >= 1 && streams <= 65536, "a bank takes 1 to 65536 streams");
    window_.resize(2 * taps_);
    for (size_t i = 0; i < taps_; ++i)
        window_[2 * i] = window_[2 * i + 1] = prototype[i];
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
    twiddled_gains_.resize(gains_.size());
    for (size_t i = 0; i < gains_.size(); ++i)
        twiddled_gains_[i] = gains_[i] * powers[i % 4];
}

Analysis::Analysis(const std::vector<float>& prototype, size_t subcarriers, size_t hop,
                   size_t streams, size_t stride)
    : Bank(prototype, subcarriers, hop, streams, Fft::forward), overlap_(taps_ / m_),
      windows_(streams, taps_, stride, 0) {}

bool Analysis::fold_four(const cfloat* const* windows, int turns, cfloat* out) const {
    // Windows that straddle two chunks lie elsewhere in memory.
    for (size_t r = 1; r < 4; ++r)
        if (windows[r] != windows[0] + r * m_ / 2)
            return false;
    return overlap_ == 4 && ops::fold_four(window_.data(), windows[0], turns, out, pitch(), m_);
}

void Analysis::fold(const cfloat* samples, size_t shift, const cfloat* factor, cfloat* out) const {
    // What the window after next adds.
    for (size_t ahead = 0; ahead < hop_; ahead += 8)
        __builtin_prefetch(samples + taps_ + hop_ + ahead);
    ops::fold(window_.data(), samples, overlap_, shift, factor, out, m_);
}

void Analysis::fold_rows(const cfloat* const* windows, size_t count, uint64_t n,
                         cfloat* out) const {
    if (count == 4 && fold_four(windows, static_cast<int>(n % 4), out))
        return;
    static const cfloat turns[] = {{1, 0}, {0, -1}, {-1, 0}, {0, 1}};
    // A delay of M / 4 before the FFT is the factor j^-m after it.
    for (size_t r = 0; r < count; ++r)
        fold(windows[r], m_ / 4, &turns[(n + r) % 4], out + r * pitch());
}

void Analysis::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out,
                       Workers& workers) {
    const size_t total = count(n);
    windows_.open(in, n);
    workers.run(streams_, [&](size_t s) {
        static thread_local Room<cfloat> scratch;
        cfloat *room = scratch.reserve(2 * round_up(m_, 8)), *spectrum = room + round_up(m_, 8);
        for (size_t k = 0; k < total; ++k) {
            fold(windows_.at(s, k), 0, nullptr, room);
            fft_(room, spectrum);
            ops::scale(spectrum, &twiddled_gains_[s * m_], phase(next_ + k), out[s] + k * m_, m_);
        }
    });
    windows_.close();
    next_ += total;
}

// The real part of a spectrum is the spectrum of the Hermitian part. So two half-symbols share one
// FFT, as its I and its Q.
void Analysis::process(const Rows<const cfloat>& in, size_t n, const Rows<float>& out,
                       Workers& workers) {
    require(hop_ == m_ / 2, "real symbols need a hop of half the subcarriers");
    const size_t total = count(n);
    windows_.open(in, n);
    workers.run(streams_, [&](size_t s) {
        static thread_local Room<cfloat> scratch;
        cfloat *folded = scratch.reserve(5 * pitch()), *room = folded + 4 * pitch();
        // Takes a pair's sum and difference. An absent half lands in the FFT's input, which is free
        // by then.
        const auto finish = [&](cfloat* sum, size_t k, bool has_even, bool has_odd) {
            cfloat* difference = sum + pitch();
            difference[m_] = difference[0];
            ops::pack_pair(sum, difference, room, m_);
            fft_(room, sum);
            float* to = out[s] + k * m_;
            ops::split(sum, &gains_[s * m_], pair_factor(next_ + k), has_even ? to : floats(room),
                       has_odd ? to + has_even * m_ : floats(room), m_);
        };
        for (size_t k = 0; k < total;) {
            const bool has_even = (next_ + k) % 2 == 0, has_odd = k + has_even < total;
            const cfloat* windows[4] = {};
            for (size_t r = !has_even; r < 4 && k + r - !has_even < total; ++r)
                windows[r] = windows_.at(s, k + r - !has_even);
            if (has_even && windows[3] && fold_four(windows, ops::paired, folded)) {
                finish(folded, k, true, true);
                finish(folded + 2 * pitch(), k + 2, true, true);
                k += 4;
                continue;
            }
            for (const auto& [samples, to] :
                 {std::pair(windows[0], folded), std::pair(windows[1], room)})
                samples ? fold(samples, m_ / 4, nullptr, to) : std::fill(to, to + m_, cfloat());
            for (size_t i = 0; i < m_; ++i) {
                folded[pitch() + i] = folded[i] - room[i];
                folded[i] += room[i];
            }
            finish(folded, k, has_even, has_odd);
            k += has_even + has_odd;
        }
    });
    windows_.close();
    next_ += total;
}

Synthesis::Synthesis(const std::vector<float>& prototype, size_t subcarriers, size_t hop,
                     size_t streams)
    : Bank(prototype, subcarriers, hop, streams, Fft::inverse), depth_(2), pitch_(round_up(m_, 8)),
      silence_(m_) {
    while (depth_ <= taps_ / hop_)
        depth_ *= 2;
    periods_.resize(streams * depth_ * pitch_);
}

cfloat* Synthesis::period(size_t stream, uint64_t n) {
    return &periods_[(stream * depth_ + (n & (depth_ - 1))) * pitch_];
}

// Writes the hop of samples that row n completes.
void Synthesis::emit(size_t stream, uint64_t n, cfloat* out) {
    static thread_local Rows<const cfloat> terms;
    terms.resize(taps_ / hop_);
    for (size_t k = 0, offset = 0; k < terms.size(); ++k) {
        terms[k] = period(stream, n - k) + offset;
        offset = offset + hop_ == m_ ? 0 : offset + hop_;
    }
    ops::weighted_sum(window_.data(), terms.data(), terms.size(), out, hop_);
}

void Synthesis::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out,
                        Workers& workers) {
    require(in.size() == streams_, "wrong number of input streams");
    workers.run(streams_, [&](size_t s) {
        static thread_local Room<cfloat> scratch;
        cfloat* room = scratch.reserve(m_);
        for (size_t k = 0; k < n; ++k) {
            ops::scale(in[s] + k * m_, &twiddled_gains_[s * m_], phase(next_ + k), room, m_);
            fft_(room, period(s, next_ + k));
            emit(s, next_ + k, out[s] + k * hop_);
        }
    });
    next_ += n;
}

// The mirror image of the real analysis above.
void Synthesis::process(const Rows<const float>& in, size_t n, const Rows<cfloat>& out,
                        Workers& workers) {
    require(hop_ == m_ / 2, "real symbols need a hop of half the subcarriers");
    require(in.size() == streams_, "wrong number of input streams");
    const size_t quarter = m_ / 4, rest = m_ - quarter;
    workers.run(streams_, [&](size_t s) {
        static thread_local Room<cfloat> scratch;
        cfloat *room = scratch.reserve(2 * pitch_ + 1), *z = room + pitch_;
        for (size_t k = 0; k < n;) {
            const uint64_t index = next_ + k;
            const bool has_even = index % 2 == 0, has_odd = k + has_even < n;
            const float* row = in[s] + k * m_;
            ops::merge(has_even ? row : silence_.data(),
                       has_odd ? row + has_even * m_ : silence_.data(), &gains_[s * m_],
                       pair_factor(index), room, m_);
            fft_(room, z);
            z[m_] = z[0];
            // An absent half lands in the FFT's input, which is free by now.
            cfloat* even = has_even ? period(s, index) : room;
            cfloat* odd = has_odd ? period(s, index | 1) : room;
            ops::unpack_pair(z + quarter, z + rest, even, odd, rest);
            ops::unpack_pair(z, z + m_, even + rest, odd + rest, quarter);
            for (const size_t end = k + has_even + has_odd; k < end; ++k)
                emit(s, next_ + k, out[s] + k * hop_);
        }
    });
    next_ += n;
}

} // namespace oqam
