// SPDX-License-Identifier: GPL-3.0-or-later
// From the values of a frame's slots to the bytes of a block: docs/frame.md's steps, backwards.
#pragma once

#include "oqam/link/block_code.h"

#include <memory>

namespace oqam::link {

class Decoder {
public:
    struct Result {
        std::string bytes;
        float evm; // the RMS distance from the nearest level
    };

    // `levels` is the level of each label. Code bit j went to place order[j] and was multiplied by
    // signs[order[j]]. No bit counts as surer than `most_ratio`.
    Decoder(std::vector<float> levels, const std::vector<float>& signs,
            const std::vector<uint32_t>& order, std::shared_ptr<const BlockCode> code,
            float most_ratio);

    size_t slots() const { return order_.size() / bits_; }
    Result operator()(const float* values, const float* variances, size_t bytes) const;

private:
    std::vector<float> levels_;
    size_t bits_;
    // Both in the demapper's order, which is one bit of every slot after another.
    std::vector<int16_t> signs_;
    std::vector<uint32_t> order_;
    std::shared_ptr<const BlockCode> code_;
    float most_ratio_;
};

} // namespace oqam::link
