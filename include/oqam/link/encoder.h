// SPDX-License-Identifier: GPL-3.0-or-later
// From the bytes of a block to the levels of a frame's slots: docs/frame.md's steps.
#pragma once

#include "oqam/link/block_code.h"

#include <memory>

namespace oqam::link {

class Encoder {
public:
    // The arguments are those of `Decoder`.
    Encoder(std::vector<float> levels, const std::vector<float>& signs,
            const std::vector<uint32_t>& order, std::shared_ptr<const BlockCode> code);

    size_t slots() const { return sources_.size() / bits_; }
    void operator()(const std::string& bytes, float* values) const;

private:
    std::vector<float> levels_;
    size_t bits_;
    std::vector<uint32_t> sources_; // the code bit at each place
    std::vector<uint8_t> flips_;    // what the signs do to each slot's label
    std::shared_ptr<const BlockCode> code_;
};

} // namespace oqam::link
