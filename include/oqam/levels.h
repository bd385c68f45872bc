// SPDX-License-Identifier: GPL-3.0-or-later
// Soft decisions on amplitude levels in real Gaussian noise. `levels` holds the level of each
// label, whose first bit is the highest.
#pragma once

#include "oqam/buffer.h"

#include <cstdint>

namespace oqam {

// How many bits a level holds. Throws unless that is 1 to 4.
size_t bits_of(const std::vector<float>& levels);

// The max-log ln(P(0) / P(1)) of each bit, as ratios[bit][value]. Returns the sum of the squared
// distances from the nearest level.
float likelihoods(const std::vector<float>& levels, const float* values, const float* variances,
                  size_t n, float* ratios);

// Soft bits are ratios as whole numbers. With no scale of their own they get the first as their
// mean size, and the second as their largest.
constexpr int16_t usual_soft = 32, surest_soft = 255, surest_scaled = 4095;
// Limits each ratio to +-most, and multiplies it by its sign, if there are any, and by `scale`,
// which may be 0 for none. One that is not finite gives 0.
void quantize_ratios(const float* ratios, float most, float scale, const int16_t* signs, size_t n,
                     int16_t* soft);

// The mean and the variance of the level that was sent.
void soft_levels(const std::vector<float>& levels, const float* values, const float* variances,
                 size_t n, float* means, float* doubts);

} // namespace oqam
