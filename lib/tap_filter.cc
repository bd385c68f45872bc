#include "oqam/tap_filter.h"

#include "oqam/simd.h"

#include <algorithm>
#include <cstring>
#include <optional>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tap_filter.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

using Shape = TapFilter::Shape;
using Tag = hn::ScalableTag<float>;
constexpr size_t width = HWY_LANES(float);
// Twelve sums and their operands fill sixteen registers.
constexpr size_t group = 4, steps = 3;
// Bins that are gathered at a time: whole cache lines, and few enough to stay in the cache.
constexpr size_t strip = 16;

size_t Width() {
    return width;
}

// Real sums that each step makes: one for each output, phase and part.
size_t Sums(const Shape& s) {
    return s.outputs * s.up * (1 + s.complex_out);
}
size_t Planes(const Shape& s) {
    return s.inputs * (1 + s.complex_in);
}

void ArrangeWeights(const Shape& s, const cfloat* w, Buffer<float>& arranged) {
    const Tag d;
    const size_t terms = s.taps * Planes(s), sums = round_up(Sums(s), group);
    arranged.assign(round_up(s.bins, width) * sums * terms, 0.0f);
    for (size_t row = 0; row < s.outputs * s.up * s.inputs * s.taps; ++row, w += s.bins) {
        const size_t sum = row / (s.inputs * s.taps) * (1 + s.complex_out);
        const size_t term = row % s.taps * Planes(s) + row / s.taps % s.inputs * (1 + s.complex_in);
        for (size_t bin = 0; bin < s.bins; bin += width) {
            cfloat padded[width];
            std::copy_n(w + bin, std::min(width, s.bins - bin), padded);
            const auto z = load(d, padded);
            const auto put = [&](hn::Vec<Tag> value, size_t o, size_t k) HWY_ATTR {
                const size_t at = (o / group * terms + k) * group + o % group;
                hn::Store(value, d, &arranged[bin * sums * terms + at * width]);
            };
            put(z.re, sum, term);
            if (s.complex_in)
                put(hn::Neg(z.im), sum, term + 1);
            if (s.complex_out)
                put(z.im, sum + 1, term);
            if (s.complex_in && s.complex_out)
                put(z.re, sum + 1, term + 1);
        }
    }
}

// Copies a few tiles of every row, with real and imaginary parts apart. It works a few rows at a
// time, so that the products in between hide the wait for the next ones.
class Packer {
public:
    Packer(const Shape& s, const Rows<const float>& rows, size_t first, size_t pitch, float* packed)
        : rows_(rows), parts_(1 + s.complex_in), first_(first), pitch_(pitch),
          end_(std::min(first + strip, s.bins)), packed_(packed),
          row_(first < s.bins ? 0 : rows.size()) {}

    HWY_INLINE void advance(size_t count) {
        const size_t stop = std::min(row_ + count, rows_.size());
        const size_t bytes = (end_ - first_) * parts_ * sizeof(float);
        for (; row_ < stop; ++row_) {
            const float* from = rows_[row_] + first_ * parts_;
            float* to = packed_ + row_ * parts_ * width;
            if (end_ - first_ < strip) {
                std::memcpy(padded_, from, bytes);
                from = padded_;
            }
            for (size_t bin = 0; bin < strip; bin += width, to += pitch_) {
                if (parts_ == 2)
                    store_planar(load(Tag(), reinterpret_cast<const cfloat*>(from) + bin), Tag(),
                                 to, width);
                else
                    hn::Store(hn::LoadU(Tag(), from + bin), Tag(), to);
            }
        }
        for (size_t row = stop; row < std::min(stop + count, rows_.size()); ++row)
            for (size_t at = 0; at < strip * parts_; at += 16)
                __builtin_prefetch(rows_[row] + first_ * parts_ + at, 0, 2);
    }

private:
    const Rows<const float>& rows_;
    size_t parts_, first_, pitch_, end_;
    float* packed_;
    size_t row_;
    float padded_[2 * strip] = {};
};

// sums[step][o] = sum over k of w[k][o] x[step * stride + k]
HWY_NOINLINE void Multiply(const float* HWY_RESTRICT w, const float* HWY_RESTRICT x, size_t terms,
                           size_t stride, float* HWY_RESTRICT sums, const float* ahead) {
    const Tag d;
    auto a0 = hn::Zero(d), a1 = a0, a2 = a0, a3 = a0, b0 = a0, b1 = a0, b2 = a0, b3 = a0, c0 = a0,
         c1 = a0, c2 = a0, c3 = a0;
    for (const float* end = x + terms * width; x != end; x += width, w += group * width) {
        __builtin_prefetch(ahead, 0, 2);
        ahead += (width + 1) / 2;
        const auto a = hn::Load(d, x), b = hn::Load(d, x + stride), c = hn::Load(d, x + 2 * stride);
        const auto add = [&](size_t o, auto& sa, auto& sb, auto& sc) HWY_ATTR {
            const auto weight = hn::Load(d, w + o * width);
            sa = hn::MulAdd(weight, a, sa);
            sb = hn::MulAdd(weight, b, sb);
            sc = hn::MulAdd(weight, c, sc);
        };
        add(0, a0, b0, c0);
        add(1, a1, b1, c1);
        add(2, a2, b2, c2);
        add(3, a3, b3, c3);
    }
    const auto put = [&](auto s0, auto s1, auto s2, auto s3) HWY_ATTR {
        hn::Store(s0, d, sums);
        hn::Store(s1, d, sums + width);
        hn::Store(s2, d, sums + 2 * width);
        hn::Store(s3, d, sums + 3 * width);
        sums += group * width;
    };
    put(a0, a1, a2, a3);
    put(b0, b1, b2, b3);
    put(c0, c1, c2, c3);
}

// Steps [first, first + count), whose input rows are rows[row * inputs + input].
void Filter(const Shape& s, const float* w, const Rows<const float>& rows, size_t first,
            size_t count, const Rows<float>& out, Buffer<float>& packed) {
    const Tag d;
    const size_t terms = s.taps * Planes(s), stride = s.down * Planes(s) * width;
    const size_t parts = 1 + s.complex_out, total = Sums(s);
    const size_t pitch = round_up(count, steps) * stride + terms * width + 16;
    const size_t half = pitch * strip / width;
    packed.resize(std::max(packed.size(), 2 * half));
    const size_t products =
        strip / width * (round_up(total, group) / group) * (round_up(count, steps) / steps);
    const size_t share = rows.size() / products + 1;
    std::optional<Packer> next(std::in_place, s, rows, 0, pitch, packed.data());
    HWY_ALIGN float sums[steps * group * width], padded[2 * width];
    for (size_t bin = 0; bin < s.bins; bin += width) {
        const size_t turn = bin / strip % 2;
        if (bin % strip == 0) {
            next->advance(rows.size());
            next.emplace(s, rows, bin + strip, pitch, &packed[(1 - turn) * half]);
        }
        const float* tile = &packed[turn * half + bin % strip / width * pitch];
        const size_t valid = std::min(width, s.bins - bin);
        for (size_t sum = 0; sum < total; sum += group, w += terms * group * width) {
            float* targets[group];
            const size_t live = std::min(group, total - sum);
            for (size_t o = 0; o < live; o += parts) {
                const size_t index = (sum + o) / parts;
                targets[o] =
                    out[index / s.up] + ((first * s.up + index % s.up) * s.bins + bin) * parts;
            }
            for (size_t step = 0; step < count; step += steps) {
                // Each pass of a full batch fetches an eighth of the next group's weights.
                const float* ahead = w + terms * width * group + step / steps * terms * width / 2;
                next->advance(share);
                for (size_t k = step; k < step + steps; ++k)
                    for (size_t o = 0; o < live; o += parts)
                        __builtin_prefetch(targets[o] + k * s.up * s.bins * parts, 1);
                Multiply(w, tile + step * stride, terms, stride, sums, ahead);
                for (size_t k = 0; k < std::min(steps, count - step); ++k) {
                    for (size_t o = 0; o < live; o += parts) {
                        const float* from = sums + (k * group + o) * width;
                        float* target = targets[o] + (step + k) * s.up * s.bins * parts;
                        float* to = valid < width ? padded : target;
                        if (s.complex_out)
                            store(load_planar(d, from, width), d, reinterpret_cast<cfloat*>(to));
                        else
                            hn::StoreU(hn::Load(d, from), d, to);
                        if (valid < width)
                            std::copy_n(padded, valid * parts, target);
                    }
                }
            }
        }
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Width);
HWY_EXPORT(ArrangeWeights);
HWY_EXPORT(Filter);

namespace {

// Steps that share one pass over the weights, which rarely fit in the cache.
constexpr size_t batch = 24;

size_t row_length(const TapFilter::Shape& s) {
    require(s.outputs >= 1 && s.up >= 1 && s.inputs >= 1 && s.bins >= 2 && s.bins % 2 == 0,
            "a filter must have outputs, inputs and an even number of bins");
    require(s.down >= 1 && s.down <= s.taps && s.lead < s.taps,
            "the decimation and the lead must lie within the taps");
    return s.complex_in ? s.bins : s.bins / 2;
}

} // namespace

TapFilter::TapFilter(const Shape& shape, const cfloat* w)
    : shape_(shape), row_(row_length(shape)), width_(HWY_DYNAMIC_DISPATCH(Width)()),
      windows_(shape.inputs, shape.taps * row_, shape.down * row_, shape.lead * row_) {
    HWY_DYNAMIC_DISPATCH(ArrangeWeights)(shape_, w, weights_);
}

void TapFilter::process(const Rows<const float>& in, size_t n, const Rows<float>& out) {
    require(width_ == HWY_DYNAMIC_DISPATCH(Width)(), "the vector path must not change in a run");
    const simd::FlushDenormals flush;
    Rows<const cfloat> pairs;
    for (const float* stream : in)
        pairs.push_back(reinterpret_cast<const cfloat*>(stream));
    const size_t total = windows_.count(n * row_);
    windows_.open(pairs, n * row_);
    for (size_t first = 0; first < total; first += batch) {
        const size_t count = std::min(batch, total - first);
        rows_.clear();
        for (size_t row = 0; row < (count - 1) * shape_.down + shape_.taps; ++row) {
            const size_t step = std::min(row / shape_.down, count - 1);
            for (size_t i = 0; i < shape_.inputs; ++i)
                rows_.push_back(
                    floats(windows_.at(i, first + step) + (row - step * shape_.down) * row_));
        }
        HWY_DYNAMIC_DISPATCH(Filter)(shape_, weights_.data(), rows_, first, count, out, packed_);
    }
    windows_.close();
}

} // namespace oqam
#endif
