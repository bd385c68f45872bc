// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/tap_matrix.h"

#include <algorithm>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tap_matrix.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

#ifndef OQAM_TAP_MATRIX_SIZES
#define OQAM_TAP_MATRIX_SIZES
namespace oqam {
namespace {

using Shape = TapMatrix::Shape;
constexpr size_t width = Tiles::bins;
// Twelve sums and their operands fill sixteen registers.
constexpr size_t group = 4, steps = 3;

// The real sums that a step makes, in whole groups, and the real values in a row of all inputs.
size_t sums_of(const Shape& s) {
    return round_up(s.outputs * (1 + s.complex_out), group);
}
size_t planes_of(const Shape& s) {
    return s.inputs * (1 + s.complex_in);
}

} // namespace
} // namespace oqam
#endif

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

using Tag = hn::CappedTag<float, width>;

// y[step * pitch + o] += sum over k of w[k][o] x[step * stride + k], in some lanes of a tile.
HWY_INLINE void Corner(const float* w, const float* x, size_t terms, size_t stride, float* y,
                       size_t pitch, bool adding, const float*& ahead) {
    const Tag d;
    hn::Vec<Tag> sums[steps][group];
    for (size_t n = 0; n < steps; ++n)
        for (size_t o = 0; o < group; ++o)
            sums[n][o] = adding ? hn::Load(d, y + n * pitch + o * width) : hn::Zero(d);
    for (const float* end = x + terms * width; x != end; x += width, w += group * width) {
        // A full batch fetches all of the next group's weights.
        __builtin_prefetch(ahead += group * width * steps / TapMatrix::batch);
        const hn::Vec<Tag> values[] = {hn::Load(d, x), hn::Load(d, x + stride),
                                       hn::Load(d, x + 2 * stride)};
        for (size_t o = 0; o < group; ++o) {
            const auto weight = hn::Load(d, w + o * width);
            for (size_t n = 0; n < steps; ++n)
                sums[n][o] = hn::MulAdd(weight, values[n], sums[n][o]);
        }
    }
    for (size_t n = 0; n < steps; ++n)
        for (size_t o = 0; o < group; ++o)
            hn::Store(sums[n][o], d, y + n * pitch + o * width);
}

void MultiplyTaps(const Shape& s, const float* w, const float* x, size_t count, float* y,
                  bool adding) {
    const size_t terms = s.taps * planes_of(s), stride = s.down * planes_of(s) * width;
    const size_t pitch = sums_of(s) * width, block = terms * group * width;
    for (size_t sum = 0; sum < pitch; sum += group * width, w += block) {
        const float* ahead = w + block;
        for (size_t n = 0; n < count; n += steps)
            for (size_t lane = 0; lane < width; lane += hn::Lanes(Tag()))
                Corner(w + lane, x + n * stride + lane, terms, stride, y + n * pitch + sum + lane,
                       pitch, adding, ahead);
    }
}

// Spells w[bin] x out for every tile of one weight, which `to` points at in the first.
void ArrangeTaps(const Shape& s, const cfloat* w, float* to, size_t step, char* used) {
    const Tag d;
    for (size_t bin = 0; bin < s.bins; bin += width, to += step, ++used) {
        const cfloat* from = w + bin;
        HWY_ALIGN float padded[2 * width];
        if (s.bins - bin < width) {
            std::fill(std::copy_n(floats(from), 2 * (s.bins - bin), padded), padded + 2 * width,
                      0.0f);
            from = reinterpret_cast<const cfloat*>(padded);
        }
        for (size_t lane = 0; lane < width; lane += hn::Lanes(d)) {
            const auto z = load(d, from + lane);
            *used |= !hn::AllTrue(d, hn::Eq(hn::Or(z.re, z.im), hn::Zero(d)));
            hn::Store(z.re, d, to + lane);
            if (s.complex_in)
                hn::Store(hn::Neg(z.im), d, to + group * width + lane);
            if (s.complex_out)
                hn::Store(z.im, d, to + width + lane);
            if (s.complex_in && s.complex_out)
                hn::Store(z.re, d, to + (group + 1) * width + lane);
        }
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(MultiplyTaps);
HWY_EXPORT(ArrangeTaps);

TapMatrix::TapMatrix(const Shape& s, const Weights& w)
    : shape_(s), used_(round_up(s.bins, width) / width) {
    require(s.outputs >= 1 && s.inputs >= 1 && s.taps >= 1 && s.bins >= 1 && s.down >= 1,
            "a filter must have outputs, inputs, taps and bins");
    const size_t terms = s.taps * planes_of(s), step = sums_of(s) * terms * width;
    weights_.resize(used_.size() * step);
    for (size_t o = 0; o < s.outputs; ++o) {
        for (size_t t = 0; t < s.taps; ++t) {
            for (size_t i = 0; i < s.inputs; ++i) {
                const size_t sum = o * (1 + s.complex_out),
                             term = t * planes_of(s) + i * (1 + s.complex_in);
                float* first =
                    &weights_[((sum / group * terms + term) * group + sum % group) * width];
                HWY_DYNAMIC_DISPATCH(ArrangeTaps)(s, w(o, i, t), first, step, used_.data());
            }
        }
    }
}

Tiles TapMatrix::input_room(size_t count) const {
    static thread_local Room<float> room;
    return Tiles::in(room, (rows(round_up(count, steps)) * planes_of(shape_) + 1) / 2, shape_.bins);
}

Tiles TapMatrix::output_room(size_t count) const {
    static thread_local Room<float> room;
    return Tiles::in(room, round_up(count, steps) * sums_of(shape_) / 2, shape_.bins);
}

void TapMatrix::apply(const Tiles& x, size_t count, const Tiles& y, bool adding) const {
    const size_t step = weights_.size() / used_.size();
    const auto multiply = HWY_DYNAMIC_DISPATCH(MultiplyTaps);
    for (size_t tile = 0; tile < used_.size(); ++tile) {
        float* out = y.data + tile * y.step;
        if (used_[tile])
            multiply(shape_, &weights_[tile * step], x.data + tile * x.step, count, out, adding);
        else if (!adding)
            std::fill_n(out, y.step, 0.0f);
    }
}

void TapMatrix::read(const Tiles& y, size_t output, size_t step, float* out) const {
    const Tiles own{y.data + (step * sums_of(shape_) + output * (1 + shape_.complex_out)) * width,
                    y.step};
    if (shape_.complex_out)
        return from_tiles(own, shape_.bins, reinterpret_cast<cfloat*>(out));
    const size_t whole = shape_.bins / width;
    for (size_t tile = 0; tile < whole; ++tile)
        std::memcpy(out + tile * width, own.data + tile * own.step, width * sizeof(float));
    for (size_t bin = whole * width; bin < shape_.bins; ++bin)
        out[bin] = own.data[whole * own.step + bin % width];
}

} // namespace oqam
#endif
