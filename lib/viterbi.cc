// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/viterbi.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "viterbi.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// A state is the last six bits, newest lowest. States i and i + 32 lead to 2i and 2i + 1. Both
// generators tap the newest bit and the oldest, so the four branches have only two metrics, b and
// -b.
constexpr int16_t unreachable = -8192;

// The code's two bits, as a number, on the branch from state i to 2i.
constexpr unsigned branch(unsigned i) {
    return static_cast<unsigned>(2 * __builtin_parity(2 * i & 0x6d) +
                                 __builtin_parity(2 * i & 0x4f));
}

// Bit i of the words is set where soft bit i is negative. The words must be zero, with one to
// spare.
void HardBits(const int16_t* soft, size_t n, uint64_t* words) {
    const hn::CappedTag<int16_t, 16> d;
    size_t i = 0;
    for (; i + 64 <= n; i += 64) {
        uint64_t word = 0;
        for (size_t lane = 0; lane < 64; lane += hn::Lanes(d)) {
            uint8_t bits[8] = {};
            hn::StoreMaskBits(d, hn::Lt(hn::LoadU(d, soft + i + lane), hn::Zero(d)), bits);
            word |= uint64_t{static_cast<unsigned>(bits[0] | bits[1] << 8)} << lane;
        }
        words[i / 64] = word;
    }
    for (; i < n; ++i)
        words[i / 64] |= uint64_t{soft[i] < 0} << i % 64;
}

// For each step, bit s of `choices` says that state s came from s / 2 + 32.
#if HWY_TARGET == HWY_SCALAR
void Forward(const int16_t* soft, size_t steps, unsigned start, uint64_t* choices) {
    constexpr unsigned states = 64;
    int metrics[states], next[states];
    std::fill_n(metrics, states, unreachable);
    metrics[start] = 0;
    for (size_t step = 0; step < steps; ++step, soft += 2) {
        const int table[] = {soft[0] + soft[1], soft[0] - soft[1], soft[1] - soft[0],
                             -soft[0] - soft[1]};
        choices[step] = 0;
        for (unsigned state = 0; state < states; ++state) {
            const unsigned i = state / 2, bit = state % 2;
            const int b = bit ? -table[branch(i)] : table[branch(i)];
            const int low = metrics[i] + b, high = metrics[i + 32] - b;
            choices[step] |= uint64_t{high > low} << state;
            next[state] = std::max(low, high) - metrics[0];
        }
        std::copy_n(next, states, metrics);
    }
}
#else
void Forward(const int16_t* soft, size_t steps, unsigned start, uint64_t* choices) {
    const hn::CappedTag<int16_t, 16> d;
    const hn::Repartition<int8_t, decltype(d)> narrow;
    using V = hn::Vec<decltype(d)>;
    constexpr size_t lanes = hn::MaxLanes(d), half = 32 / lanes;
    HWY_ALIGN int16_t first[lanes], second[lanes];
    for (unsigned i = 0; i < lanes; ++i) {
        first[i] = branch(i) & 2 ? -1 : 1;
        second[i] = branch(i) & 1 ? -1 : 1;
    }
    V metrics[2 * half];
    for (size_t k = 0; k < 2 * half; ++k) {
        const V states = hn::Iota(d, static_cast<int16_t>(lanes * k));
        metrics[k] = hn::IfThenZeroElse(hn::Eq(states, hn::Set(d, static_cast<int16_t>(start))),
                                        hn::Set(d, unreachable));
    }
    for (size_t step = 0; step < steps; ++step, soft += 2) {
        const V a = hn::Mul(hn::Set(d, soft[0]), hn::Load(d, first)),
                c = hn::Mul(hn::Set(d, soft[1]), hn::Load(d, second));
        uint8_t* bits = reinterpret_cast<uint8_t*>(choices + step);
        V next[2 * half];
#pragma GCC unroll 4
        for (size_t k = 0; k < half; ++k) {
            // The code is linear, so further vectors differ from the first only in the two signs.
            const unsigned flips = branch(static_cast<unsigned>(lanes * k));
            const V b = flips == 0 || flips == 3 ? hn::Add(a, c) : hn::Sub(a, c);
            const auto moved = [&](V metric, bool up) HWY_ATTR {
                return up == (flips < 2) ? hn::Add(metric, b) : hn::Sub(metric, b);
            };
            const V low0 = moved(metrics[k], true), high0 = moved(metrics[k + half], false);
            const V low1 = moved(metrics[k], false), high1 = moved(metrics[k + half], true);
            const V even = hn::Max(low0, high0), odd = hn::Max(low1, high1);
            // The two bytes of a lane take the choices of its two states.
            const auto chose = [&](V high, V low) HWY_ATTR {
                return hn::BitCast(narrow, hn::VecFromMask(d, hn::Gt(high, low)));
            };
            hn::StoreMaskBits(narrow,
                              hn::MaskFromVec(hn::OddEven(chose(high1, low1), chose(high0, low0))),
                              bits + k * lanes / 4);
            // Interleaving works on each 128 bits apart.
            const V lower = hn::InterleaveLower(d, even, odd),
                    upper = hn::InterleaveUpper(d, even, odd);
            next[2 * k] = lanes == 8 ? lower : hn::ConcatLowerLower(d, upper, lower);
            next[2 * k + 1] = lanes == 8 ? upper : hn::ConcatUpperUpper(d, upper, lower);
        }
        if (step % 16 == 0) {
            const V base = hn::Set(d, hn::GetLane(next[0]));
#pragma GCC unroll 8
            for (V& metric : next)
                metric = hn::Sub(metric, base);
        }
#pragma GCC unroll 8
        for (size_t k = 0; k < 2 * half; ++k)
            metrics[k] = next[k];
    }
}
#endif

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(HardBits);
HWY_EXPORT(Forward);

namespace {

// Word w of one of the code's two streams times a polynomial, at the even places of the word.
template <unsigned Polynomial>
uint64_t times(const uint64_t* words, size_t w, unsigned stream) {
    const uint64_t now = words[w] >> stream, before = w ? words[w - 1] >> stream : 0;
    uint64_t sum = Polynomial & 1 ? now : 0;
#pragma GCC unroll 6
    for (unsigned delay = 1; delay <= code_tail; ++delay)
        if (Polynomial >> delay & 1)
            sum ^= now << 2 * delay | before >> (64 - 2 * delay);
    return sum & 0x5555555555555555;
}

// The soft bits' signs, in words of 32 steps of the code.
class Signs {
public:
    Signs(const int16_t* soft, size_t n) : words_(n / 64 + 2) {
        HWY_DYNAMIC_DISPATCH(HardBits)(soft, n, words_.data());
    }
    size_t words() const { return words_.size(); }
    // Whether a word breaks one of the code's parity checks.
    bool faulty(size_t w) const {
        return times<0x4f>(words_.data(), w, 0) != times<0x6d>(words_.data(), w, 1);
    }
    // The bytes that were sent, wherever the signs are right.
    void invert(size_t bytes, uint8_t* out) const {
        for (size_t byte = 0; byte < bytes; byte += 4) {
            // These two polynomials times the generators add up to 1.
            uint64_t bits =
                times<0x14>(words_.data(), byte / 4, 0) ^ times<0x1f>(words_.data(), byte / 4, 1);
            // Gathers each 16 bits' even ones into their low byte, in reverse.
            bits = (bits << 1 | bits >> 2) & 0x3333333333333333;
            bits = (bits << 2 | bits >> 4) & 0x0f0f0f0f0f0f0f0f;
            bits = (bits << 4 | bits >> 8) & 0x00ff00ff00ff00ff;
            for (size_t i = byte; i < std::min(byte + 4, bytes); ++i, bits >>= 16)
                out[i] = static_cast<uint8_t>(bits);
        }
    }

private:
    std::vector<uint64_t> words_;
};

// Whether a block begins with so many faults that looking for stretches without any would not pay.
bool noisy(const int16_t* soft, size_t n) {
    const size_t words = std::min<size_t>(n / 64, 32);
    const Signs signs(soft, 64 * words);
    size_t faults = 0;
    for (size_t w = 0; w < words; ++w)
        faults += signs.faulty(w);
    return 2 * faults > words;
}

// Eight steps back from a state, to the state before a byte. Each step gives the bit that was sent
// six steps before it.
unsigned trace_byte(const uint64_t* choices, size_t byte, unsigned state, uint8_t* out) {
    unsigned value = 0;
#pragma GCC unroll 8
    for (unsigned bit = 0; bit < 8; ++bit) {
        const auto oldest =
            static_cast<unsigned>(choices[8 * byte + 7 - bit + code_tail] >> state & 1);
        state = state / 2 + 32 * oldest;
        value |= oldest << bit;
    }
    out[byte] = static_cast<uint8_t>(value);
    return state;
}

// Each step waits for the one before, so several parts go at once, all from the zero state. Paths
// soon merge, and each part's beginning is then traced again until it meets its first trace.
void trace_back(const uint64_t* choices, size_t bytes, unsigned state, uint8_t* out) {
    constexpr size_t parts = 3;
    const size_t each = bytes / parts;
    static thread_local Room<uint8_t> room;
    uint8_t* before = room.reserve(bytes);
    unsigned states[parts] = {};
    for (size_t i = each; i-- > 0;)
#pragma GCC unroll 3
        for (size_t part = 0; part < parts; ++part)
            before[part * each + i] = static_cast<uint8_t>(
                states[part] = trace_byte(choices, part * each + i, states[part], out));
    for (size_t byte = bytes; byte-- > 0;) {
        state = trace_byte(choices, byte, state, out);
        if (byte < parts * each && state == before[byte]) {
            byte = byte / each * each;
            state = before[byte];
        }
    }
}

// The likeliest bytes from `first` up to `last`, given those on either side.
void decode_between(const int16_t* soft, size_t bytes, size_t first, size_t last, uint8_t* out) {
    const unsigned start = first ? out[first - 1] & 63u : 0,
                   end = last < bytes ? out[last] / 4u : 0;
    const size_t steps = 8 * (last - first) + code_tail;
    static thread_local Room<uint64_t> choices;
    // A mask's store may spill.
    HWY_DYNAMIC_DISPATCH(Forward)(soft + 16 * first, steps, start, choices.reserve(steps + 1));
    trace_back(choices.data(), last - first, end, out + first);
}

} // namespace

void convolve(const uint8_t* data, size_t bytes, uint8_t* out) {
    static const auto pairs = [] {
        std::array<std::array<uint8_t, 2>, 128> table;
        for (unsigned recent = 0; recent < table.size(); ++recent)
            table[recent] = {static_cast<uint8_t>(__builtin_parity(recent & 0x6d)),
                             static_cast<uint8_t>(__builtin_parity(recent & 0x4f))};
        return table;
    }();
    unsigned recent = 0;
    for (size_t byte = 0; byte <= bytes; ++byte) {
        recent = recent << 8 | (byte < bytes ? data[byte] : 0);
        for (size_t bit = 0; bit < (byte < bytes ? 8 : code_tail); ++bit, out += 2)
            std::memcpy(out, pairs[recent >> (7 - bit) & 127].data(), 2);
    }
}

void viterbi_decode(const int16_t* soft, size_t bytes, uint8_t* out) {
    require(bytes >= 1 && bytes <= (size_t{1} << 20), "a code block holds 1 byte to 1 MiB");
    const size_t n = 2 * (8 * bytes + code_tail);
    if (noisy(soft, n))
        return decode_between(soft, bytes, 0, bytes, out);
    // Where the signs follow the code, no path is likelier. So the trellis is searched only around
    // the faults, with a word to spare on each side: wrong signs would have to pass its 32 checks.
    const Signs signs(soft, n);
    signs.invert(bytes, out);
    for (size_t w = 0; w < signs.words(); ++w) {
        if (!signs.faulty(w))
            continue;
        const size_t first = w ? w - 1 : 0;
        size_t last = w + 2;
        for (; w <= last && w < signs.words(); ++w)
            last = signs.faulty(w) ? w + 2 : last;
        decode_between(soft, bytes, 4 * first, std::min(4 * last, bytes), out);
        w = last;
    }
}

} // namespace oqam
#endif
