// SPDX-License-Identifier: GPL-3.0-or-later
// The fit of frames' taps under interference, and of channels that move.
#pragma once

#include "oqam/link/noise.h"

namespace oqam::link {

// For one frame after another, minimises
//     sum over blocks and bins of weight(b) r^H R(k)^-1 r + sum of |h|^2 / its expected power,
// where r is what the fit leaves. So a tone, an interferer's direction and unknown symbols count
// for little. It uses conjugate gradients, with the fit that ignores directions as preconditioner.
class WeightedFit : public Stage {
public:
    WeightedFit(std::shared_ptr<Setup> shared, size_t most_steps);
    // The blocks hold what the frames' present taps leave, on all antennas, and are kept so.
    void operator()(Blocks& blocks, const Noise& noise);

private:
    struct Problem;
    void fit(Blocks& blocks, size_t index, const Noise& noise);
    void precondition(Problem& problem);
    void to_spectra(const Frame& frame, const cfloat* taps, const Planes& out);
    void weigh_to_taps(const Problem& problem, const Planes& spectra, cfloat* out);
    void solve(const Problem& problem, std::vector<cfloat>& gradient);
    void learn_motion(const Problem& problem);

    size_t most_steps_;
    Spectra plain_, weighted_, gram_, cross_, before_, response_, product_, turned_;
};

} // namespace oqam::link
