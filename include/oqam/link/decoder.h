// From the values of a frame's slots to the bytes of a block: docs/frame.md's steps, backwards.
#pragma once

#include "oqam/buffer.h"

#include <cstdint>
#include <string>

namespace oqam::link {

class Decoder {
public:
    struct Result {
        std::string bytes;
        float evm; // the RMS distance from the nearest level
    };

    // `levels` is the level of each label. Code bit j went to place order[j] and was multiplied by
    // signs[order[j]]. `kept` is the puncturing pattern. No bit counts as surer than `most_ratio`.
    Decoder(std::vector<float> levels, const std::vector<float>& signs,
            const std::vector<uint32_t>& order, std::vector<bool> kept, float most_ratio);

    size_t slots() const { return order_.size() / bits_; }
    Result operator()(const float* values, const float* variances, size_t bytes) const;

private:
    void gather(const int16_t* soft, size_t sent, int16_t* out) const;

    std::vector<float> levels_;
    size_t bits_;
    // Both in the demapper's order, which is one bit of every slot after another.
    std::vector<int16_t> signs_;
    std::vector<uint32_t> order_;
    std::vector<bool> kept_;
    float most_ratio_;
};

} // namespace oqam::link
