// SPDX-License-Identifier: GPL-3.0-or-later
// Follows each frame's phase, clock and gain through its body, by its pilots.
#pragma once

#include "oqam/link/frame.h"

namespace oqam::link {

// Fits phase[n][m] = theta(n) + f[m] (tau0 + tau1 time[n]), with theta straight between knots, and
// a gain that is straight in time. A pilot is real, and its imaginary part is its neighbours'
// interference. A phase error leaks that into the real part, so the fit minimises the real error
// alone, by Gauss-Newton. The pilots' errors then correct the variance that the design foresaw.
class Tracker : public Stage {
public:
    struct Result {
        // The pilots' mean error power, each weighed by 1 / (1 + its variance). That is one over
        // the SINR of MMSE estimates, which a few lost subcarriers do not decide.
        float error;
        float tail_error; // that of the last few, but for those that the design gave up
        double cycles;    // the frequency offset that was left, in cycles a sample
        bool heard;       // whether the pilots are there at all
    };

    // `knots` are rows of the body, from 0 to their count. `drifts` are the values of tau1 to start
    // from.
    Tracker(std::shared_ptr<Setup> shared, std::vector<size_t> knots, std::vector<float> drifts);

    // Fills in each frame's `values` and `variances`, and frees its `estimates`. Rows that end
    // after `heard_until` are lost.
    std::vector<Result> operator()(const Frames& frames, Time heard_until) const;

    // What follows is for the vector code.
    struct Places {
        std::vector<size_t> knots;
        std::vector<float> drifts;
        Buffer<float> drift_turns;      // what undoes each: [drift][real or imaginary][pilot]
        std::vector<float> row_time;    // evenly from 0 at the preamble to 1 at the end
        std::vector<size_t> starts;     // of each group of pilots, between two knots, and their end
        std::vector<size_t> row_starts; // the same for each row
        std::vector<size_t> column;
        Buffer<float> time, frequency, along; // `along` runs from 0 to 1 in each group
        Buffer<float> column_frequency;       // radians a sample
    };

private:
    Places places_;
};

} // namespace oqam::link
