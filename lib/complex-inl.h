// SPDX-License-Identifier: GPL-3.0-or-later
// Complex vectors with real and imaginary parts apart. Highway includes this once for each target.
#if defined(OQAM_COMPLEX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OQAM_COMPLEX_INL_H
#undef OQAM_COMPLEX_INL_H
#else
#define OQAM_COMPLEX_INL_H
#endif

#include "oqam/buffer.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class D>
struct Complex {
#if HWY_ARCH_ARM
    // GCC compiles an implicit constructor for the plain target, where it cannot inline NEON's.
    HWY_INLINE Complex() {}
    HWY_INLINE Complex(hn::Vec<D> real, hn::Vec<D> imaginary) : re(real), im(imaginary) {}
#endif
    hn::Vec<D> re, im;
};

template <class D>
HWY_INLINE Complex<D> zero(D d) {
    return {hn::Zero(d), hn::Zero(d)};
}

template <class D>
HWY_INLINE Complex<D> load(D d, const cfloat* from) {
    Complex<D> z;
    hn::LoadInterleaved2(d, floats(from), z.re, z.im);
    return z;
}

template <class D>
HWY_INLINE void store(Complex<D> z, D d, cfloat* to) {
    hn::StoreInterleaved2(z.re, z.im, d, floats(to));
}

// Planar storage: `width` real parts, then `width` imaginary parts.
template <class D>
HWY_INLINE Complex<D> load_planar(D d, const hn::TFromD<D>* from, size_t width) {
    return {hn::Load(d, from), hn::Load(d, from + width)};
}

template <class D>
HWY_INLINE void store_planar(Complex<D> z, D d, hn::TFromD<D>* to, size_t width) {
    hn::Store(z.re, d, to);
    hn::Store(z.im, d, to + width);
}

template <class D>
HWY_INLINE Complex<D> add(Complex<D> a, Complex<D> b) {
    return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)};
}

template <class D>
HWY_INLINE Complex<D> subtract(Complex<D> a, Complex<D> b) {
    return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
}

template <class D>
HWY_INLINE Complex<D> conjugate(Complex<D> a) {
    return {a.re, hn::Neg(a.im)};
}

template <class D>
HWY_INLINE Complex<D> times(Complex<D> a, hn::Vec<D> gain) {
    return {hn::Mul(a.re, gain), hn::Mul(a.im, gain)};
}

template <class D>
HWY_INLINE Complex<D> times(Complex<D> a, Complex<D> b) {
    return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

// sum + a * b
template <class D>
HWY_INLINE Complex<D> add_product(Complex<D> sum, Complex<D> a, Complex<D> b) {
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

// sum + conj(a) * b
template <class D>
HWY_INLINE Complex<D> add_inner(Complex<D> sum, Complex<D> a, Complex<D> b) {
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

// exp(j phase), to about 1e-6: series for half the angle, and then its square.
template <class D>
HWY_INLINE Complex<D> phasor(D d, hn::Vec<D> phase) {
    const auto set = [d](float value) HWY_ATTR { return hn::Set(d, value); };
    const auto turns = hn::Mul(phase, set(0.159154943f));
    const auto x = hn::Mul(hn::Sub(turns, hn::Round(turns)), set(3.14159265f)),
               square = hn::Mul(x, x);
    auto sine = set(-1.0f / 39916800), cosine = set(-1.0f / 3628800);
    for (const float term : {1.0f / 362880, -1.0f / 5040, 1.0f / 120, -1.0f / 6, 1.0f})
        sine = hn::MulAdd(sine, square, set(term));
    for (const float term : {1.0f / 40320, -1.0f / 720, 1.0f / 24, -0.5f, 1.0f})
        cosine = hn::MulAdd(cosine, square, set(term));
    const auto twice = hn::Mul(hn::Add(x, x), sine);
    return {hn::NegMulAdd(twice, hn::Mul(x, sine), set(1)), hn::Mul(twice, cosine)};
}

// Calls step(d, i) over [0, n): whole vectors, then the rest one lane at a time.
template <class T, class Step>
HWY_INLINE void for_lanes(size_t n, Step step) {
    const hn::ScalableTag<T> d;
    size_t i = 0;
    for (; i + hn::Lanes(d) <= n; i += hn::Lanes(d))
        step(d, i);
    for (; i < n; ++i)
        step(hn::CappedTag<T, 1>(), i);
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
