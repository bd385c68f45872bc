// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/encoder.h"

#include "oqam/levels.h"

#include <algorithm>

namespace oqam::link {

Encoder::Encoder(std::vector<float> levels, const std::vector<float>& signs,
                 const std::vector<uint32_t>& order, std::shared_ptr<const BlockCode> code)
    : levels_(std::move(levels)), bits_(bits_of(levels_)), sources_(order.size()), flips_(slots()),
      code_(std::move(code)) {
    const size_t n = order.size();
    require(n > 0 && n % bits_ == 0 && signs.size() == n &&
                *std::max_element(order.begin(), order.end()) < n,
            "the signs and the order must cover whole slots");
    for (size_t j = 0; j < n; ++j) {
        sources_[order[j]] = static_cast<uint32_t>(j);
        flips_[j / bits_] = static_cast<uint8_t>(2 * flips_[j / bits_] + (signs[j] < 0));
    }
}

void Encoder::operator()(const std::string& bytes, float* values) const {
    std::vector<uint8_t> code(sources_.size());
    code_->encode(bytes, code.size(), code.data());
    const uint32_t* source = sources_.data();
    for (size_t slot = 0, count = slots(); slot < count; ++slot) {
        unsigned label = code[*source++];
        for (size_t bit = 1; bit < bits_; ++bit)
            label = 2 * label + code[*source++];
        values[slot] = levels_[label ^ flips_[slot]];
    }
}

} // namespace oqam::link
