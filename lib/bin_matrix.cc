// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/bin_matrix.h"

#include "oqam/vector_ops.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bin_matrix.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

constexpr size_t width = Tiles::bins, line = Tiles::line;
using TileTag = hn::CappedTag<float, width>;

// Some outputs of some blocks in one tile, whose sums stay in registers.
template <size_t Outputs, size_t Blocks>
HWY_INLINE void Corner(const float* w, const float* x, size_t inputs, float* y, size_t outputs,
                       bool adding, size_t ahead) {
    const TileTag d;
    for (size_t lane = 0; lane < width; lane += hn::Lanes(d)) {
        Complex<TileTag> sums[Outputs][Blocks];
        for (size_t o = 0; o < Outputs; ++o)
            for (size_t b = 0; b < Blocks; ++b)
                sums[o][b] =
                    adding ? load_planar(d, y + (b * outputs + o) * line + lane, width) : zero(d);
        for (size_t i = 0; i < inputs; ++i) {
            for (size_t o = 0; o < Outputs; ++o) {
                const float* own = w + (o * inputs + i) * line + lane;
                __builtin_prefetch(own + ahead);
                const auto weight = load_planar(d, own, width);
                for (size_t b = 0; b < Blocks; ++b) {
                    // Keeps the compiler from holding all blocks' values, for which there is no
                    // room.
                    const float* from = x + (b * inputs + i) * line + lane;
                    asm("" : "+r"(from));
                    sums[o][b] = add_product(sums[o][b], weight, load_planar(d, from, width));
                }
            }
        }
        for (size_t o = 0; o < Outputs; ++o)
            for (size_t b = 0; b < Blocks; ++b)
                store_planar(sums[o][b], d, y + (b * outputs + o) * line + lane, width);
    }
}

template <size_t Outputs>
HWY_INLINE void Strip(const float* w, const float* x, size_t inputs, size_t batch, float* y,
                      size_t outputs, bool adding) {
    const size_t ahead = 2 * inputs * line + 8 * line;
    size_t b = 0;
    for (; b + 3 <= batch; b += 3)
        Corner<Outputs, 3>(w, x + b * inputs * line, inputs, y + b * outputs * line, outputs,
                           adding, ahead);
    for (; b < batch; ++b)
        Corner<Outputs, 1>(w, x + b * inputs * line, inputs, y + b * outputs * line, outputs,
                           adding, ahead);
}

void MultiplyTiles(const float* w, size_t outputs, size_t inputs, const std::vector<char>& used,
                   const Tiles& x, size_t batch, const Tiles& y, bool adding) {
    for (size_t tile = 0; tile < used.size(); ++tile, w += outputs * inputs * line) {
        const float* in = x.data + tile * x.step;
        float* out = y.data + tile * y.step;
        if (!used[tile]) {
            std::fill_n(out, batch * outputs * line, 0.0f);
            continue;
        }
        size_t o = 0;
        for (; o + 2 <= outputs; o += 2)
            Strip<2>(w + o * inputs * line, in, inputs, batch, out + o * line, outputs, adding);
        if (o < outputs)
            Strip<1>(w + o * inputs * line, in, inputs, batch, out + o * line, outputs, adding);
    }
}

void ToTiles(const cfloat* in, size_t n, float factor, const Tiles& out) {
    const TileTag d;
    float* to = out.data;
    for (size_t bin = 0; bin < n; bin += width, to += out.step) {
        const cfloat* from = in + bin;
        HWY_ALIGN float padded[line];
        if (n - bin < width) {
            std::fill(std::copy_n(floats(from), 2 * (n - bin), padded), padded + line, 0.0f);
            from = reinterpret_cast<const cfloat*>(padded);
        }
        for (size_t lane = 0; lane < width; lane += hn::Lanes(d))
            store_planar(times(load(d, from + lane), hn::Set(d, factor)), d, to + lane, width);
    }
}

void FromTiles(const Tiles& in, size_t n, cfloat* out) {
    const TileTag d;
    size_t bin = 0;
    for (; bin + hn::Lanes(d) <= n; bin += hn::Lanes(d))
        store(load_planar(d, in.data + bin / width * in.step + bin % width, width), d, out + bin);
    for (; bin < n; ++bin) {
        const float* from = in.data + bin / width * in.step + bin % width;
        out[bin] = {from[0], from[width]};
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(MultiplyTiles);
HWY_EXPORT(ToTiles);
HWY_EXPORT(FromTiles);

void to_tiles(const cfloat* in, size_t n, float factor, const Tiles& out) {
    HWY_DYNAMIC_DISPATCH(ToTiles)(in, n, factor, out);
}

void from_tiles(const Tiles& in, size_t n, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(FromTiles)(in, n, out);
}

BinMatrix::BinMatrix(size_t outputs, size_t inputs, size_t bins)
    : outputs_(outputs), inputs_(inputs), bins_(bins),
      tiles_(round_up(bins, Tiles::bins) / Tiles::bins) {
    require(outputs >= 1 && inputs >= 1 && bins >= 1, "a matrix needs outputs, inputs and bins");
    require(static_cast<double>(outputs) * static_cast<double>(inputs) *
                    static_cast<double>(bins) <=
                static_cast<double>(size_t{1} << 28),
            "outputs x inputs x bins is above the limit of 2^28 coefficients");
    w_.resize(outputs * inputs * tiles_ * Tiles::line);
    used_.resize(tiles_);
}

Tiles BinMatrix::part(size_t input) const {
    const size_t first = input / group * group;
    return {const_cast<float*>(&w_[outputs_ * first * tiles_ * Tiles::line]),
            outputs_ * std::min(group, inputs_ - first) * Tiles::line};
}

void BinMatrix::set(const Planes& w, float factor, Workers& workers) {
    // A few tiles of all rows at a time, as whole rows would each touch all of the memory.
    workers.split(bins_, 16 * Tiles::bins, [&](size_t bin, size_t n) {
        const size_t low = bin / Tiles::bins, high = (bin + n - 1) / Tiles::bins + 1;
        std::fill_n(&used_[low], high - low, false);
        for (size_t first = 0; first < inputs_; first += group) {
            const size_t count = std::min(group, inputs_ - first);
            const auto [own, step] = part(first);
            for (size_t o = 0; o < outputs_; ++o)
                for (size_t i = 0; i < count; ++i)
                    to_tiles(w.at(o, first + i) + bin, n, factor,
                             Tiles{own + low * step, step}.from(o * count + i));
            for (size_t tile = low; tile < high; ++tile)
                used_[tile] = used_[tile] || std::any_of(own + tile * step, own + (tile + 1) * step,
                                                         [](float value) { return value != 0; });
        }
    });
}

void BinMatrix::set_taps(const Fft& forward, size_t first, size_t count, const cfloat* h,
                         size_t taps) {
    std::fill(used_.begin(), used_.end(), true);
    Buffer<cfloat> padded(bins_);
    for (size_t o = first; o < first + count; ++o) {
        for (size_t i = 0; i < inputs_; ++i, h += taps) {
            ops::shift(h, 0, 1 / static_cast<float>(bins_), padded.data(), taps);
            const size_t in_group = std::min(group, inputs_ - i / group * group);
            forward.to_tiles(padded.data(), part(i).from(o * in_group + i % group), nullptr);
        }
    }
}

Tiles BinMatrix::filter(const Fft& forward, size_t count,
                        const std::function<Block(size_t, size_t)>& source) const {
    static thread_local Room<float> x_room, y_room;
    const size_t pitch = std::min(group, inputs_);
    const Tiles x = Tiles::in(x_room, count * pitch, bins_);
    const Tiles y = Tiles::in(y_room, count * outputs_, bins_);
    for (size_t first = 0; first < inputs_; first += group) {
        const size_t inputs = std::min(group, inputs_ - first);
        for (size_t i = 0; i < inputs; ++i) {
            for (size_t b = 0; b < count; ++b) {
                const auto [samples, ahead, head] = source(first + i, b);
                const Tiles own = x.from(b * inputs + i);
                head ? forward.head_to_tiles(samples, own) : forward.to_tiles(samples, own, ahead);
            }
        }
        HWY_DYNAMIC_DISPATCH(MultiplyTiles)
        (part(first).data, outputs_, inputs, used_, x, count, y, first > 0);
    }
    return y;
}

} // namespace oqam
#endif
