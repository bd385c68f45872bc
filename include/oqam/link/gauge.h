// SPDX-License-Identifier: GPL-3.0-or-later
// What a report says of a frame's channel.
#pragma once

#include "oqam/link/frame.h"

namespace oqam::link {

class Gauge : public Stage {
public:
    struct Reading {
        double first_path; // in samples after the frame's start
        float power;       // of the frame's body at an antenna
    };

    explicit Gauge(std::shared_ptr<Setup> shared);
    // `gains` weigh the antennas in finding the first strong path.
    Reading operator()(const Frame& frame, const std::vector<float>& gains) const;

private:
    std::vector<float> shares_; // of each bin in the active subcarriers' power
};

} // namespace oqam::link
