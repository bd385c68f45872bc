// SPDX-License-Identifier: GPL-3.0-or-later
// The joint fit of several frames' taps to their preambles, in white noise.
#pragma once

#include "oqam/link/frame.h"
#include "oqam/link/stream.h"

namespace oqam::link {

// h = (X^H X + diag(noise / profile))^-1 X^H y at each antenna, where X's columns are the delayed
// preambles. Users' preambles are nearly orthogonal, so it solves for one user after another until
// nothing changes. X^H X is Toeplitz in blocks, and is applied by FFTs.
class PreambleFit : public Stage {
public:
    using Stage::Stage;
    void operator()(const Samples& samples, const Frames& frames, float noise);

private:
    // The inverse for one user alone. It serves the user's next frames too, while they are alike.
    struct Solver {
        Profile profile;
        float noise = 0;
        double cycles = 0;
        size_t pitch = 0;
        std::vector<float> loadings;
        Buffer<cfloat> inverse;

        bool suits(const Frame& frame, float other_noise) const;
    };
    Spectra wide_, bare_, gram_;
    std::vector<Solver> solvers_;
};

// The share of a normal matrix's diagonal that is always added to it. Unused subcarriers leave the
// matrix singular, and this keeps single precision stable.
constexpr float least_loading = 2e-5f;

} // namespace oqam::link
