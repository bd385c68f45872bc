#include "oqam/link/encoder.h"

#include "oqam/levels.h"
#include "oqam/viterbi.h"

#include <algorithm>

namespace oqam::link {

Encoder::Encoder(std::vector<float> levels, const std::vector<float>& signs,
                 const std::vector<uint32_t>& order, std::vector<bool> kept)
    : levels_(std::move(levels)), bits_(bits_of(levels_)), sources_(order.size()), flips_(slots()),
      kept_(std::move(kept)) {
    const size_t n = order.size();
    require(n > 0 && n % bits_ == 0 && signs.size() == n &&
                *std::max_element(order.begin(), order.end()) < n,
            "the signs and the order must cover whole slots");
    require(std::count(kept_.begin(), kept_.end(), true) > 0, "the code must keep some bits");
    for (size_t j = 0; j < n; ++j) {
        sources_[order[j]] = static_cast<uint32_t>(j);
        flips_[j / bits_] = static_cast<uint8_t>(2 * flips_[j / bits_] + (signs[j] < 0));
    }
}

void Encoder::operator()(const std::string& bytes, float* values) const {
    const size_t n = sources_.size(), coded = 2 * (8 * bytes.size() + code_tail);
    std::vector<uint8_t> code(std::max(n, coded));
    convolve(reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size(), code.data());
    size_t sent = coded;
    if (std::count(kept_.begin(), kept_.end(), false)) {
        const std::vector<uint8_t> kept(kept_.begin(), kept_.end());
        sent = 0;
        for (size_t j = 0, i = 0; j < coded; ++j, i = i + 1 < kept.size() ? i + 1 : 0) {
            code[sent] = code[j];
            sent += kept[i];
        }
    }
    require(sent > 0 && sent <= n, "the block does not fit its slots");
    // A short block is repeated to fill its slots.
    for (size_t first = sent; first < n; first += sent)
        std::copy_n(code.data(), std::min(sent, n - first), &code[first]);
    const uint32_t* source = sources_.data();
    for (size_t slot = 0, count = slots(); slot < count; ++slot) {
        unsigned label = code[*source++];
        for (size_t bit = 1; bit < bits_; ++bit)
            label = 2 * label + code[*source++];
        values[slot] = levels_[label ^ flips_[slot]];
    }
}

} // namespace oqam::link
