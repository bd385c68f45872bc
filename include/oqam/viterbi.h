// Soft-decision decoding of the K = 7, rate 1/2 code with generators 133 and 171 (octal).
#pragma once

#include "oqam/buffer.h"

#include <cstdint>

namespace oqam {

constexpr size_t code_tail = 6;

// Takes 2 * (8 * bytes + code_tail) log-likelihood ratios of any scale, positive for a 0, of a
// block that starts and ends in the zero state. Writes the bytes, first bit highest.
void viterbi_decode(const float* llr, size_t bytes, uint8_t* out);

} // namespace oqam
