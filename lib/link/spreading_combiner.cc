// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/spreading_combiner.h"

#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/spreading_combiner.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// state = (state - change) exp(2 pi j k / 8) at bin k, which also goes to `out`. Only the tiles
// that are `read` are worked on.
void Slide(const Tiles& change, const char* read, size_t size, bool sliding, float* state,
           cfloat* out) {
    constexpr float h = 0.707106781f;
    HWY_ALIGN static constexpr float turns[] = {1, h, 0, -h, -1, -h, 0,  h,
                                                0, h, 1, h,  0,  -h, -1, -h};
    constexpr size_t width = Tiles::bins;
    const hn::CappedTag<float, width> d;
    const float* from = change.data;
    for (size_t bin = 0; bin < size; bin += width, from += change.step, state += Tiles::line) {
        if (!read[bin / width])
            continue;
        for (size_t lane = 0; lane < width; lane += hn::Lanes(d)) {
            auto z = load_planar(d, from + lane, width);
            if (sliding)
                z = times(subtract(load_planar(d, state + lane, width), z),
                          load_planar(d, turns + lane, width));
            store_planar(z, d, state + lane, width);
            store(z, d, out + bin + lane);
        }
    }
}

// out[r * pitch + q] = in[4 q + r]
void Deal(const cfloat* in, size_t n, cfloat* out, size_t pitch) {
    for_lanes<uint64_t>(n, [=](auto d, size_t q) HWY_ATTR {
        decltype(hn::Zero(d)) parts[4];
        hn::LoadInterleaved4(d, reinterpret_cast<const uint64_t*>(in + 4 * q), parts[0], parts[1],
                             parts[2], parts[3]);
        for (size_t r = 0; r < 4; ++r)
            hn::StoreU(parts[r], d, reinterpret_cast<uint64_t*>(out + r * pitch + q));
    });
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Slide);
HWY_EXPORT(Deal);

namespace link {
namespace {

// Between two bins, the pulse's spectrum has all but -64 dB of its power in so many.
constexpr size_t tap_count = 14;
// Rows from one whole FFT to the next, so that rounding errors end; and rows in one pass over the
// weights.
constexpr size_t rows_in_a_stretch = 25, batch = 3;

} // namespace

SpreadingCombiner::SpreadingCombiner(std::shared_ptr<Setup> shared, Weigher::Settings settings)
    : Stage(shared), weigher_(shared, settings) {
    require(size() == 4 * setup.subcarriers && size() == power_of_two(size()) && size() >= 64,
            "frequency spreading needs an overlap of 4, and a power of two of subcarriers");
}

SpreadingCombiner::Despreader SpreadingCombiner::despreader(const Frame& frame) const {
    Buffer<cfloat> pulse(setup.prototype.begin(), setup.prototype.end()), spectrum(size());
    ops::rotate(pulse.data(), -frame.cycles(), 0, pulse.data(), size());
    Fft(size(), Fft::inverse)(pulse.data(), spectrum.data());
    const double centre = frame.cycles() * static_cast<double>(size());
    Despreader how{as_time(std::floor(centre)) + 1 - as_time(tap_count / 2), {}, {}, {}};
    // The pulse is symmetric, so its spectrum is real but for one phase.
    const cfloat phase =
        std::polar(1.0f, std::arg(spectrum[wrapped(std::llround(centre), size())]));
    for (size_t i = 0; i < tap_count; ++i)
        how.taps.push_back((spectrum[wrapped(how.first + as_time(i), size())] / phase).real());
    for (size_t c = 0; c < setup.used(); ++c)
        how.factors.push_back(frame.designs[0].factor[c] * phase *
                              quarter_turns(-as_time(setup.columns[c])));
    how.read.resize(size() / Tiles::bins);
    const size_t first = wrapped(how.first, size());
    for (const size_t column : setup.columns)
        for (size_t i = 0; i < tap_count; ++i)
            how.read[((4 * column + first + i) & (size() - 1)) / Tiles::bins] = true;
    return how;
}

void SpreadingCombiner::despread(const Despreader& how, const cfloat* spectrum, size_t row,
                                 Frame& frame) const {
    static thread_local Spectra room;
    const size_t m = setup.subcarriers, margin = tap_count / 4 + 2;
    room.shape(4, 1, m + margin);
    HWY_DYNAMIC_DISPATCH(Deal)(spectrum, m, room.data, room.row_step);
    for (size_t r = 0; r < 4; ++r)
        std::copy_n(room.at(r), margin, room.at(r) + m);
    const size_t first = wrapped(how.first, size());
    const cfloat phase = frame.unturning(row) * quarter_turns(-as_time(row));
    setup.for_runs(first / 4, [&](size_t column, size_t subcarrier, size_t count) {
        const float* terms[tap_count];
        for (size_t i = 0, bin = first % 4; i < tap_count; ++i, ++bin)
            terms[i] = floats(room.at(bin % 4) + subcarrier + bin / 4);
        cfloat* out = frame.estimates.data() + row * setup.used() + column;
        linear::mix(terms, how.taps.data(), tap_count, floats(out), 2 * count);
        ops::scale(out, &how.factors[column], phase, out, count);
    });
}

void SpreadingCombiner::stretch(const Samples& samples, Time origin,
                                const std::vector<Despreader>& despreaders, size_t first,
                                size_t count) const {
    const size_t hop = setup.hop(), wanted = despreaders.size();
    const Fft forward(size(), Fft::forward);
    static thread_local Spectra room, heard;
    static thread_local Room<float> state_room;
    room.shape(1, 1, size());
    // Each antenna's window is a ring, with room for the samples that come next.
    const size_t ring = size() + hop;
    heard.shape(setup.antennas, 1, ring);
    float* states = state_room.reserve(2 * wanted * size());
    for (size_t row = first, n; row < first + count; row += n) {
        const bool sliding = row > first;
        n = sliding ? std::min(batch, first + count - row) : 1;
        const Tiles y = matrix_->filter(forward, n, [&](size_t a, size_t b) {
            const Time begin = origin + as_time((row + b) * hop);
            if (!sliding) {
                samples.read(a, begin, size(), heard.at(a));
                return BinMatrix::Block{heard.at(a), nullptr};
            }
            const size_t passed = (row + b - first - 1) * hop;
            cfloat *gone = heard.at(a) + passed % ring,
                   *come = heard.at(a) + (passed + size()) % ring;
            samples.read(a, begin + as_time(size() - hop), hop, come);
            linear::add(come, -1, gone, hop);
            return BinMatrix::Block{gone, nullptr, true};
        });
        for (size_t f = 0; f < wanted; ++f) {
            for (size_t b = 0; b < n; ++b) {
                HWY_DYNAMIC_DISPATCH(Slide)
                (y.from(b * wanted + f), despreaders[f].read.data(), size(), sliding,
                 states + 2 * f * size(), room.data);
                despread(despreaders[f], room.data, row + b, *weights_.frames[f]);
            }
        }
    }
}

void SpreadingCombiner::operator()(const Samples& samples, const Frames& wanted,
                                   const Frames& others, const Noise& noise) {
    weigher_.prepare(samples, wanted, noise, size());
    const Time origin = weigher_.design_shared(wanted, others, noise, size(), weights_);
    std::vector<Despreader> despreaders(wanted.size());
    setup.workers.run(wanted.size(), [&](size_t f) {
        despreaders[f] = despreader(*wanted[f]);
        // Weights of zero cost nothing.
        for (size_t bin = 0; bin < size(); bin += Tiles::bins)
            for (size_t a = 0; !despreaders[f].read[bin / Tiles::bins] && a < setup.antennas; ++a)
                std::fill_n(weights_.matrices.at(f, a) + bin, Tiles::bins, cfloat());
    });
    if (!matrix_ || matrix_->outputs() != wanted.size())
        matrix_.emplace(wanted.size(), setup.antennas, size());
    matrix_->set(weights_.matrices, 1 / as_float(size()), setup.workers);
    setup.workers.split(setup.body_rows(), rows_in_a_stretch, [&](size_t first, size_t count) {
        stretch(samples, origin, despreaders, first, count);
    });
}

} // namespace link
} // namespace oqam
#endif
