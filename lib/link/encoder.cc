// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/encoder.h"

#include "oqam/levels.h"

#include <algorithm>

namespace oqam::link {
namespace {

template <size_t Bits>
void to_levels(const uint8_t* code, const uint32_t* sources, const uint8_t* flips,
               const float* levels, size_t slots, float* __restrict values) {
#pragma GCC unroll 4
    for (size_t slot = 0; slot < slots; ++slot) {
        unsigned label = 0;
        for (size_t bit = 0; bit < Bits; ++bit)
            label = 2 * label + code[sources[Bits * slot + bit]];
        values[slot] = levels[label ^ flips[slot]];
    }
}

} // namespace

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
    constexpr decltype(&to_levels<1>) by_bits[] = {to_levels<1>, to_levels<2>, to_levels<3>,
                                                   to_levels<4>};
    by_bits[bits_ - 1](code.data(), sources_.data(), flips_.data(), levels_.data(), slots(),
                       values);
}

} // namespace oqam::link
