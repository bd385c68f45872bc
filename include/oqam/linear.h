// SPDX-License-Identifier: GPL-3.0-or-later
// Sums and products of complex vectors, and small dense matrices. No pointer needs to be aligned.
#pragma once

#include "oqam/buffer.h"

namespace oqam::linear {

// The sum of conj(a[i]) b[i].
cfloat inner(const cfloat* a, const cfloat* b, size_t n);

inline float energy(const cfloat* a, size_t n) {
    return inner(a, a, n).real();
}

// out[i] += factor * in[i]
void add(const cfloat* in, cfloat factor, cfloat* out, size_t n);

// out[i] = sum over t < terms of factors[t] * rows[t * pitch + i]
void combine(const cfloat* rows, size_t pitch, const cfloat* factors, size_t terms, cfloat* out,
             size_t n);
// The same with rows[t][i].
void mix(const cfloat* const* rows, const cfloat* factors, size_t terms, cfloat* out, size_t n);
void mix(const float* const* rows, const float* factors, size_t terms, float* out, size_t n);

// out[i] = in[i] * weights[i], or that added to what it holds.
void weigh(const cfloat* in, const float* weights, cfloat* out, size_t n);
void add_weighed(const cfloat* in, const float* weights, cfloat* out, size_t n);

// Circular filtering of n values of `width` floats each, by an odd number of centred taps. The
// output may be the input.
void smooth(const float* in, size_t width, const std::vector<float>& taps, float* out, size_t n);

// Inverts a positive definite matrix of n rows, `pitch` apart, in place. Rows are padded with
// zeros.
void invert(cfloat* matrix, size_t pitch, size_t n);

} // namespace oqam::linear
