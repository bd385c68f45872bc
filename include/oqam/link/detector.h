// SPDX-License-Identifier: GPL-3.0-or-later
// Finds frames: whitens, looks for the sync, and asks whose preambles follow it.
#pragma once

#include "oqam/link/sync_scan.h"
#include "oqam/link/user_search.h"
#include "oqam/link/whitener.h"

#include <map>

namespace oqam::link {

class Detector : public Stage {
public:
    struct Settings {
        double most_cycles, false_sync, false_user;
        size_t together; // how far apart the frames that one call returns may begin
    };

    Detector(std::shared_ptr<Setup> shared, const std::vector<cfloat>& sync, Settings settings,
             Whitener::Settings whitening);

    // Stretches of a multiple of this many starts waste no work.
    size_t step() const { return scan_.step(); }
    // The first frames that begin from `first` until `last`, or none. `users` maps each one to
    // look for to its earliest start. Where frames are likely, `tries` of the best matches are
    // checked however faint they are. Frames that are sure to be `strong` need half the
    // frequencies.
    std::vector<Arrival> operator()(const Samples& samples, const std::vector<size_t>& antennas,
                                    Time first, Time last, std::map<size_t, Time> users,
                                    size_t tries, bool strong);
    // Whether a user's frame is there as expected.
    bool confirm(const Samples& samples, const std::vector<size_t>& antennas, size_t user,
                 Time start, double cycles) const;

private:
    Excerpt whitened(const Samples& samples, const std::vector<size_t>& antennas, Time first,
                     Time last);
    std::vector<size_t> peaks(size_t first, size_t last, size_t most) const;

    Settings settings_;
    BlockTransform transform_;
    Whitener whitener_;
    SyncScan scan_, rough_scan_;
    UserSearch search_;
    Noise noise_;
    std::vector<float> passband_, matches_;
};

} // namespace oqam::link
