// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/levels.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "levels.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

template <size_t Bits>
float Ratios(const float* levels, const float* values, const float* variances, size_t n,
             float* ratios) {
    const auto step = [=](auto d, size_t i) HWY_ATTR {
        const auto value = hn::LoadU(d, values + i), twice = hn::Add(value, value);
        const auto scale = hn::Div(hn::Set(d, 0.5f), hn::LoadU(d, variances + i));
        // Of the squared distance, only what differs between levels.
        decltype(hn::Zero(d)) costs[1 << Bits];
        for (size_t label = 0; label < 1 << Bits; ++label)
            costs[label] =
                hn::Mul(hn::Set(d, levels[label]), hn::Sub(hn::Set(d, levels[label]), twice));
#pragma GCC unroll 4
        for (size_t left = Bits; left > 0; --left) {
            auto zero = costs[0], one = costs[1];
            for (size_t pair = 0; pair < size_t{1} << (left - 1); ++pair) {
                zero = hn::Min(zero, costs[2 * pair]);
                one = hn::Min(one, costs[2 * pair + 1]);
                costs[pair] = hn::Min(costs[2 * pair], costs[2 * pair + 1]);
            }
            hn::StoreU(hn::Mul(hn::Sub(one, zero), scale), d, ratios + (left - 1) * n + i);
        }
        return hn::MulAdd(value, value, costs[0]);
    };
    const hn::ScalableTag<float> d;
    auto distances = hn::Zero(d);
    size_t i = 0;
    for (; i + hn::Lanes(d) <= n; i += hn::Lanes(d))
        distances = hn::Add(distances, step(d, i));
    float distance = hn::GetLane(hn::SumOfLanes(d, distances));
    for (; i < n; ++i)
        distance += hn::GetLane(step(hn::CappedTag<float, 1>(), i));
    return std::fmax(distance, 0.0f);
}

float Likelihoods(const float* levels, size_t bits, const float* values, const float* variances,
                  size_t n, float* ratios) {
    const auto own = bits == 1   ? Ratios<1>
                     : bits == 2 ? Ratios<2>
                     : bits == 3 ? Ratios<3>
                                 : Ratios<4>;
    return own(levels, values, variances, n, ratios);
}

void QuantizeRatios(const float* ratios, float most, float given, const int16_t* signs, size_t n,
                    int16_t* soft) {
    const auto limited = [=](auto d, size_t i) HWY_ATTR {
        const auto ratio = hn::LoadU(d, ratios + i), size = hn::Abs(ratio);
        return hn::IfThenElseZero(hn::IsFinite(ratio),
                                  hn::CopySignToAbs(hn::Min(size, hn::Set(d, most)), ratio));
    };
    // The mean needs only some of a long block's ratios. An odd stride favours no subcarrier.
    const hn::ScalableTag<float> whole;
    const size_t lanes = hn::Lanes(whole), stride = (n / 4096 | 1) * lanes;
    auto sum = hn::Zero(whole);
    size_t summed = 0;
    for (size_t i = 0; given == 0 && i + lanes <= n; i += stride, summed += lanes)
        sum = hn::Add(sum, hn::Abs(limited(whole, i)));
    const float mean = hn::GetLane(hn::SumOfLanes(whole, sum)) / static_cast<float>(summed);
    const float scale = given > 0 ? given : mean > 1e-30f ? usual_soft / mean : 0;
    const float surest = given > 0 ? surest_scaled : surest_soft;
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        const hn::Rebind<int16_t, decltype(d)> narrow;
        const auto value = hn::Mul(limited(d, i), hn::Set(d, scale)), limit = hn::Set(d, surest);
        const auto rounded =
            hn::DemoteTo(narrow, hn::NearestInt(hn::Min(hn::Max(value, hn::Neg(limit)), limit)));
        hn::StoreU(signs ? hn::Mul(rounded, hn::LoadU(narrow, signs + i)) : rounded, narrow,
                   soft + i);
    });
}

void SoftLevels(const std::vector<float>& levels, const float* values, const float* variances,
                size_t n, float* means, float* doubts) {
    for_lanes<float>(n, [&](auto d, size_t i) HWY_ATTR {
        const auto twice = hn::Mul(hn::LoadU(d, values + i), hn::Set(d, 2.0f));
        const auto scale = hn::Div(hn::Set(d, 0.5f), hn::LoadU(d, variances + i));
        const auto cost = [&](float level) HWY_ATTR {
            return hn::Mul(hn::Set(d, level), hn::Sub(hn::Set(d, level), twice));
        };
        auto least = cost(levels[0]), total = hn::Zero(d), first = total, second = total;
        for (const float level : levels)
            least = hn::Min(least, cost(level));
        for (const float level : levels) {
            const auto exponent = hn::Mul(hn::Sub(least, cost(level)), scale);
            const auto share =
                hn::Exp(d, hn::Min(hn::Max(exponent, hn::Set(d, -40.0f)), hn::Zero(d)));
            total = hn::Add(total, share);
            first = hn::MulAdd(share, hn::Set(d, level), first);
            second = hn::MulAdd(share, hn::Set(d, level * level), second);
        }
        const auto mean = hn::Div(first, total);
        hn::StoreU(mean, d, means + i);
        hn::StoreU(hn::Max(hn::NegMulAdd(mean, mean, hn::Div(second, total)), hn::Zero(d)), d,
                   doubts + i);
    });
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Likelihoods);
HWY_EXPORT(QuantizeRatios);
HWY_EXPORT(SoftLevels);

size_t bits_of(const std::vector<float>& levels) {
    for (size_t bits = 1; bits <= 4; ++bits)
        if (levels.size() == size_t{1} << bits)
            return bits;
    throw std::invalid_argument("there must be 2, 4, 8 or 16 levels");
}

float likelihoods(const std::vector<float>& levels, const float* values, const float* variances,
                  size_t n, float* ratios) {
    return HWY_DYNAMIC_DISPATCH(Likelihoods)(levels.data(), bits_of(levels), values, variances, n,
                                             ratios);
}

void quantize_ratios(const float* ratios, float most, float scale, const int16_t* signs, size_t n,
                     int16_t* soft) {
    HWY_DYNAMIC_DISPATCH(QuantizeRatios)(ratios, most, scale, signs, n, soft);
}

void soft_levels(const std::vector<float>& levels, const float* values, const float* variances,
                 size_t n, float* means, float* doubts) {
    bits_of(levels);
    HWY_DYNAMIC_DISPATCH(SoftLevels)(levels, values, variances, n, means, doubts);
}

} // namespace oqam
#endif
