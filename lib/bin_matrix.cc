#include "oqam/bin_matrix.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bin_matrix.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

constexpr size_t tile = BinMatrix::tile;
constexpr size_t entry = 2 * tile; // floats in one tile of one row
using TileTag = hn::CappedTag<float, tile>;

// One tile of `Group` outputs, whose sums stay in registers.
template <size_t Group>
HWY_INLINE void MultiplyGroup(const float* w, const float* x, size_t inputs, cfloat* const* y,
                              size_t bin, const float*& ahead) {
    const TileTag d;
    for (size_t lane = 0; lane < tile; lane += hn::Lanes(d)) {
        Complex<TileTag> sums[Group];
        for (auto& sum : sums)
            sum = zero(d);
        for (size_t i = 0; i < inputs; ++i) {
            __builtin_prefetch(ahead, 0, 2);
            ahead += Group * hn::Lanes(d) / 2;
            const auto value = load_planar(d, x + i * entry + lane, tile);
            for (size_t o = 0; o < Group; ++o)
                sums[o] = add_product(
                    sums[o], load_planar(d, w + (o * inputs + i) * entry + lane, tile), value);
        }
        for (size_t o = 0; o < Group; ++o)
            store(sums[o], d, y[o] + bin + lane);
    }
}

void Multiply(const float* w, size_t outputs, size_t inputs, size_t bins, const cfloat* const* x,
              size_t batch, cfloat* const* y, float* scratch, const std::vector<bool>& used) {
    const TileTag d;
    for (size_t bin = 0; bin < bins; bin += tile) {
        if (!used[bin / tile]) {
            for (size_t row = 0; row < batch * outputs; ++row)
                std::fill_n(y[row] + bin, tile, cfloat());
            w += outputs * inputs * entry;
            continue;
        }
        for (size_t row = 0; row < batch * inputs; ++row) {
            // There are too many rows for the processor to follow by itself.
            __builtin_prefetch(x[row] + bin + 2 * tile);
            __builtin_prefetch(x[row] + bin + 2 * tile + 8);
            for (size_t lane = 0; lane < tile; lane += hn::Lanes(d))
                store_planar(load(d, x[row] + bin + lane), d, scratch + row * entry + lane, tile);
        }
        for (size_t o = 0; o < outputs;) {
            const size_t group = outputs - o >= 4 ? 4 : outputs - o >= 2 ? 2 : 1;
            // Each pass of a full batch fetches a quarter of the next group's coefficients.
            const float* ahead = w + group * inputs * entry;
            for (size_t b = 0; b < batch; ++b) {
                const float* in = scratch + b * inputs * entry;
                cfloat* const* out = y + b * outputs + o;
                if (group == 4)
                    MultiplyGroup<4>(w, in, inputs, out, bin, ahead);
                else if (group == 2)
                    MultiplyGroup<2>(w, in, inputs, out, bin, ahead);
                else
                    MultiplyGroup<1>(w, in, inputs, out, bin, ahead);
            }
            o += group;
            w += group * inputs * entry;
        }
    }
}

void Arrange(const cfloat* w, size_t rows, size_t bins, float factor, float* out) {
    const TileTag d;
    for (size_t bin = 0; bin < bins; bin += tile) {
        for (size_t row = 0; row < rows; ++row, out += entry) {
            const cfloat* from = w + row * bins + bin;
            cfloat padded[tile];
            if (bins - bin < tile) {
                std::copy_n(from, bins - bin, padded);
                from = padded;
            }
            for (size_t lane = 0; lane < tile; lane += hn::Lanes(d))
                store_planar(times(load(d, from + lane), hn::Set(d, factor)), d, out + lane, tile);
        }
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Multiply);
HWY_EXPORT(Arrange);

BinMatrix::BinMatrix(size_t outputs, size_t inputs, size_t bins)
    : outputs_(outputs), inputs_(inputs), bins_(bins) {
    require(outputs >= 1 && inputs >= 1 && bins >= 1, "a matrix needs outputs, inputs and bins");
    require(static_cast<double>(outputs) * static_cast<double>(inputs) *
                    static_cast<double>(bins) <=
                static_cast<double>(size_t{1} << 28),
            "outputs x inputs x bins is above the limit of 2^28 coefficients");
    w_.resize(2 * outputs * inputs * round_up(bins, tile));
    used_.resize(round_up(bins, tile) / tile);
}

void BinMatrix::set(const cfloat* w, float factor) {
    HWY_DYNAMIC_DISPATCH(Arrange)(w, outputs_ * inputs_, bins_, factor, w_.data());
    const auto step = static_cast<std::ptrdiff_t>(w_.size() / used_.size());
    auto first = w_.begin();
    for (size_t i = 0; i < used_.size(); ++i, first += step)
        used_[i] = std::any_of(first, first + step, [](float value) { return value != 0; });
}

void BinMatrix::apply(const cfloat* const* x, size_t batch, cfloat* const* y) {
    scratch_.resize(std::max(scratch_.size(), batch * inputs_ * 2 * tile));
    HWY_DYNAMIC_DISPATCH(Multiply)
    (w_.data(), outputs_, inputs_, bins_, x, batch, y, scratch_.data(), used_);
}

} // namespace oqam
#endif
