// SPDX-License-Identifier: GPL-3.0-or-later
// A multi-tap matrix filter at every subcarrier, which may also change the rate.
#pragma once

#include "oqam/tap_matrix.h"
#include "oqam/windows.h"
#include "oqam/workers.h"

namespace oqam {

// Streams are rows of `bins` values, real or complex. For each phase p < up,
//     y[o][n * up + p][m] = sum over i and t of w[o][p][i][t][m] x[i][n * down + t - lead][m],
// of which a real output keeps the real part, at half the cost.
class TapFilter {
public:
    struct Shape {
        size_t outputs, up, inputs, taps, bins, down, lead;
        bool complex_in, complex_out;
    };

    TapFilter(const Shape& shape, const cfloat* w);

    const Shape& shape() const { return shape_; }
    // Rows for each output that n more input rows would give.
    size_t count(size_t n) const { return windows_.count(n * row_) * shape_.up; }
    // A complex value is two floats.
    void process(const Rows<const float>& in, size_t n, const Rows<float>& out, Workers& workers);

private:
    Shape shape_;
    size_t row_; // an input row's length, in pairs of floats
    Windows windows_;
    TapMatrix matrix_;
};

} // namespace oqam
