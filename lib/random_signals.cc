// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/random_signals.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "random_signals.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

constexpr float turn = 6.28318531f;

void AddNoise(const uint32_t* radii, const uint32_t* angles, float variance, cfloat* out,
              size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        const auto fraction = [=](const uint32_t* bits) HWY_ATTR {
            const auto top =
                hn::ShiftRight<8>(hn::LoadU(hn::RebindToUnsigned<decltype(d)>(), bits));
            return hn::Mul(hn::ConvertTo(d, hn::BitCast(hn::RebindToSigned<decltype(d)>(), top)),
                           hn::Set(d, 0x1p-24f));
        };
        const auto power = hn::Abs(hn::Log(d, hn::Sub(hn::Set(d, 1), fraction(radii + i))));
        const auto wave = phasor(d, hn::Mul(fraction(angles + i), hn::Set(d, turn)));
        const auto noise = times(wave, hn::Sqrt(hn::Mul(power, hn::Set(d, variance))));
        store(add(load(d, out + i), noise), d, out + i);
    });
}

void SumSinusoids(const double* shifts, const float* turns, const float* strengths, size_t terms,
                  double time, cfloat* out, size_t n) {
    const hn::ScalableTag<float> whole;
    Buffer<float> phases(terms);
    for (size_t i = 0; i < n; ++i, shifts += terms, turns += terms, strengths += terms) {
        // Whole turns go in double precision.
        for_lanes<double>(terms, [&](auto d, size_t k) HWY_ATTR {
            const hn::Rebind<float, decltype(d)> narrow;
            const auto passed = hn::Mul(hn::LoadU(d, shifts + k), hn::Set(d, time));
            hn::StoreU(hn::DemoteTo(narrow, hn::Sub(passed, hn::Round(passed))), narrow,
                       &phases[k]);
        });
        auto sum = zero(whole);
        for (size_t k = 0; k < terms; k += hn::Lanes(whole)) {
            const auto phase = hn::Add(hn::LoadU(whole, &phases[k]), hn::LoadU(whole, turns + k));
            sum = add(sum, times(phasor(whole, hn::Mul(phase, hn::Set(whole, turn))),
                                 hn::LoadU(whole, strengths + k)));
        }
        out[i] = {hn::GetLane(hn::SumOfLanes(whole, sum.re)),
                  hn::GetLane(hn::SumOfLanes(whole, sum.im))};
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(AddNoise);
HWY_EXPORT(SumSinusoids);

void pcg64(std::array<uint64_t, 2> state, std::array<uint64_t, 2> increment, uint64_t* out,
           size_t n) {
    using Wide = unsigned __int128;
    const auto wide = [](std::array<uint64_t, 2> halves) {
        return Wide{halves[0]} << 64 | halves[1];
    };
    const auto word = [](Wide s) {
        const auto folded = static_cast<uint64_t>(s >> 64) ^ static_cast<uint64_t>(s);
        const auto by = static_cast<unsigned>(s >> 122);
        return folded >> by | folded << (-by & 63);
    };
    const Wide factor = wide({0x2360ed051fc65da4, 0x4385df649fccf645}), term = wide(increment);
    // The even and the odd states each leap over the other.
    const Wide leap = factor * factor, leap_term = term * factor + term;
    Wide even = wide(state) * factor + term, odd = even * factor + term;
    for (; n >= 2; n -= 2) {
        *out++ = word(even);
        *out++ = word(odd);
        even = even * leap + leap_term;
        odd = odd * leap + leap_term;
    }
    if (n)
        *out = word(even);
}

void add_noise(const uint32_t* radii, const uint32_t* angles, float variance, cfloat* out,
               size_t n) {
    HWY_DYNAMIC_DISPATCH(AddNoise)(radii, angles, variance, out, n);
}

void sum_sinusoids(const double* shifts, const float* turns, const float* strengths, size_t terms,
                   double time, cfloat* out, size_t n) {
    require(terms % 16 == 0, "the sinusoids must come in sixteens");
    HWY_DYNAMIC_DISPATCH(SumSinusoids)(shifts, turns, strengths, terms, time, out, n);
}

} // namespace oqam
#endif
