// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/vector_ops.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "vector_ops.cc"
#include <hwy/foreach_target.h>

#include "interleaved-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

#if HWY_TARGET != HWY_SCALAR
// conj(from[0]), conj(from[-1]), ...
HWY_INLINE Pairs mirrored(Pairs ending_at_from) {
    const hn::Repartition<double, Tag> wide;
    return conjugated(hn::BitCast(Tag(), hn::Reverse(wide, hn::BitCast(wide, ending_at_from))));
}
#endif

// With the count known to the compiler, the loop over the terms is unrolled. Row k is rows(k).
template <size_t Terms, bool Turn, class Row>
HWY_INLINE void Weigh(const float* weights, size_t pitch, Row rows, size_t terms,
                      const cfloat& given, cfloat* HWY_RESTRICT out, size_t n) {
    const cfloat factor = given;
    terms = Terms ? Terms : terms;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; i + 2 * pairs <= n; i += 2 * pairs) {
        auto a = hn::Zero(Tag()), b = a;
#pragma GCC unroll 8
        for (size_t k = 0; k < terms; ++k) {
            const float* w = weights + k * pitch + 2 * i;
            a = hn::MulAdd(hn::LoadU(Tag(), w), get(rows(k) + i), a);
            b = hn::MulAdd(hn::LoadU(Tag(), w + 2 * pairs), get(rows(k) + i + pairs), b);
        }
        put(Turn ? product(a, factor) : a, out + i);
        put(Turn ? product(b, factor) : b, out + i + pairs);
    }
#endif
    for (; i < n; ++i) {
        cfloat sum;
        for (size_t k = 0; k < terms; ++k)
            sum += weights[k * pitch + 2 * i] * rows(k)[i];
        out[i] = Turn ? product(sum, factor) : sum;
    }
}

void WeightedSum(const float* weights, const cfloat* const* rows, size_t terms, cfloat* out,
                 size_t n) {
    if (terms != 8)
        return Weigh<0, false>(
            weights, 2 * n, [=](size_t k) { return rows[k]; }, terms, 1, out, n);
    std::array<const cfloat*, 8> held;
    std::copy_n(rows, 8, held.begin());
    Weigh<8, false>(
        weights, 2 * n, [=](size_t k) { return held[k]; }, terms, 1, out, n);
}

template <size_t Terms, bool Turn>
HWY_INLINE void FoldParts(const float* weights, const cfloat* in, size_t periods, size_t shift,
                          const cfloat& factor, cfloat* out, size_t n) {
    const size_t rest = n - shift;
    Weigh<Terms, Turn>(
        weights, 2 * n, [=](size_t k) { return in + k * n; }, periods, factor, out + shift, rest);
    Weigh<Terms, Turn>(
        weights + 2 * rest, 2 * n, [=](size_t k) { return in + k * n + rest; }, periods, factor,
        out, shift);
}

void Fold(const float* weights, const cfloat* in, size_t periods, size_t shift,
          const cfloat* factor, cfloat* out, size_t n) {
    if (periods != 4)
        FoldParts<0, true>(weights, in, periods, shift, factor ? *factor : 1, out, n);
    else if (factor)
        FoldParts<4, true>(weights, in, periods, shift, *factor, out, n);
    else
        FoldParts<4, false>(weights, in, periods, shift, 1, out, n);
}

#if HWY_TARGET != HWY_SCALAR
// Calls give(place, the four folds there). A size known to the compiler makes every address a
// constant.
template <size_t Size = 64, class Give>
HWY_INLINE void FoldFourOf(const float* weights, const cfloat* in, size_t n, Give give) {
    constexpr size_t half = Size / 2;
    if (n != Size) {
        if constexpr (Size < ops::widest_four)
            FoldFourOf<2 * Size>(weights, in, n, give);
        return;
    }
#pragma GCC unroll 1
    for (size_t i = 0; i < half; i += pairs) {
        // What the next four add.
        __builtin_prefetch(in + 11 * half + 4 * i, 0, 2);
        __builtin_prefetch(in + 11 * half + 4 * i + 2 * pairs, 0, 2);
        Pairs sums[2][4], x[11];
        for (size_t k = 0; k < 3; ++k)
            x[k] = held(get(in + k * half + i));
#pragma GCC unroll 8
        for (size_t k = 0; k < 8; ++k) {
            const Pairs w = held(hn::LoadU(Tag(), weights + k * Size + 2 * i));
            x[k + 3] = held(get(in + (k + 3) * half + i));
            for (size_t r = 0; r < 4; ++r)
                sums[k % 2][r] =
                    held(k < 2 ? hn::Mul(w, x[k + r]) : hn::MulAdd(w, x[k + r], sums[k % 2][r]));
        }
        give(i + Size / 4, sums[0]);
        give((i + half + Size / 4) % Size, sums[1]);
    }
}

template <bool Odd>
HWY_INLINE void FoldTurned(const float* weights, const cfloat* in, float sign,
                           cfloat* HWY_RESTRICT out, size_t pitch, size_t n) {
    const Tag d;
    const auto negative = hn::Set(d, -0.0f), plain = hn::And(hn::Set(d, sign), negative);
    const auto swapped = conjugated(plain);
    FoldFourOf(weights, in, n, [=](size_t at, const Pairs* z) HWY_ATTR {
        for (size_t r = 0; r < 4; ++r) {
            const size_t turns = (r + Odd) % 4;
            const auto own =
                turns % 2 ? hn::Xor(hn::Reverse2(d, z[r]), swapped) : hn::Xor(z[r], plain);
            put(turns < 2 ? own : hn::Xor(own, negative), out + r * pitch + at);
        }
    });
}

bool FoldFour(const float* weights, const cfloat* in, int turns, cfloat* out, size_t pitch,
              size_t n) {
    const float sign = turns & 2 ? -1 : 1;
    if (turns < 0)
        FoldFourOf(weights, in, n, [=](size_t at, const Pairs* z) HWY_ATTR {
            for (size_t r = 0; r < 4; r += 2) {
                put(hn::Add(z[r], z[r + 1]), out + r * pitch + at);
                put(hn::Sub(z[r], z[r + 1]), out + (r + 1) * pitch + at);
            }
        });
    else if (turns % 2)
        FoldTurned<true>(weights, in, sign, out, pitch, n);
    else
        FoldTurned<false>(weights, in, sign, out, pitch, n);
    return true;
}
#else
bool FoldFour(const float*, const cfloat*, int, cfloat*, size_t, size_t) {
    return false;
}
#endif

void Modulate(const cfloat* in, const cfloat* table, cfloat* out, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 4
    for (; i + pairs <= n; i += pairs) {
        const auto z = held(get(table + i));
        put(hn::MulAdd(times_j(z), imaginary_parts(in + i), hn::Mul(z, real_parts(in + i))),
            out + i);
    }
#endif
    for (; i < n; ++i)
        out[i] = product(in[i], table[i]);
}

void Scale(const cfloat* in, const cfloat* table, const cfloat& given, cfloat* out, size_t n) {
    const cfloat factor = given;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const auto signs = hn::OddEven(hn::Zero(Tag()), hn::Set(Tag(), -0.0f));
    for (; i + pairs <= n; i += pairs) {
        const auto z = get(in + i), t = product(get(table + i), factor);
        const auto cross = hn::Xor(hn::DupOdd(t), signs);
        put(hn::MulAdd(hn::Reverse2(Tag(), z), cross, hn::Mul(z, hn::DupEven(t))), out + i);
    }
#endif
    for (; i < n; ++i)
        out[i] = product(in[i], product(table[i], factor));
}

std::pair<std::complex<double>, double> Moments(const cfloat* in, const cfloat& offset, size_t n) {
    std::complex<double> sum;
    double power = 0;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const Tag d;
    const auto centre = hn::OddEven(hn::Set(d, offset.imag()), hn::Set(d, offset.real()));
    // In short runs, so that single precision is enough.
    while (i + 2 * pairs <= n) {
        auto sums = hn::Zero(d), first = sums, second = sums;
        for (const size_t end = std::min(i + 1024, n); i + 2 * pairs <= end; i += 2 * pairs) {
            const auto a = hn::Sub(get(in + i), centre), b = hn::Sub(get(in + i + pairs), centre);
            sums = hn::Add(sums, hn::Add(a, b));
            first = hn::MulAdd(a, a, first);
            second = hn::MulAdd(b, b, second);
        }
        sum += total(sums);
        power += hn::GetLane(hn::SumOfLanes(d, hn::Add(first, second)));
    }
#endif
    for (; i < n; ++i) {
        const cfloat z = in[i] - offset;
        sum += z;
        power += z.real() * z.real() + z.imag() * z.imag();
    }
    return {sum, power};
}

void Shift(const cfloat* in, const cfloat& offset, float gain, cfloat* out, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const auto centre = hn::OddEven(hn::Set(Tag(), offset.imag()), hn::Set(Tag(), offset.real()));
    for (; i + pairs <= n; i += pairs)
        put(hn::Mul(hn::Sub(get(in + i), centre), hn::Set(Tag(), gain)), out + i);
#endif
    for (; i < n; ++i)
        out[i] = (in[i] - offset) * gain;
}

void Clean(const cfloat* in, const cfloat& offset, float gain, float limit, cfloat* out, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const Tag d;
    const auto centre = hn::OddEven(hn::Set(d, offset.imag()), hn::Set(d, offset.real()));
    for (; i + pairs <= n; i += pairs) {
        const auto z = hn::MulSub(get(in + i), hn::Set(d, gain), centre);
        put(hn::IfThenElseZero(hn::Lt(hn::Abs(z), hn::Set(d, limit)), z), out + i);
    }
#endif
    const auto kept = [limit](float part) { return std::abs(part) < limit ? part : 0; };
    for (; i < n; ++i) {
        const cfloat z = in[i] * gain - offset;
        out[i] = {kept(z.real()), kept(z.imag())};
    }
}

void Fade(const cfloat* from, const cfloat* to, float share, float step, cfloat* out, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const Tag d;
    auto place = hn::DupEven(hn::Iota(d, 0));
    for (; i + pairs <= n; i += pairs, place = hn::Add(place, hn::Set(d, 2 * pairs))) {
        const auto own = hn::MulAdd(place, hn::Set(d, step / 2), hn::Set(d, share));
        put(hn::MulAdd(own, hn::Sub(get(to + i), get(from + i)), get(from + i)), out + i);
    }
#endif
    for (; i < n; ++i)
        out[i] = from[i] + (share + static_cast<float>(i) * step) * (to[i] - from[i]);
}

float PeakPower(const cfloat* in, size_t n) {
    float peak = 0;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    auto most = hn::Zero(Tag());
    for (; i + pairs <= n; i += pairs) {
        const auto squares = hn::Mul(get(in + i), get(in + i));
        most = hn::Max(most, hn::Add(squares, hn::Reverse2(Tag(), squares)));
    }
    peak = hn::GetLane(hn::MaxOfLanes(Tag(), most));
#endif
    for (; i < n; ++i)
        peak = std::max(peak, std::norm(in[i]));
    return peak;
}

void AddPowers(const cfloat* in, float* out, size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        const auto z = load(d, in + i);
        hn::StoreU(hn::MulAdd(z.re, z.re, hn::MulAdd(z.im, z.im, hn::LoadU(d, out + i))), d,
                   out + i);
    });
}

void Split(const cfloat* in, const float* gain, float factor, float* re, float* im, size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        // The rows of the next pair.
        __builtin_prefetch(re + 2 * n + 2 * i, 1);
        const auto z = times(load(d, in + i), hn::Mul(hn::LoadU(d, gain + i), hn::Set(d, factor)));
        hn::StoreU(z.re, d, re + i);
        hn::StoreU(z.im, d, im + i);
    });
}

void Merge(const float* re, const float* im, const float* gain, float factor, cfloat* out,
           size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        const Complex<decltype(d)> z{hn::LoadU(d, re + i), hn::LoadU(d, im + i)};
        store(times(z, hn::Mul(hn::LoadU(d, gain + i), hn::Set(d, factor))), d, out + i);
    });
}

void PackPair(const cfloat* sum, const cfloat* difference, cfloat* out, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; i + pairs <= n; i += pairs) {
        put(hn::Add(get(sum + i), mirrored(get(difference + n - i + 1 - pairs))), out + i);
    }
#endif
    for (; i < n; ++i)
        out[i] = sum[i] + std::conj(difference[n - i]);
}

void UnpackPair(const cfloat* up, const cfloat* down, cfloat* a, cfloat* b, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; i + pairs <= n; i += pairs) {
        const auto direct = get(up + i), mirror = mirrored(get(down - i + 1 - pairs));
        put(hn::Add(direct, mirror), a + i);
        put(hn::Sub(direct, mirror), b + i);
    }
#endif
    for (; i < n; ++i) {
        const cfloat direct = up[i], mirror = std::conj(*(down - i));
        a[i] = direct + mirror;
        b[i] = direct - mirror;
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(WeightedSum);
HWY_EXPORT(Fold);
HWY_EXPORT(FoldFour);
HWY_EXPORT(Modulate);
HWY_EXPORT(Scale);
HWY_EXPORT(Moments);
HWY_EXPORT(Shift);
HWY_EXPORT(Clean);
HWY_EXPORT(Fade);
HWY_EXPORT(PeakPower);
HWY_EXPORT(AddPowers);
HWY_EXPORT(Split);
HWY_EXPORT(Merge);
HWY_EXPORT(PackPair);
HWY_EXPORT(UnpackPair);

void ops::weighted_sum(const float* weights, const cfloat* const* rows, size_t terms, cfloat* out,
                       size_t n) {
    HWY_DYNAMIC_DISPATCH(WeightedSum)(weights, rows, terms, out, n);
}

void ops::fold(const float* weights, const cfloat* in, size_t periods, size_t shift,
               const cfloat* factor, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(Fold)(weights, in, periods, shift, factor, out, n);
}

bool ops::fold_four(const float* weights, const cfloat* in, int turns, cfloat* out, size_t pitch,
                    size_t n) {
    return n >= 64 && n <= widest_four && (n & (n - 1)) == 0 &&
           HWY_DYNAMIC_DISPATCH(FoldFour)(weights, in, turns, out, pitch, n);
}

void ops::modulate(const cfloat* in, const cfloat* table, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(Modulate)(in, table, out, n);
}

void ops::scale(const cfloat* in, const cfloat* table, const cfloat& factor, cfloat* out,
                size_t n) {
    HWY_DYNAMIC_DISPATCH(Scale)(in, table, factor, out, n);
}

void ops::rotate(const cfloat* in, double cycles, double first, cfloat* out, size_t n) {
    const auto phasor = [cycles](double index) {
        return std::polar(1.0, 2 * M_PI * std::remainder(cycles * index, 1.0));
    };
    // Phasors advance in double precision, so the phase holds however long the stream is.
    constexpr size_t span = 128;
    cfloat ramp[span];
    const std::complex<double> step = phasor(1), jump = phasor(span);
    std::complex<double> z = 1;
    for (size_t i = 0; i < std::min(span, n); ++i, z *= step)
        ramp[i] = cfloat(z);
    z = phasor(first);
    for (size_t i = 0; i < n; i += span, z *= jump)
        scale(in + i, ramp, cfloat(z), out + i, std::min(span, n - i));
}

std::pair<std::complex<double>, double> ops::moments(const cfloat* in, const cfloat& offset,
                                                     size_t n) {
    return HWY_DYNAMIC_DISPATCH(Moments)(in, offset, n);
}

void ops::shift(const cfloat* in, const cfloat& offset, float gain, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(Shift)(in, offset, gain, out, n);
}

void ops::clean(const cfloat* in, const cfloat& offset, float gain, float limit, cfloat* out,
                size_t n) {
    HWY_DYNAMIC_DISPATCH(Clean)(in, offset, gain, limit, out, n);
}

void ops::fade(const cfloat* from, const cfloat* to, float share, float step, cfloat* out,
               size_t n) {
    HWY_DYNAMIC_DISPATCH(Fade)(from, to, share, step, out, n);
}

float ops::peak_power(const cfloat* in, size_t n) {
    return HWY_DYNAMIC_DISPATCH(PeakPower)(in, n);
}

void ops::add_powers(const cfloat* in, float* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(AddPowers)(in, out, n);
}

void ops::split(const cfloat* in, const float* gain, float factor, float* re, float* im, size_t n) {
    HWY_DYNAMIC_DISPATCH(Split)(in, gain, factor, re, im, n);
}

void ops::merge(const float* re, const float* im, const float* gain, float factor, cfloat* out,
                size_t n) {
    HWY_DYNAMIC_DISPATCH(Merge)(re, im, gain, factor, out, n);
}

void ops::pack_pair(const cfloat* sum, const cfloat* difference, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(PackPair)(sum, difference, out, n);
}

void ops::unpack_pair(const cfloat* up, const cfloat* down, cfloat* a, cfloat* b, size_t n) {
    HWY_DYNAMIC_DISPATCH(UnpackPair)(up, down, a, b, n);
}

} // namespace oqam
#endif
