// SPDX-License-Identifier: GPL-3.0-or-later
// Reads from a fit's residual where each frame's paths lie, and how far its frequency is off.
#pragma once

#include "oqam/link/noise.h"

namespace oqam::link {

class PathSurvey : public Stage {
public:
    struct Settings {
        int reach; // how far from a frame's start paths are looked for
        double false_near, false_far, false_frame;
    };
    struct Finding {
        float peak; // the strongest tap's power, or 0 if none stands out
        float gain; // the share of the residual that fitting again would take away
    };

    PathSurvey(std::shared_ptr<Setup> shared, Settings settings);
    // Sets the `profile` and `turn` of each frame of the blocks. `noise` is null before any fit.
    std::vector<Finding> operator()(const Blocks& blocks, const Noise* noise) const;

private:
    struct Levels {
        float median, quartile, near, far, frame;
    };
    Finding survey(const Blocks& blocks, size_t index, const Noise* noise) const;
    Finding choose(std::vector<float> powers, const std::vector<float>& news, size_t antennas,
                   size_t frames, Profile& profile, float& floor) const;

    Settings settings_;
    std::vector<Levels> levels_; // what chance reaches, by the number of independent antennas
};

} // namespace oqam::link
