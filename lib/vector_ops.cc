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

template <bool Turn>
HWY_INLINE void FoldBoth(const float* weights, const cfloat* in, cfloat f, cfloat g, cfloat* HWY_RESTRICT first, cfloat* HWY_RESTRICT second, size_t n) {
    const size_t half = n / 2, quarter = n / 4;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const auto give = [=](Pairs a, Pairs b, size_t at) HWY_ATTR {
        put(Turn ? product(a, f) : hn::Add(a, b), first + at);
        put(Turn ? product(b, g) : hn::Sub(a, b), second + at);
    };
    for (; quarter % pairs == 0 && i < half; i += pairs) {
        // What the next pair adds.
        __builtin_prefetch(in + 9 * half + 2 * i);
        Pairs a[2], b[2], x = get(in + i);
#pragma GCC unroll 8
        for (size_t k = 0; k < 8; ++k) {
            const Pairs w = hn::LoadU(Tag(), weights + k * n + 2 * i);
            a[k % 2] = k < 2 ? hn::Mul(w, x) : hn::MulAdd(w, x, a[k % 2]);
            x = get(in + (k + 1) * half + i);
            b[k % 2] = k < 2 ? hn::Mul(w, x) : hn::MulAdd(w, x, b[k % 2]);
        }
        give(a[0], b[0], i + quarter);
        give(a[1], b[1], i < quarter ? i + half + quarter : i - quarter);
    }
    i *= 2;
#endif
    for (; i < n; ++i) {
        cfloat a, b;
        for (size_t k = i; k < 4 * n; k += n)
            a += weights[2 * k] * in[k], b += weights[2 * k] * in[k + half];
        first[(i + quarter) % n] = Turn ? product(a, f) : a + b;
        second[(i + quarter) % n] = Turn ? product(b, g) : a - b;
    }
}

void FoldPair(const float* weights, const cfloat* in, const cfloat* factors, cfloat* first, cfloat* second, size_t n) {
    if (factors)
        FoldBoth<true>(weights, in, factors[0], factors[1], first, second, n);
    else
        FoldBoth<false>(weights, in, 1, 1, first, second, n);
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
HWY_EXPORT(FoldPair);
HWY_EXPORT(Scale);
HWY_EXPORT(Moments);
HWY_EXPORT(Shift);
HWY_EXPORT(Clean);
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

void ops::fold_pair(const float* weights, const cfloat* in, const cfloat* factors, cfloat* first, cfloat* second, size_t n) {
    HWY_DYNAMIC_DISPATCH(FoldPair)(weights, in, factors, first, second, n);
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
