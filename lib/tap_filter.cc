// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/tap_filter.h"

#include <algorithm>
#include <cstring>

namespace oqam {
namespace {

size_t row_length(const TapFilter::Shape& s) {
    require(s.outputs >= 1 && s.up >= 1 && s.inputs >= 1 && s.bins >= 2 && s.bins % 2 == 0,
            "a filter must have outputs, inputs and an even number of bins");
    require(s.down >= 1 && s.down <= s.taps && s.lead < s.taps,
            "the decimation and the lead must lie within the taps");
    return s.complex_in ? s.bins : s.bins / 2;
}

void real_to_tiles(const float* in, size_t n, float* out, size_t step) {
    for (; n >= Tiles::bins; n -= Tiles::bins, in += Tiles::bins, out += step)
        std::memcpy(out, in, Tiles::bins * sizeof(float));
    if (n)
        std::fill(std::copy_n(in, n, out), out + Tiles::bins, 0.0f);
}

} // namespace

TapFilter::TapFilter(const Shape& s, const cfloat* w)
    : shape_(s), row_(row_length(s)),
      windows_(s.inputs, s.taps * row_, s.down * row_, s.lead * row_),
      matrix_({s.outputs * s.up, s.inputs, s.taps, s.bins, s.down, s.complex_in, s.complex_out},
              [&](size_t o, size_t i, size_t t) {
                  return w + ((o * s.inputs + i) * s.taps + t) * s.bins;
              }) {}

void TapFilter::process(const Rows<const float>& in, size_t n, const Rows<float>& out,
                        Workers& workers) {
    const Shape& s = shape_;
    Rows<const cfloat> pairs;
    for (const float* stream : in)
        pairs.push_back(reinterpret_cast<const cfloat*>(stream));
    const size_t total = windows_.count(n * row_);
    windows_.open(pairs, n * row_);
    workers.split(total, TapMatrix::batch, [&](size_t first, size_t count) {
        const Tiles x = matrix_.input_room(count), y = matrix_.output_room(count);
        for (size_t i = 0; i < s.inputs; ++i) {
            for (size_t row = 0; row < matrix_.rows(count); ++row) {
                const size_t step = std::min(row / s.down, count - 1), place = row * s.inputs + i;
                const cfloat* from = windows_.at(i, first + step) + (row - step * s.down) * row_;
                if (s.complex_in)
                    to_tiles(from, s.bins, 1, x.from(place));
                else
                    real_to_tiles(floats(from), s.bins, x.data + place * Tiles::bins, x.step);
            }
        }
        matrix_.apply(x, count, y, false);
        for (size_t o = 0; o < s.outputs; ++o)
            for (size_t row = 0; row < count * s.up; ++row)
                matrix_.read(y, o * s.up + row % s.up, row / s.up,
                             out[o] + (first * s.up + row) * s.bins * (1 + s.complex_out));
    });
    windows_.close();
}

} // namespace oqam
