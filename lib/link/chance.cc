// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/chance.h"

#include "oqam/buffer.h"

#include <cmath>

namespace oqam::link {

float chance_level(size_t terms, double probability) {
    require(terms >= 1 && terms <= 256 && probability > 1e-30 && probability < 1,
            "a chance level needs 1 to 256 terms, and a probability");
    // Bisection on the tail of the Erlang distribution.
    double low = 0, high = 2 * static_cast<double>(terms) + 160;
    for (int step = 0; step < 24; ++step) {
        const double sum = (low + high) / 2;
        double term = std::exp(-sum), tail = 0;
        for (size_t k = 1; k <= terms; term *= sum / static_cast<double>(k++))
            tail += term;
        (tail > probability ? low : high) = sum;
    }
    return static_cast<float>(high / static_cast<double>(terms));
}

} // namespace oqam::link
