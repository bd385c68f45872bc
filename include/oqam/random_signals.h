// SPDX-License-Identifier: GPL-3.0-or-later
// The simulator's noise and fading.
#pragma once

#include "oqam/buffer.h"

#include <array>
#include <cstdint>

namespace oqam {

// The next n words of NumPy's PCG64, whose own loop waits for each product before the next. The
// state and the increment have their high halves first.
void pcg64(std::array<uint64_t, 2> state, std::array<uint64_t, 2> increment, uint64_t* out,
           size_t n);

// Adds sqrt(-variance ln(1 - u)) exp(2 pi j v), which is circular Gaussian (Box and Muller). u and
// v are the top 24 bits of `radii` and `angles`, as fractions.
void add_noise(const uint32_t* radii, const uint32_t* angles, float variance, cfloat* out,
               size_t n);

// out[i] = sum over k < terms of strengths[i][k] exp(2 pi j (shifts[i][k] time + turns[i][k]))
void sum_sinusoids(const double* shifts, const float* turns, const float* strengths, size_t terms,
                   double time, cfloat* out, size_t n);

} // namespace oqam
