// SPDX-License-Identifier: GPL-3.0-or-later
// Correlates samples with a known part of a frame, such as the sync, over time and frequency.
#pragma once

#include "oqam/link/stream.h"

namespace oqam::link {

class SyncScan : public Stage {
public:
    // The template is `length` of the frame's samples, from `skip`. It is tried at frequencies up
    // to `most_cycles` a sample either way, and `turns` cycles over the sync apart.
    SyncScan(std::shared_ptr<Setup> shared, const std::vector<cfloat>& samples, Time skip,
             size_t length, double most_cycles, double turns);

    // How many starts one block tries.
    size_t step() const { return size_ - length_ + 1; }
    // matches[i] is that of the start first + i, at the best frequency around `cycles`, over what
    // noise would give. This adds blocks until there are `needed`, and keeps any further threads
    // busy with those before `likely`.
    void extend(const Samples& white, Time first, double cycles, size_t needed, size_t likely,
                std::vector<float>& matches) const;

private:
    void scan(const Samples& white, Time first, double cycles, float* matches) const;

    Time skip_; // samples of a frame before the template
    size_t length_, size_;
    std::vector<size_t> shifts_; // a frequency offset is a shift of the template's spectrum
    Spectra template_;
};

} // namespace oqam::link
