// From each frame's equalized samples to the complex symbols of its body.
#pragma once

#include "oqam/link/frame.h"
#include "oqam/polyphase.h"

namespace oqam::link {

class FilterBank : public Stage {
public:
    explicit FilterBank(std::shared_ptr<Setup> shared);
    void operator()(const Frames& frames) const;

private:
    struct Run {
        size_t column, subcarrier, count;
    };
    std::vector<Run> runs_; // of neighbouring active subcarriers
    Analysis bank_;
};

} // namespace oqam::link
