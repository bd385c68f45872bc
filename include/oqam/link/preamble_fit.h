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
    Spectra wide_, bare_, gram_;
    std::vector<Room<cfloat>> inverses_;
};

// The share of a normal matrix's diagonal that is always added to it. Unused subcarriers leave the
// matrix singular, and this keeps single precision stable.
constexpr float least_loading = 2e-5f;

} // namespace oqam::link
