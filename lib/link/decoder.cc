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
        signs_[moved(j)] = signs[j] < 0 ? -1 : 1;
        order_[j] = static_cast<uint32_t>(moved(order[j]));
    }
}

// A short block is repeated to fill its slots, and its repeats add up.
void Decoder::gather(const int16_t* soft, size_t sent, int16_t* out) const {
    const uint32_t* order = order_.data();
    const size_t n = order_.size(), repeated = std::min(sent, n - sent);
    // Noise then keeps its size.
    const float scale = 1 / std::sqrt(static_cast<float>(n / sent));
    for (size_t j = 0; j < repeated; ++j) {
        int sum = 0;
        for (size_t i = j; i < n; i += sent)
            sum += soft[order[i]];
        const float scaled =
            std::min(static_cast<float>(std::abs(sum)) * scale + 0.5f, float{surest_soft});
        out[j] = static_cast<int16_t>(sum < 0 ? -scaled : scaled);
    }
#pragma GCC unroll 8
    for (size_t j = repeated; j < sent; ++j)
        out[j] = soft[order[j]];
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

    static thread_local Room<float> ratio_room;
    static thread_local Room<int16_t> room;
    float* ratios = ratio_room.reserve(n);
    int16_t *soft = room.reserve(n + sent + coded), *summed = soft + n, *code = summed + sent;
    const float distance = likelihoods(levels_, values, variances, slots(), ratios);
    quantize_ratios(ratios, most_ratio_, signs_.data(), n, soft);
    gather(soft, sent, summed);
    if (sent < coded) {
        std::fill_n(code, coded, 0);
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
