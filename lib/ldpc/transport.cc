// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/ldpc/transport.h"

#include "oqam/bits.h"

#include <algorithm>
#include <array>

namespace oqam::ldpc {
namespace {

constexpr size_t crc_bits = 24, most_bits = size_t{1} << 26;

size_t divided_up(size_t a, size_t b) {
    return (a + b - 1) / b;
}

int graph_for(size_t data, size_t sent, size_t per_symbol, size_t check) {
    require(per_symbol >= 1 && per_symbol <= 10 && sent % per_symbol == 0,
            "the sent bits must make whole symbols");
    require(data >= std::max<size_t>(check, 1) && data < sent && sent <= most_bits,
            "the block does not fit its slots");
    const size_t own = data - check;
    return own <= 292 || (own <= 3824 && 100 * data <= 67 * sent) || 4 * data <= sent ? 2 : 1;
}

size_t blocks_for(size_t data, int graph) {
    const size_t most = graph == 1 ? 8448 : 3840;
    return data <= most ? 1 : divided_up(data, most - crc_bits);
}

size_t lifting_for(size_t data, size_t filled, int graph) {
    const size_t columns = graph == 1 ? 22 : data > 640 ? 10 : data > 560 ? 9 : data > 192 ? 8 : 6;
    return lifting_size(divided_up(filled, columns));
}

void scatter(const uint8_t* __restrict bits, size_t n, size_t step, uint8_t* __restrict out) {
#pragma GCC unroll 8
    for (size_t j = 0; j < n; ++j)
        out[j * step] = bits[j];
}

void gather(const int16_t* soft, const uint32_t* order, size_t step, size_t n,
            int16_t* __restrict out) {
#pragma GCC unroll 8
    for (size_t j = 0; j < n; ++j)
        out[j] = soft[order[j * step]];
}

void pick(const int16_t* __restrict soft, size_t step, size_t n, int16_t* __restrict out) {
    if (step == 1)
        std::copy_n(soft, n, out);
    for (size_t j = 0; j < n && step > 1; ++j)
        out[j] = soft[j * step];
}

// Whether fewer than one bit in 128 is in doubt.
bool nearly_clean(const int16_t* soft, size_t n) {
    constexpr auto sure = static_cast<int16_t>(2 * soft_scale);
    uint16_t doubtful = 0;
    for (size_t i = 0; i < n; ++i)
        doubtful = static_cast<uint16_t>(doubtful + (soft[i] <= sure && soft[i] >= -sure));
    return doubtful < n / 128;
}

void add(const int16_t* __restrict soft, size_t n, int16_t* __restrict sums) {
    constexpr int16_t most = 16000;
    for (size_t i = 0; i < n; ++i)
        sums[i] = std::max<int16_t>(std::min(static_cast<int16_t>(sums[i] + soft[i]), most), -most);
}

// The standard's CRC24B.
uint32_t crc_of(const uint8_t* bits, size_t n) {
    const auto step = [](uint32_t crc, unsigned bit) {
        return (crc << 1 ^ ((crc >> 23 ^ bit) & 1 ? 0x800063 : 0)) & 0xffffff;
    };
    // What each byte of the register leaves after 24 steps.
    static const auto tables = [&] {
        std::array<std::array<uint32_t, 256>, 3> all;
        for (size_t place = 0; place < 3; ++place) {
            for (uint32_t byte = 0; byte < 256; ++byte) {
                all[place][byte] = byte << 8 * place;
                for (size_t i = 0; i < crc_bits; ++i)
                    all[place][byte] = step(all[place][byte], 0);
            }
        }
        return all;
    }();
    uint32_t crc = 0;
    size_t i = 0;
    for (; i + crc_bits <= n; i += crc_bits)
        crc = tables[2][crc >> 16 ^ packed(bits + i)] ^
              tables[1][(crc >> 8 & 255) ^ packed(bits + i + 8)] ^
              tables[0][(crc & 255) ^ packed(bits + i + 16)];
    for (; i < n; ++i)
        crc = step(crc, bits[i]);
    return crc;
}

void append_crc(uint8_t* bits, size_t n) {
    const uint32_t crc = crc_of(bits, n);
    for (size_t k = 0; k < crc_bits; ++k)
        bits[n + k] = crc >> (23 - k) & 1;
}

} // namespace

Transport::Transport(size_t data, size_t sent, size_t per_symbol, size_t check)
    : data_(data), sent_(sent), per_symbol_(per_symbol),
      number_(graph_for(data, sent, per_symbol, check)), blocks_(blocks_for(data, number_)),
      carried_(divided_up(data, blocks_)), filled_(carried_ + (blocks_ > 1 ? crc_bits : 0)),
      graph_(number_, lifting_for(data, filled_, number_)) {}

size_t Transport::share(size_t block) const {
    const size_t symbols = sent_ / per_symbol_;
    return per_symbol_ * (symbols / blocks_ + (block + symbols % blocks_ >= blocks_));
}

size_t Transport::rows(size_t share) const {
    const size_t z = lifting(), systematic = filled_ - std::min(filled_, punctured_columns * z);
    return std::clamp(divided_up(share - std::min(share, systematic), z), core_rows, graph_.rows());
}

// Calls run(j, place, count): the block's bits from j on are the codeword's from `place` on.
template <class Run>
void Transport::for_runs(size_t share, Run run) const {
    const size_t z = lifting(), first = punctured_columns * z, parity = graph_.data_columns * z;
    const std::pair<size_t, size_t> parts[] = {{first, std::max(filled_, first)},
                                               {parity, graph_.columns() * z}};
    for (size_t j = 0; j < share;)
        for (const auto& [start, end] : parts) {
            const size_t count = std::min(end - start, share - j);
            run(j, start, count);
            j += count;
        }
}

void Transport::encode(const uint8_t* data, uint8_t* sent) const {
    std::vector<uint8_t> word(graph_.columns() * lifting()), matched(share(blocks_ - 1));
    for (size_t block = 0, left = data_; block < blocks_; ++block) {
        const size_t own = std::min(carried_, left), n = share(block), symbols = n / per_symbol_;
        std::fill(std::copy_n(data, own, word.data()), word.data() + carried_, 0);
        if (blocks_ > 1)
            append_crc(word.data(), carried_);
        graph_.encode(word.data(), rows(n));
        for_runs(n, [&](size_t j, size_t place, size_t count) {
            std::copy_n(word.data() + place, count, matched.data() + j);
        });
        for (size_t bit = 0; bit < per_symbol_; ++bit)
            scatter(matched.data() + bit * symbols, symbols, per_symbol_, sent + bit);
        data += own, left -= own, sent += n;
    }
}

// From so many of a block's soft bits to those of the codeword, as far as they reach.
void Transport::unmatch(const int16_t* matched, size_t share, int16_t* word) const {
    // The first round of the circular buffer sets, and later ones add.
    size_t reached = punctured_columns * lifting();
    std::fill_n(word, reached, 0);
    for_runs(share, [&](size_t j, size_t place, size_t count) {
        if (place < reached)
            return add(matched + j, count, word + place);
        std::fill(word + reached, word + place, 0);
        reached = static_cast<size_t>(std::copy_n(matched + j, count, word + place) - word);
    });
    std::fill(word + reached, word + (graph_.data_columns + rows(share)) * lifting(), 0);
}

Outcome Transport::decode(const int16_t* soft, const uint32_t* order, Effort effort,
                          bool whole_or_nothing, uint8_t* data) const {
    const size_t z = lifting(), size = graph_.columns() * z;
    static thread_local Room<int16_t> wide;
    static thread_local Room<uint8_t> hard;
    int16_t *sums = wide.reserve(size + share(blocks_ - 1)), *matched = sums + size;
    uint8_t* bits = hard.reserve(graph_.data_columns * z);

    Outcome all{true, 0};
    for (size_t block = 0, left = data_, done = 0; block < blocks_; ++block) {
        const size_t n = share(block), symbols = n / per_symbol_;
        size_t held = 0;
        const auto deinterleave = [&](size_t until) {
            while (held < until) {
                const size_t j = held % symbols, count = std::min(symbols - j, until - held);
                const size_t first = done + j * per_symbol_ + held / symbols;
                if (order)
                    gather(soft, order + first, per_symbol_, count, matched + held);
                else
                    pick(soft + first, per_symbol_, count, matched + held);
                held += count;
            }
        };
        const auto decode_held = [&](Effort allowed) {
            unmatch(matched, held, sums);
            return ldpc::decode(graph_, rows(held), sums, filled_, allowed, bits);
        };
        // A few parity bits may stay wrong for good, though the data are right.
        const auto crc_holds = [&] { return blocks_ > 1 && !crc_of(bits, filled_); };

        // A nearly clean block needs only its first parity.
        Outcome outcome{false, 0};
        if (blocks_ > 1 && effort.stop_early) {
            deinterleave(std::min(n, filled_ + (core_rows - punctured_columns) * z));
            if (nearly_clean(matched, held))
                outcome = decode_held({std::min<size_t>(effort.most_iterations, 6), true});
        }
        if (!outcome.checks_hold || !crc_holds()) {
            deinterleave(n);
            outcome = decode_held(effort);
        }
        const bool whole = outcome.checks_hold || crc_holds();
        all = {all.checks_hold && whole, std::max(all.iterations, outcome.iterations)};
        const size_t own = std::min(carried_, left);
        data = std::copy_n(bits, own, data), left -= own, done += n;
        if (whole_or_nothing && !all.checks_hold) {
            std::fill_n(data, left, 0);
            break;
        }
    }
    return all;
}

} // namespace oqam::ldpc
