// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/linear.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear.cc"
#include <hwy/foreach_target.h>

#include "interleaved-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

cfloat Inner(const cfloat* a, const cfloat* b, size_t n) {
    cfloat sum;
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    Pairs straight[] = {hn::Zero(Tag()), hn::Zero(Tag())}, crossed[] = {straight[0], straight[0]};
    for (; i + 2 * pairs <= n; i += 2 * pairs) {
        for (size_t half = 0; half < 2; ++half) {
            const Pairs x = get(a + i + half * pairs), y = get(b + i + half * pairs);
            straight[half] = hn::MulAdd(x, y, straight[half]);
            crossed[half] = hn::MulAdd(x, hn::Reverse2(Tag(), y), crossed[half]);
        }
    }
    const cfloat s = total(hn::Add(straight[0], straight[1]));
    const cfloat c = total(hn::Add(crossed[0], crossed[1]));
    sum = {s.real() + s.imag(), c.real() - c.imag()};
#endif
    for (; i < n; ++i)
        sum += product(std::conj(a[i]), b[i]);
    return sum;
}

HWY_INLINE void AddRow(const cfloat* in, cfloat factor, cfloat* out, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const Tag d;
    const Pairs real = hn::Set(d, factor.real());
    const Pairs cross = hn::OddEven(hn::Set(d, factor.imag()), hn::Set(d, -factor.imag()));
#pragma GCC unroll 2
    for (; i + pairs <= n; i += pairs) {
        const Pairs z = get(in + i);
        put(hn::MulAdd(hn::Reverse2(d, z), cross, hn::MulAdd(z, real, get(out + i))), out + i);
    }
#endif
    for (; i < n; ++i)
        out[i] += product(in[i], factor);
}

void AddScaled(const cfloat* in, const cfloat& factor, cfloat* out, size_t n) {
    AddRow(in, factor, out, n);
}

#if HWY_TARGET != HWY_SCALAR
template <size_t Count, class Row>
HWY_INLINE void CombineVectors(Row row, const cfloat* factors, size_t terms, cfloat* out,
                               size_t at) {
    Pairs by_real[Count], by_imaginary[Count];
    for (size_t v = 0; v < Count; ++v)
        by_real[v] = by_imaginary[v] = hn::Zero(Tag());
    for (size_t t = 0; t < terms; ++t) {
        const Pairs re = hn::Set(Tag(), factors[t].real()), im = hn::Set(Tag(), factors[t].imag());
        for (size_t v = 0; v < Count; ++v) {
            const Pairs z = held(get(row(t) + at + v * pairs));
            by_real[v] = hn::MulAdd(z, re, by_real[v]);
            by_imaginary[v] = hn::MulAdd(z, im, by_imaginary[v]);
        }
    }
    for (size_t v = 0; v < Count; ++v)
        put(hn::Add(by_real[v], times_j(by_imaginary[v])), out + at + v * pairs);
}
#endif

template <class Row>
HWY_INLINE void CombineRows(Row row, const cfloat* factors, size_t terms, cfloat* out, size_t n) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; i + 6 * pairs <= n; i += 6 * pairs)
        CombineVectors<6>(row, factors, terms, out, i);
    for (; i + 2 * pairs <= n; i += 2 * pairs)
        CombineVectors<2>(row, factors, terms, out, i);
    // The last vector may overlap the one before.
    for (; i < n && n >= pairs; i += pairs)
        CombineVectors<1>(row, factors, terms, out, std::min(i, n - pairs));
#endif
    for (; i < n; ++i) {
        cfloat sum;
        for (size_t t = 0; t < terms; ++t)
            sum += product(row(t)[i], factors[t]);
        out[i] = sum;
    }
}

void Combine(const cfloat* rows, size_t pitch, const cfloat* factors, size_t terms, cfloat* out,
             size_t n) {
    CombineRows([=](size_t t) { return rows + t * pitch; }, factors, terms, out, n);
}

void Mix(const cfloat* const* rows, const cfloat* factors, size_t terms, cfloat* out, size_t n) {
    CombineRows([=](size_t t) { return rows[t]; }, factors, terms, out, n);
}

template <size_t Count>
HWY_INLINE void MixVectors(const float* const* rows, const float* factors, size_t terms, float* out,
                           size_t at) {
    const Tag d;
    hn::Vec<Tag> sums[Count];
    std::fill_n(sums, Count, hn::Zero(d));
    for (size_t t = 0; t < terms; ++t)
        for (size_t v = 0; v < Count; ++v)
            sums[v] = hn::MulAdd(hn::LoadU(d, rows[t] + at + v * hn::Lanes(d)),
                                 hn::Set(d, factors[t]), sums[v]);
    for (size_t v = 0; v < Count; ++v)
        hn::StoreU(sums[v], d, out + at + v * hn::Lanes(d));
}

void MixReal(const float* const* rows, const float* factors, size_t terms, float* out, size_t n) {
    const size_t lanes = hn::Lanes(Tag());
    size_t i = 0;
    for (; i + 8 * lanes <= n; i += 8 * lanes)
        MixVectors<8>(rows, factors, terms, out, i);
    for (; i + lanes <= n; i += lanes)
        MixVectors<1>(rows, factors, terms, out, i);
    for (; i < n; ++i) {
        out[i] = 0;
        for (size_t t = 0; t < terms; ++t)
            out[i] += factors[t] * rows[t][i];
    }
}

void WeighBy(const cfloat* in, const float* weights, cfloat* out, size_t n, bool adding) {
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; adding && i + pairs <= n; i += pairs)
        put(hn::MulAdd(get(in + i), doubled(weights + i), get(out + i)), out + i);
#pragma GCC unroll 2
    for (; i + pairs <= n; i += pairs)
        put(hn::Mul(get(in + i), doubled(weights + i)), out + i);
#endif
    for (; i < n; ++i)
        out[i] = in[i] * weights[i] + (adding ? out[i] : 0);
}

void Filter(const float* in, size_t width, const float* taps, size_t count, float* out, size_t n) {
    const Tag whole;
    const size_t lanes = hn::Lanes(whole);
    size_t i = 0;
    for (; i + 4 * lanes <= n; i += 4 * lanes) {
        hn::Vec<Tag> sums[4] = {hn::Zero(whole), hn::Zero(whole), hn::Zero(whole), hn::Zero(whole)};
        for (size_t t = 0; t < count; ++t)
            for (size_t v = 0; v < 4; ++v)
                sums[v] = hn::MulAdd(hn::LoadU(whole, in + i + v * lanes + t * width),
                                     hn::Set(whole, taps[t]), sums[v]);
        for (size_t v = 0; v < 4; ++v)
            hn::StoreU(sums[v], whole, out + i + v * lanes);
    }
    for (; i < n; ++i) {
        out[i] = 0;
        for (size_t t = 0; t < count; ++t)
            out[i] += taps[t] * in[i + t * width];
    }
}

// Gauss-Jordan elimination, which a positive definite matrix lets go without pivoting.
void InvertInPlace(cfloat* matrix, size_t pitch, size_t n) {
    for (size_t p = 0; p < n; ++p) {
        cfloat* own = matrix + p * pitch;
        const float scale = 1 / own[p].real();
        for (size_t j = 0; j < n; ++j)
            own[j] *= scale;
        own[p] = 0;
        for (size_t i = 0; i < n; ++i) {
            cfloat* row = matrix + i * pitch;
            const cfloat share = row[p];
            if (i != p) {
                AddRow(own, -share, row, pitch);
                row[p] = -share * scale;
            }
        }
        own[p] = scale;
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Inner);
HWY_EXPORT(AddScaled);
HWY_EXPORT(Combine);
HWY_EXPORT(Mix);
HWY_EXPORT(MixReal);
HWY_EXPORT(WeighBy);
HWY_EXPORT(Filter);
HWY_EXPORT(InvertInPlace);

cfloat linear::inner(const cfloat* a, const cfloat* b, size_t n) {
    return HWY_DYNAMIC_DISPATCH(Inner)(a, b, n);
}

void linear::add(const cfloat* in, cfloat factor, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(AddScaled)(in, factor, out, n);
}

void linear::combine(const cfloat* rows, size_t pitch, const cfloat* factors, size_t terms,
                     cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(Combine)(rows, pitch, factors, terms, out, n);
}

void linear::mix(const cfloat* const* rows, const cfloat* factors, size_t terms, cfloat* out,
                 size_t n) {
    HWY_DYNAMIC_DISPATCH(Mix)(rows, factors, terms, out, n);
}

void linear::mix(const float* const* rows, const float* factors, size_t terms, float* out,
                 size_t n) {
    HWY_DYNAMIC_DISPATCH(MixReal)(rows, factors, terms, out, n);
}

void linear::weigh(const cfloat* in, const float* weights, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(WeighBy)(in, weights, out, n, false);
}

void linear::add_weighed(const cfloat* in, const float* weights, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(WeighBy)(in, weights, out, n, true);
}

void linear::smooth(const float* in, size_t width, const std::vector<float>& taps, float* out,
                    size_t n) {
    require(taps.size() % 2 == 1 && taps.size() / 2 <= n,
            "the taps must be odd in number, and fit");
    const size_t margin = taps.size() / 2 * width, size = n * width;
    static thread_local Room<float> room;
    float* wrapped = room.reserve(size + 2 * margin);
    std::copy_n(in, margin,
                std::copy_n(in, size, std::copy_n(in + size - margin, margin, wrapped)));
    HWY_DYNAMIC_DISPATCH(Filter)(wrapped, width, taps.data(), taps.size(), out, size);
}

void linear::invert(cfloat* matrix, size_t pitch, size_t n) {
    HWY_DYNAMIC_DISPATCH(InvertInPlace)(matrix, pitch, n);
}

} // namespace oqam
#endif
