// SPDX-License-Identifier: GPL-3.0-or-later
// Finds a known user's next frame after a pause, at its last frequency alone.
#pragma once

#include "oqam/link/frame.h"
#include "oqam/link/sync_scan.h"

#include <map>
#include <optional>

namespace oqam::link {

// One correlation with half of the user's own preamble takes the place of the sync's many. It does
// not whiten, so a miss rules nothing out.
class Follower : public Stage {
public:
    Follower(std::shared_ptr<Setup> shared, double false_frame);
    // The start, from `first` until `last`, at which the paths of `before` fit best.
    std::optional<Time> operator()(const Samples& samples, const std::vector<size_t>& antennas,
                                   const Frame& before, double cycles, Time first, Time last);

private:
    std::shared_ptr<Setup> shared_;
    float level_;
    std::map<size_t, SyncScan> scans_;
    std::vector<float> matches_;
};

} // namespace oqam::link
