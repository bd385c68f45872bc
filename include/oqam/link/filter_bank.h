// SPDX-License-Identifier: GPL-3.0-or-later
// From each frame's equalized samples to the complex symbols of its body.
#pragma once

#include "oqam/link/frame.h"
#include "oqam/polyphase.h"

namespace oqam::link {

class FilterBank : public Stage {
public:
    explicit FilterBank(std::shared_ptr<Setup> shared);
    void operator()(const Frames& frames) const;
    // Some rows of the body, from samples that begin with the first one's pulse.
    void analyze(const cfloat* samples, size_t first, size_t count, Frame& frame) const;

private:
    Analysis bank_;
};

} // namespace oqam::link
