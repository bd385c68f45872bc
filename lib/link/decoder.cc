// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/decoder.h"

#include "oqam/levels.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {

Decoder::Decoder(std::vector<float> levels, const std::vector<float>& signs,
                 const std::vector<uint32_t>& order, std::shared_ptr<const BlockCode> code,
                 float most_ratio)
    : levels_(std::move(levels)), bits_(bits_of(levels_)), signs_(signs.size()),
      order_(order.size()), code_(std::move(code)), most_ratio_(most_ratio) {
    const size_t n = order.size();
    require(n > 0 && n % bits_ == 0 && signs.size() == n &&
                *std::max_element(order.begin(), order.end()) < n,
            "the signs and the order must cover whole slots");
    const auto moved = [this](size_t place) { return place % bits_ * slots() + place / bits_; };
    for (size_t j = 0; j < n; ++j) {
        signs_[moved(j)] = signs[j] < 0 ? -1 : 1;
        order_[j] = static_cast<uint32_t>(moved(order[j]));
    }
}

Decoder::Result Decoder::operator()(const float* values, const float* variances,
                                    size_t bytes) const {
    const size_t n = order_.size();
    require(bytes < n, "the block does not fit its slots");
    static thread_local Room<float> ratio_room;
    static thread_local Room<int16_t> room;
    float* ratios = ratio_room.reserve(n);
    int16_t* soft = room.reserve(n);
    const float distance = likelihoods(levels_, values, variances, slots(), ratios);
    quantize_ratios(ratios, most_ratio_, code_->soft_scale(), signs_.data(), n, soft);
    Result result{std::string(bytes, '\0'), std::sqrt(distance / static_cast<float>(slots()))};
    code_->decode(soft, order_.data(), n, result.bytes);
    return result;
}

} // namespace oqam::link
