#include "oqam/link/decoder.h"

#include "oqam/levels.h"
#include "oqam/viterbi.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {

Decoder::Decoder(std::vector<float> levels, const std::vector<float>& signs,
                 const std::vector<uint32_t>& order, std::vector<bool> kept, float most_ratio)
    : levels_(std::move(levels)), bits_(bits_of(levels_)), signs_(signs.size()),
      order_(order.size()), kept_(std::move(kept)), most_ratio_(most_ratio) {
    const size_t n = order.size();
    require(n > 0 && n % bits_ == 0 && signs.size() == n &&
                *std::max_element(order.begin(), order.end()) < n,
            "the signs and the order must cover whole slots");
    require(std::count(kept_.begin(), kept_.end(), true) > 0, "the code must keep some bits");
    const auto moved = [this](size_t place) { return place % bits_ * slots() + place / bits_; };
    for (size_t j = 0; j < n; ++j) {
        signs_[moved(j)] = signs[j];
        order_[j] = static_cast<uint32_t>(moved(order[j]));
    }
}

Decoder::Result Decoder::operator()(const float* values, const float* variances,
                                    size_t bytes) const {
    const size_t n = order_.size(), coded = 2 * (8 * bytes + code_tail), period = kept_.size();
    std::vector<size_t> places; // of the kept bits in a period
    for (size_t i = 0; i < period; ++i)
        if (kept_[i])
            places.push_back(i);
    const size_t sent =
        coded / period * places.size() +
        static_cast<size_t>(std::count(
            kept_.begin(), kept_.begin() + static_cast<ptrdiff_t>(coded % period), true));
    require(bytes < n && sent <= n, "the block does not fit its slots");

    static thread_local Room<float> room;
    float *ratios = room.reserve(n + sent + coded), *summed = ratios + n, *code = summed + sent;
    const float distance = likelihoods(levels_, values, variances, slots(), ratios);
    limit_ratios(ratios, most_ratio_, signs_.data(), n);
    // A short block is repeated to fill its slots.
    const uint32_t* order = order_.data();
#pragma GCC unroll 8
    for (size_t j = 0; j < sent; ++j)
        summed[j] = ratios[order[j]];
    for (size_t first = sent; first < n; first += sent)
        for (size_t j = 0; j < std::min(sent, n - first); ++j)
            summed[j] += ratios[order[first + j]];
    if (sent < coded) {
        std::fill_n(code, coded, 0.0f);
        for (size_t j = 0, base = 0; j < sent; base += period)
            for (size_t i = 0; i < places.size() && j < sent; ++i)
                code[base + places[i]] = summed[j++];
    }
    Result result{std::string(bytes, '\0'), std::sqrt(distance / static_cast<float>(slots()))};
    viterbi_decode(sent < coded ? code : summed, bytes,
                   reinterpret_cast<uint8_t*>(result.bytes.data()));
    return result;
}

} // namespace oqam::link
