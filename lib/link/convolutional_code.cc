// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/levels.h"
#include "oqam/link/block_code.h"
#include "oqam/viterbi.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {
namespace {

// A short block is repeated to fill its slots, and its repeats add up.
void gather(const int16_t* soft, const uint32_t* order, size_t n, size_t sent, int16_t* out) {
    const size_t repeated = std::min(sent, n - sent);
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

} // namespace

ConvolutionalCode::ConvolutionalCode(std::vector<bool> kept) : kept_(std::move(kept)) {
    require(std::count(kept_.begin(), kept_.end(), true) > 0, "the code must keep some bits");
}

void ConvolutionalCode::encode(const std::string& bytes, size_t n, uint8_t* bits) const {
    const size_t coded = 2 * (8 * bytes.size() + code_tail);
    std::vector<uint8_t> code(coded);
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
    for (size_t first = 0; first < n; first += sent)
        std::copy_n(code.data(), std::min(sent, n - first), bits + first);
}

void ConvolutionalCode::decode(const int16_t* soft, const uint32_t* order, size_t n,
                               std::string& bytes) const {
    const size_t coded = 2 * (8 * bytes.size() + code_tail), period = kept_.size();
    std::vector<size_t> places; // of the kept bits in a period
    for (size_t i = 0; i < period; ++i)
        if (kept_[i])
            places.push_back(i);
    const size_t sent =
        coded / period * places.size() +
        static_cast<size_t>(std::count(
            kept_.begin(), kept_.begin() + static_cast<ptrdiff_t>(coded % period), true));
    require(sent > 0 && sent <= n, "the block does not fit its slots");

    static thread_local Room<int16_t> room;
    int16_t *summed = room.reserve(sent + coded), *code = summed + sent;
    gather(soft, order, n, sent, summed);
    if (sent < coded) {
        std::fill_n(code, coded, 0);
        for (size_t j = 0, base = 0; j < sent; base += period)
            for (size_t i = 0; i < places.size() && j < sent; ++i)
                code[base + places[i]] = summed[j++];
    }
    viterbi_decode(sent < coded ? code : summed, bytes.size(),
                   reinterpret_cast<uint8_t*>(bytes.data()));
}

} // namespace oqam::link
