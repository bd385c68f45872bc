// SPDX-License-Identifier: GPL-3.0-or-later
// Layered min-sum decoding in 8 bits, with each check's three weakest bits combined as in
// belief propagation.
#pragma once

#include "oqam/ldpc/graph.h"

namespace oqam::ldpc {

// The decoder holds ln(P(0) / P(1)) times `soft_unit`, and is given it so many times finer, so that
// repeated bits can be added first. A check can outvote the surest bit that is received.
constexpr int16_t soft_unit = 6, fine = 8, surest_received = 45;
constexpr float soft_scale = soft_unit * fine;

struct Effort {
    size_t most_iterations = 60;
    // Stops once every check holds, or once the failing checks have long ceased to get fewer.
    bool stop_early = true;
};

struct Outcome {
    bool checks_hold; // those of the core rows at least
    size_t iterations;
};

// Takes the soft bits of the data columns and of so many rows' parity. Data bits from `filled` on
// are known to be 0. Writes the data columns' bits, one to a byte.
Outcome decode(const Graph& graph, size_t rows, const int16_t* soft, size_t filled, Effort effort,
               uint8_t* data);

} // namespace oqam::ldpc
