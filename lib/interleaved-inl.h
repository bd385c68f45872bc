// SPDX-License-Identifier: GPL-3.0-or-later
// Complex vectors with I and Q side by side, as FFTW leaves them. That saves shuffles, but the
// plain path has one lane and cannot do it. Highway includes this once for each target.
#if defined(OQAM_INTERLEAVED_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OQAM_INTERLEAVED_INL_H
#undef OQAM_INTERLEAVED_INL_H
#else
#define OQAM_INTERLEAVED_INL_H
#endif

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

using Tag = hn::ScalableTag<float>;
constexpr size_t pairs = HWY_LANES(float) / 2;

#if HWY_TARGET != HWY_SCALAR
using Pairs = hn::Vec<Tag>;

HWY_INLINE Pairs get(const cfloat* from) {
    return hn::LoadU(Tag(), floats(from));
}
HWY_INLINE void put(Pairs z, cfloat* to) {
    hn::StoreU(z, Tag(), floats(to));
}

// Keeps a vector in its register, where an x86 compiler would load it again for each use.
HWY_INLINE Pairs held(Pairs z) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_SSE4
    asm("" : "+v"(z.raw));
#endif
    return z;
}

// Each real or imaginary part twice. On x86 these forms are loads that need no shuffle, which
// compilers do not find by themselves.
#if HWY_TARGET == HWY_AVX2
HWY_INLINE Pairs real_parts(const cfloat* from) {
    Pairs z;
    asm("vmovsldup %1, %0" : "=x"(z.raw) : "m"(*reinterpret_cast<const __m256_u*>(from)));
    return z;
}
HWY_INLINE Pairs imaginary_parts(const cfloat* from) {
    Pairs z;
    asm("vmovshdup %1, %0" : "=x"(z.raw) : "m"(*reinterpret_cast<const __m256_u*>(from)));
    return z;
}
#else
HWY_INLINE Pairs real_parts(const cfloat* from) {
    return hn::DupEven(get(from));
}
HWY_INLINE Pairs imaginary_parts(const cfloat* from) {
    return hn::DupOdd(get(from));
}
#endif

HWY_INLINE Pairs conjugated(Pairs z) {
    return hn::Xor(z, hn::OddEven(hn::Set(Tag(), -0.0f), hn::Zero(Tag())));
}
HWY_INLINE Pairs times_j(Pairs z) {
    return hn::Reverse2(Tag(), conjugated(z));
}

HWY_INLINE Pairs product(Pairs z, cfloat c) {
    const Tag d;
    const auto cross = hn::OddEven(hn::Set(d, c.imag()), hn::Set(d, -c.imag()));
    return hn::MulAdd(hn::Reverse2(d, z), cross, hn::Mul(z, hn::Set(d, c.real())));
}

// Each of `pairs` real weights twice.
HWY_INLINE Pairs doubled(const float* weights) {
    const hn::Rebind<uint32_t, hn::Repartition<uint64_t, Tag>> half;
    const hn::Rebind<float, decltype(half)> floats_of;
    const auto wide = hn::PromoteTo(hn::Repartition<uint64_t, Tag>(),
                                    hn::BitCast(half, hn::LoadU(floats_of, weights)));
    return hn::DupEven(hn::BitCast(Tag(), wide));
}

HWY_INLINE cfloat total(Pairs z) {
    cfloat lanes[pairs], sum;
    put(z, lanes);
    for (const cfloat lane : lanes)
        sum += lane;
    return sum;
}
#endif

// Without std::complex's slow care for infinities.
HWY_INLINE cfloat product(cfloat a, cfloat b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
