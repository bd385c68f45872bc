// SPDX-License-Identifier: GPL-3.0-or-later
// Separates frames by fast convolution, with the MMSE weights of every bin.
#pragma once

#include "oqam/link/weigher.h"

namespace oqam::link {

// In white noise it filters by overlap-save, which is exact. A measured covariance makes the
// weights too sharp for that, so then the blocks are windowed and overlap by half.
class Combiner : public Stage {
public:
    // Overlap-save blocks overlap by `length`, or with 0 by what the channel needs.
    Combiner(std::shared_ptr<Setup> shared, Weigher::Settings settings, size_t length);

    // Fills in `equalized` and `designs` of the wanted frames, and nulls the others. With `moving`,
    // each short stretch has its own design, for the frames that are on the air in it.
    void operator()(const Samples& samples, const Frames& wanted, const Frames& others,
                    const Noise& noise, bool moving);

private:
    struct Plan;
    struct Design : Weights {
        Spectra turns; // take each frame's frequency out of a block, and window it
    };

    size_t overlap(const Frames& frames, const Noise& noise) const;
    void design(const Plan& plan, Time time, Design& w, Workers& workers) const;
    void apply(const Plan& plan, const Design& w, size_t block, size_t count) const;

    Weigher weigher_;
    size_t length_;
    Design weights_;
};

} // namespace oqam::link
