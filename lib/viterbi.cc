#include "oqam/viterbi.h"

#include <algorithm>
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
constexpr unsigned states = 64;
constexpr int16_t unreachable = -8192;

// The code's two bits, as a number, on the branch from state i to 2i.
constexpr unsigned branch(unsigned i) {
    return static_cast<unsigned>(2 * __builtin_parity(2 * i & 0x6d) +
                                 __builtin_parity(2 * i & 0x4f));
}

// Whole numbers with a mean size of 32, and none so large that a metric could overflow.
void Quantize(const float* llr, size_t n, int16_t* soft) {
    const auto finite = [=](auto d, size_t i) HWY_ATTR {
        const auto value = hn::LoadU(d, llr + i);
        return hn::IfThenElseZero(hn::Lt(hn::Abs(value), hn::Set(d, 1e30f)), value);
    };
    const hn::ScalableTag<float> whole;
    auto sum = hn::Zero(whole);
    size_t summed = 0;
    for (; summed + hn::Lanes(whole) <= n; summed += hn::Lanes(whole))
        sum = hn::Add(sum, hn::Abs(finite(whole, summed)));
    const float mean = hn::GetLane(hn::SumOfLanes(whole, sum)) / static_cast<float>(summed);
    const float scale = mean > 1e-30f ? 32 / mean : 0;
    for_lanes<float>(n, [&](auto d, size_t i) HWY_ATTR {
        const hn::Rebind<int16_t, decltype(d)> narrow;
        const auto value = hn::Mul(finite(d, i), hn::Set(d, scale));
        const auto clipped = hn::Min(hn::Max(value, hn::Set(d, -255.0f)), hn::Set(d, 255.0f));
        hn::StoreU(hn::DemoteTo(narrow, hn::NearestInt(clipped)), narrow, soft + i);
    });
}

// For each step, bit s of `choices` says that state s came from s / 2 + 32.
#if HWY_TARGET == HWY_SCALAR
void Forward(const int16_t* soft, size_t steps, uint64_t* choices) {
    int metrics[states], next[states];
    std::fill_n(metrics, states, unreachable);
    metrics[0] = 0;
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
void Forward(const int16_t* soft, size_t steps, uint64_t* choices) {
    const hn::CappedTag<int16_t, 16> d;
    const hn::Repartition<int8_t, decltype(d)> narrow;
    using V = hn::Vec<decltype(d)>;
    constexpr size_t lanes = hn::MaxLanes(d), half = 32 / lanes;
    HWY_ALIGN int16_t first[32], second[32];
    for (unsigned i = 0; i < 32; ++i) {
        first[i] = branch(i) & 2 ? -1 : 1;
        second[i] = branch(i) & 1 ? -1 : 1;
    }
    V metrics[2 * half];
    std::fill_n(metrics, 2 * half, hn::Set(d, unreachable));
    metrics[0] = hn::IfThenZeroElse(hn::FirstN(d, 1), metrics[0]);
    for (size_t step = 0; step < steps; ++step, soft += 2) {
        const V a = hn::Set(d, soft[0]), c = hn::Set(d, soft[1]);
        uint8_t* bits = reinterpret_cast<uint8_t*>(choices + step);
        V next[2 * half];
#pragma GCC unroll 4
        for (size_t k = 0; k < half; ++k) {
            const V b = hn::Add(hn::Mul(a, hn::Load(d, first + lanes * k)),
                                hn::Mul(c, hn::Load(d, second + lanes * k)));
            const V low0 = hn::Add(metrics[k], b), high0 = hn::Sub(metrics[k + half], b);
            const V low1 = hn::Sub(metrics[k], b), high1 = hn::Add(metrics[k + half], b);
            const V even = hn::Max(low0, high0), odd = hn::Max(low1, high1);
            // The two bytes of a lane take the choices of its two states.
            const V chose =
                hn::IfVecThenElse(hn::Set(d, 0xff), hn::VecFromMask(d, hn::Gt(high0, low0)),
                                  hn::VecFromMask(d, hn::Gt(high1, low1)));
            hn::StoreMaskBits(narrow, hn::MaskFromVec(hn::BitCast(narrow, chose)),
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

HWY_EXPORT(Quantize);
HWY_EXPORT(Forward);

void viterbi_decode(const float* llr, size_t bytes, uint8_t* out) {
    require(bytes >= 1 && bytes <= (size_t{1} << 20), "a code block holds 1 byte to 1 MiB");
    const size_t steps = 8 * bytes + code_tail;
    std::vector<int16_t> soft(2 * steps);
    std::vector<uint64_t> choices(steps + 1); // a mask's store may spill
    HWY_DYNAMIC_DISPATCH(Quantize)(llr, soft.size(), soft.data());
    HWY_DYNAMIC_DISPATCH(Forward)(soft.data(), steps, choices.data());

    // Each step back gives the bit that was sent six steps before it.
    unsigned state = 0;
    for (size_t byte = bytes; byte-- > 0;) {
        unsigned value = 0;
        for (unsigned bit = 0; bit < 8; ++bit) {
            const uint64_t choice = choices[8 * byte + 7 - bit + code_tail];
            const auto oldest = static_cast<unsigned>(choice >> state & 1);
            state = state / 2 + 32 * oldest;
            value |= oldest << bit;
        }
        out[byte] = static_cast<uint8_t>(value);
    }
}

} // namespace oqam
#endif
