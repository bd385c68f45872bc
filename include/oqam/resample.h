// SPDX-License-Identifier: GPL-3.0-or-later
// Reads a signal between its samples, for sample-clock offsets.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

// With t = start + i * step, out[i] = sum over k of table[round(frac(t) * (phases - 1))][k] times
// in[floor(t) + k]. Throws if that would read beyond the n input samples.
void resample(const cfloat* in, size_t n, const float* table, size_t phases, size_t taps,
              double start, double step, cfloat* out, size_t count);

} // namespace oqam
