// Correlates whitened samples with the sync that all users share, over time and frequency.
#pragma once

#include "oqam/link/stream.h"

namespace oqam::link {

class SyncScan : public Stage {
public:
    // Takes the sync's samples, and the largest frequency offset in cycles a sample.
    SyncScan(std::shared_ptr<Setup> shared, const std::vector<cfloat>& sync, double most_cycles);

    // How many starts one call tries.
    size_t step() const { return size_ - length_ + 1; }
    // For each start from `first`, the match at the best frequency, over what noise would give.
    void operator()(const Samples& white, Time first, float* matches);

private:
    Time skip_; // samples of a frame before the template
    size_t length_, size_;
    std::vector<size_t> shifts_; // a frequency offset is a shift of the template's spectrum
    Spectra template_, spectra_;
    Buffer<float> best_, powers_;
};

} // namespace oqam::link
