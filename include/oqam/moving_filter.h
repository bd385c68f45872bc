// SPDX-License-Identifier: GPL-3.0-or-later
// A matrix of FIR filters that answers every sample at once, and whose taps may move.
#pragma once

#include "oqam/bin_matrix.h"

namespace oqam {

// y[o][l] = sum over i and k of h_l[o][i][k] x[i][l - k], by overlap-save. A moving h_l runs in a
// straight line from one knot to the next, which is a cross-fade between two fixed filters.
class MovingFilter {
public:
    MovingFilter(size_t outputs, size_t inputs, size_t taps, size_t size, bool moves);

    size_t outputs() const { return outputs_; }
    size_t inputs() const { return matrix_.inputs(); }
    size_t taps() const { return taps_; }

    // Takes h[output][input][tap] at the next knot. The one before it becomes the line's start.
    void push(const cfloat* h);
    // Sample l lies `share` + l `step` of the way between the knots.
    void process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out, double share,
                 double step);

private:
    // The block that gives the outputs from `first`, in `room` if it is not all within `in`.
    const cfloat* block(size_t input, const cfloat* in, size_t n, size_t first, cfloat* room) const;

    size_t outputs_, taps_, size_, knots_, latest_ = 0;
    Fft forward_, inverse_;
    BinMatrix matrix_; // one knot's outputs, then the other's
    Buffer<cfloat> history_;
};

} // namespace oqam
