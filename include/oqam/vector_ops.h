// SPDX-License-Identifier: GPL-3.0-or-later
// Element-wise vector loops. No pointer needs to be aligned.
#pragma once

#include "oqam/buffer.h"

namespace oqam::ops {

// out[i] = sum over k < terms of weights[k * n + i] * rows[k][i]. Each weight is stored twice, for
// I and for Q.
void weighted_sum(const float* weights, const cfloat* const* rows, size_t terms, cfloat* out,
                  size_t n);

// out[(i + shift) % n] = sum over k < periods of weights[k * n + i] * in[k * n + i], times the
// factor if there is one. Weights are stored as above.
void fold(const float* weights, const cfloat* in, size_t periods, size_t shift,
          const cfloat* factor, cfloat* out, size_t n);

// Four folds of 4 periods, with a shift of n / 4, whose inputs begin n / 2 apart and whose outputs
// are `pitch` apart. They share their loads. Fold r is multiplied by (-j)^(turns + r); with
// `paired` in place of the turns, each two become their sum and their difference. It returns false,
// and does nothing, unless there are vectors and n is a power of two from 64 to `widest_four`.
constexpr size_t widest_four = 1024;
constexpr int paired = -1;
bool fold_four(const float* weights, const cfloat* in, int turns, cfloat* out, size_t pitch,
               size_t n);

// out[i] = in[i] * table[i]
void modulate(const cfloat* in, const cfloat* table, cfloat* out, size_t n);

// out[i] = in[i] * table[i] * factor
void scale(const cfloat* in, const cfloat* table, const cfloat& factor, cfloat* out, size_t n);

// out[i] = in[i] * exp(2 pi j * cycles * (first + i))
void rotate(const cfloat* in, double cycles, double first, cfloat* out, size_t n);

// The sum of in[i] - offset, and of its squared magnitude.
std::pair<std::complex<double>, double> moments(const cfloat* in, const cfloat& offset, size_t n);

// out[i] = (in[i] - offset) * gain
void shift(const cfloat* in, const cfloat& offset, float gain, cfloat* out, size_t n);

// out[i] = in[i] * gain - offset, with 0 for each I or Q that is NaN or not within the limit.
void clean(const cfloat* in, const cfloat& offset, float gain, float limit, cfloat* out, size_t n);

// out[i] = from[i] + (share + i * step) * (to[i] - from[i])
void fade(const cfloat* from, const cfloat* to, float share, float step, cfloat* out, size_t n);

// The largest |in[i]|^2.
float peak_power(const cfloat* in, size_t n);

// out[i] += |in[i]|^2
void add_powers(const cfloat* in, float* out, size_t n);

// re[i] + j im[i] = in[i] * gain[i] * factor
void split(const cfloat* in, const float* gain, float factor, float* re, float* im, size_t n);

// out[i] = (re[i] + j im[i]) * gain[i] * factor
void merge(const float* re, const float* im, const float* gain, float factor, cfloat* out,
           size_t n);

// out[i] = sum[i] + conj(difference[n - i]); the difference holds n + 1 values.
void pack_pair(const cfloat* sum, const cfloat* difference, cfloat* out, size_t n);

// a[i], b[i] = up[i] + conj(down[-i]), up[i] - conj(down[-i])
void unpack_pair(const cfloat* up, const cfloat* down, cfloat* a, cfloat* b, size_t n);

} // namespace oqam::ops
