#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "vector_ops.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// conj(from[0]), conj(from[-1]), ...
template <class D>
HWY_INLINE Complex<D> load_mirrored(D d, const cfloat* from) {
    const auto z = load(d, from + 1 - hn::Lanes(d));
    return {hn::Reverse(d, z.re), hn::Neg(hn::Reverse(d, z.im))};
}

void WeightedSum(const float* weights, size_t pitch, const float* const* rows, size_t terms,
                 float* out, size_t n) {
    const hn::ScalableTag<float> d;
    const size_t lanes = hn::Lanes(d);
    size_t done = 0;
    // Four sums at once hide the latency of the multiply-add.
    for (; done + 4 * lanes <= n; done += 4 * lanes) {
        auto s0 = hn::Zero(d), s1 = s0, s2 = s0, s3 = s0;
        for (size_t k = 0; k < terms; ++k) {
            const float* w = weights + k * pitch + done;
            const float* x = rows[k] + done;
            s0 = hn::MulAdd(hn::LoadU(d, w), hn::LoadU(d, x), s0);
            s1 = hn::MulAdd(hn::LoadU(d, w + lanes), hn::LoadU(d, x + lanes), s1);
            s2 = hn::MulAdd(hn::LoadU(d, w + 2 * lanes), hn::LoadU(d, x + 2 * lanes), s2);
            s3 = hn::MulAdd(hn::LoadU(d, w + 3 * lanes), hn::LoadU(d, x + 3 * lanes), s3);
        }
        hn::StoreU(s0, d, out + done);
        hn::StoreU(s1, d, out + done + lanes);
        hn::StoreU(s2, d, out + done + 2 * lanes);
        hn::StoreU(s3, d, out + done + 3 * lanes);
    }
    for_lanes<float>(n - done, [=](auto t, size_t i) HWY_ATTR {
        auto sum = hn::Zero(t);
        for (size_t k = 0; k < terms; ++k)
            sum = hn::MulAdd(hn::LoadU(t, weights + k * pitch + done + i),
                             hn::LoadU(t, rows[k] + done + i), sum);
        hn::StoreU(sum, t, out + done + i);
    });
}

void Scale(const cfloat* in, const cfloat* table, cfloat factor, cfloat* out, size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        const Complex<decltype(d)> c{hn::Set(d, factor.real()), hn::Set(d, factor.imag())};
        store(times(load(d, in + i), times(load(d, table + i), c)), d, out + i);
    });
}

void Split(const cfloat* in, const float* gain, float factor, float* re, float* im, size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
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

void PackPair(const cfloat* a, const cfloat* b, cfloat* out, size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        const auto mirror = subtract(load_mirrored(d, a + n - i), load_mirrored(d, b + n - i));
        store(add(add(load(d, a + i), load(d, b + i)), mirror), d, out + i);
    });
}

void UnpackPair(const cfloat* up, const cfloat* down, cfloat* a, cfloat* b, size_t n) {
    for_lanes<float>(n, [=](auto d, size_t i) HWY_ATTR {
        const auto direct = load(d, up + i);
        const auto mirror = load_mirrored(d, down - i);
        store(add(direct, mirror), d, a + i);
        store(subtract(direct, mirror), d, b + i);
    });
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(WeightedSum);
HWY_EXPORT(Scale);
HWY_EXPORT(Split);
HWY_EXPORT(Merge);
HWY_EXPORT(PackPair);
HWY_EXPORT(UnpackPair);

void ops::weighted_sum(const float* weights, size_t pitch, const float* const* rows, size_t terms,
                       float* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(WeightedSum)(weights, pitch, rows, terms, out, n);
}

void ops::scale(const cfloat* in, const cfloat* table, cfloat factor, cfloat* out, size_t n) {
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

void ops::split(const cfloat* in, const float* gain, float factor, float* re, float* im, size_t n) {
    HWY_DYNAMIC_DISPATCH(Split)(in, gain, factor, re, im, n);
}

void ops::merge(const float* re, const float* im, const float* gain, float factor, cfloat* out,
                size_t n) {
    HWY_DYNAMIC_DISPATCH(Merge)(re, im, gain, factor, out, n);
}

void ops::pack_pair(const cfloat* a, const cfloat* b, cfloat* out, size_t n) {
    HWY_DYNAMIC_DISPATCH(PackPair)(a, b, out, n);
}

void ops::unpack_pair(const cfloat* up, const cfloat* down, cfloat* a, cfloat* b, size_t n) {
    HWY_DYNAMIC_DISPATCH(UnpackPair)(up, down, a, b, n);
}

} // namespace oqam
#endif
