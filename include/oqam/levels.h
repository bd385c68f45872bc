// Soft decisions on amplitude levels in real Gaussian noise. `levels` holds the level of each
// label, whose first bit is the highest.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

// How many bits a level holds. Throws unless that is 1 to 4.
size_t bits_of(const std::vector<float>& levels);

// The max-log ln(P(0) / P(1)) of each bit, as ratios[bit][value]. Returns the sum of the squared
// distances from the nearest level.
float likelihoods(const std::vector<float>& levels, const float* values, const float* variances,
                  size_t n, float* ratios);

// Limits each ratio to +-most, and multiplies it by its sign.
void limit_ratios(float* ratios, float most, const float* signs, size_t n);

// The mean and the variance of the level that was sent.
void soft_levels(const std::vector<float>& levels, const float* values, const float* variances,
                 size_t n, float* means, float* doubts);

} // namespace oqam
