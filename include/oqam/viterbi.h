// SPDX-License-Identifier: GPL-3.0-or-later
// The K = 7, rate 1/2 code with generators 133 and 171 (octal), and its soft-decision decoding.
#pragma once

#include "oqam/buffer.h"

#include <cstdint>

namespace oqam {

constexpr size_t code_tail = 6;

// Writes the 2 * (8 * bytes + code_tail) bits of the code, one to a byte.
void convolve(const uint8_t* data, size_t bytes, uint8_t* out);

// Takes the 2 * (8 * bytes + code_tail) soft bits of levels.h, positive for a 0, of a block that
// starts and ends in the zero state. Writes the bytes, first bit highest.
void viterbi_decode(const int16_t* soft, size_t bytes, uint8_t* out);

} // namespace oqam
