// Correlates samples with a known part of a frame, such as the sync, over time and frequency.
#pragma once

#include "oqam/link/stream.h"

namespace oqam::link {

class SyncScan : public Stage {
public:
    // The template is `length` of the frame's samples, from `skip`. It is tried at frequencies up to
    // `most_cycles` a sample either way.
    SyncScan(std::shared_ptr<Setup> shared, const std::vector<cfloat>& samples, Time skip, size_t length, double most_cycles);

    // How many starts one call tries.
    size_t step() const { return size_ - length_ + 1; }
    // For each start from `first`, the match at the best frequency around `cycles`, over what noise would give.
    void operator()(const Samples& white, Time first, double cycles, float* matches);

private:
    Time skip_; // samples of a frame before the template
    size_t length_, size_;
    std::vector<size_t> shifts_; // a frequency offset is a shift of the template's spectrum
    Spectra template_, spectra_;
    Buffer<float> best_;
};

} // namespace oqam::link
