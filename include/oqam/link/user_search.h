// SPDX-License-Identifier: GPL-3.0-or-later
// Tells whose preamble begins at a given sample, and at what frequency.
#pragma once

#include "oqam/link/stream.h"

namespace oqam::link {

struct Arrival {
    size_t user;
    Time start;
    double cycles; // the frequency offset, in cycles a sample
    float match;   // over what noise would give
};

class UserSearch : public Stage {
public:
    UserSearch(std::shared_ptr<Setup> shared, double most_cycles);

    // Each user's best match over all frequencies.
    std::vector<Arrival> operator()(const Samples& white, Time start,
                                    const std::vector<size_t>& users);
    // The match at a known start and frequency, on some antennas of samples that need not be white.
    // It takes the first of `share` parts of the preamble.
    float match(const Samples& samples, const std::vector<size_t>& antennas, size_t user,
                Time start, double cycles, size_t share) const;

private:
    // A user's own part of the preamble is cut into runs too short for any offset to matter.
    Time skip_;
    size_t run_, runs_, size_, reach_;
    Spectra templates_; // [user][sample in a run][run]
    Spectra heard_;
};

} // namespace oqam::link
