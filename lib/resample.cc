// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/resample.h"

#include <cmath>

namespace oqam {

void resample(const cfloat* in, size_t n, const float* table, size_t phases, size_t taps,
              double start, double step, cfloat* out, size_t count) {
    constexpr size_t width = 4; // separate sums, so that the compiler may vectorise
    require(phases >= 2 && taps % width == 0, "the table needs two phases and 4k taps");
    require(start >= 0 && step > 0, "resampling must move forward from the first sample");
    const auto time = [=](size_t i) { return start + static_cast<double>(i) * step; };
    require(count == 0 ||
                std::floor(time(count - 1)) + static_cast<double>(taps) <= static_cast<double>(n),
            "too few samples to resample");
    for (size_t i = 0; i < count; ++i) {
        const auto whole = static_cast<size_t>(time(i));
        const double phase =
            (time(i) - static_cast<double>(whole)) * static_cast<double>(phases - 1);
        const float* weights = table + static_cast<size_t>(phase + 0.5) * taps;
        cfloat sums[width];
        for (size_t k = 0; k < taps; k += width)
            for (size_t j = 0; j < width; ++j)
                sums[j] += weights[k + j] * in[whole + k + j];
        out[i] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

} // namespace oqam
