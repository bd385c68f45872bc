// SPDX-License-Identifier: GPL-3.0-or-later
// A multi-tap matrix at every subcarrier, applied to a batch of rows.
#pragma once

#include "oqam/tiles.h"

#include <functional>

namespace oqam {

// y[o][n][m] = sum over i and t of w(o, i, t)[m] x[i][n * down + t][m], of which a real output
// keeps the real part, at half the cost.
class TapMatrix {
public:
    // The steps n that should share one pass over the weights, which rarely fit in the cache.
    static constexpr size_t batch = 24;

    struct Shape {
        size_t outputs, inputs, taps, bins, down;
        bool complex_in, complex_out;
    };
    using Weights = std::function<const cfloat*(size_t output, size_t input, size_t tap)>;

    TapMatrix(const Shape& shape, const Weights& w);

    const Shape& shape() const { return shape_; }
    // The input rows that so many steps read.
    size_t rows(size_t count) const { return (count - 1) * shape_.down + shape_.taps; }
    // Room for the inputs and the sums of a batch, which lasts until the thread's next call. Input
    // i's row r is spectrum r * inputs + i. A real one takes half a line.
    Tiles input_room(size_t count) const;
    Tiles output_room(size_t count) const;

    void apply(const Tiles& x, size_t count, const Tiles& y, bool adding) const;
    // Takes y[output][step] out of the sums. A complex value is two floats.
    void read(const Tiles& y, size_t output, size_t step, float* out) const;

private:
    Shape shape_;
    // Complex products are spelt out as real ones, so one loop serves every kind of filter.
    Buffer<float> weights_;  // [tile][group of sums][term][sum in the group][bin]
    std::vector<char> used_; // tiles of zeros, as in a guard band, are skipped
};

} // namespace oqam
