// SPDX-License-Identifier: GPL-3.0-or-later
// Measures the covariance of noise and interference across the antennas, at every bin.
#pragma once

#include "oqam/link/noise.h"

namespace oqam::link {

// R(k) = level(k) shape(k). The level is a mean over 3 bins, to follow a tone. The shape is a mean
// over as few bins as give enough snapshots, since a wider one makes a null shallower.
class Whitener : public Stage {
public:
    struct Settings {
        size_t group;
        float snapshots;
    };

    Whitener(std::shared_ptr<Setup> shared, Settings settings);

    // Fills in the whitening of `noise` from the blocks, with R at least `floor`. If `regress`,
    // whatever still follows the frames' signals is taken as the fit's error, and left out.
    void operator()(const Blocks& blocks, bool regress, float floor, Noise& noise);
    // Sets each block's weight by what is unexplained in it, and the noise's swells. Returns the
    // blocks' mean power after whitening.
    float weigh(Blocks& blocks, const Frames& frames, Noise& noise);

private:
    void measure_group(const Blocks& blocks, size_t first, size_t count, size_t regressors,
                       float floor, Noise& noise);

    Settings settings_;
    Spectra covariance_;
};

} // namespace oqam::link
