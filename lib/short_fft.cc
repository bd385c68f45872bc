// SPDX-License-Identifier: GPL-3.0-or-later
// The samples are laid out in rows of 8, one to a vector lane, with I and Q apart. Stockham passes
// transform down the rows, which needs no shuffle. A last pass transposes, and transforms along
// them.
#include "oqam/short_fft.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "short_fft.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

#ifndef OQAM_SHORT_FFT_JOB
#define OQAM_SHORT_FFT_JOB
namespace oqam {
enum class Kind { forward, inverse, to_tiles, from_tiles, head };
struct Job {
    Kind kind;
    const float* in;
    float* out;
    size_t step; // of the tiles
    const float* ahead;
    const cfloat* roots;
    const float* twiddles;
    size_t first = 0, last = 8; // the eighths of the result that are wanted
};
} // namespace oqam
#endif

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// The sample of a row that each lane holds. This order needs no shuffle across a vector's halves.
constexpr size_t lane_sample[] = {0, 1, 4, 5, 2, 3, 6, 7};

size_t LaneSample(size_t lane) {
    return lane_sample[lane];
}

#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
using D = hn::FixedTag<float, 8>;
using V = hn::Vec<D>;
using Z = Complex<D>;
constexpr size_t row = 16; // floats

// The inverse is the forward transform with I and Q swapped on the way in and out.
constexpr bool swaps(Kind kind) {
    return kind == Kind::inverse || kind == Kind::from_tiles;
}

template <bool Swap>
HWY_INLINE Z take(const float* from) {
    const V a = hn::LoadU(D(), from), b = hn::LoadU(D(), from + 8);
    const V re{_mm256_shuffle_ps(a.raw, b.raw, 0x88)}, im{_mm256_shuffle_ps(a.raw, b.raw, 0xdd)};
    return Swap ? Z{im, re} : Z{re, im};
}

template <bool Swap>
HWY_INLINE void give(Z z, float* to) {
    const V re = Swap ? z.im : z.re, im = Swap ? z.re : z.im;
    hn::StoreU(hn::InterleaveLower(D(), re, im), D(), to);
    hn::StoreU(hn::InterleaveUpper(D(), re, im), D(), to + 8);
}

// a - j b, and a + j b
HWY_INLINE Z less_j(Z a, Z b) {
    return {hn::Add(a.re, b.im), hn::Sub(a.im, b.re)};
}
HWY_INLINE Z plus_j(Z a, Z b) {
    return {hn::Sub(a.re, b.im), hn::Add(a.im, b.re)};
}

// The transform of get(0), get(1), ..., given to put(k, value).
template <size_t Radix, class Get, class Put>
HWY_INLINE void Butterfly(Get get, Put put) {
    const auto four = [&](size_t first, size_t step, Z* out) HWY_ATTR {
        const Z a = get(first), c = get(first + 2 * step), sum = add(a, c), gap = subtract(a, c);
        const Z b = get(first + step), d = get(first + 3 * step), odd = add(b, d),
                skew = subtract(b, d);
        out[0] = add(sum, odd), out[2] = subtract(sum, odd);
        out[1] = less_j(gap, skew), out[3] = plus_j(gap, skew);
    };
    Z even[4], odd[4];
    four(0, Radix / 4, even);
    if constexpr (Radix == 4) {
        put(0, even[0]), put(1, even[1]), put(2, even[2]), put(3, even[3]);
    } else {
        four(1, 2, odd);
        const V half = hn::Set(D(), 0.707106781f);
        const auto eighth = [&](size_t k, Z turned) HWY_ATTR {
            put(k, Z{hn::MulAdd(turned.re, half, even[k].re),
                     hn::MulAdd(turned.im, half, even[k].im)});
            put(k + 4, Z{hn::NegMulAdd(turned.re, half, even[k].re),
                         hn::NegMulAdd(turned.im, half, even[k].im)});
        };
        put(0, add(even[0], odd[0])), put(4, subtract(even[0], odd[0]));
        put(2, less_j(even[2], odd[2])), put(6, plus_j(even[2], odd[2]));
        eighth(1, less_j(odd[1], odd[1]));
        const Z turned = plus_j(odd[3], odd[3]);
        put(3, Z{hn::NegMulAdd(turned.re, half, even[3].re),
                 hn::NegMulAdd(turned.im, half, even[3].im)});
        put(7, Z{hn::MulAdd(turned.re, half, even[3].re), hn::MulAdd(turned.im, half, even[3].im)});
    }
}

HWY_INLINE Z take_tile(const float* from) {
    const auto get = [](const float* part) HWY_ATTR {
        return V{
            _mm256_castpd_ps(_mm256_permute4x64_pd(_mm256_castps_pd(_mm256_load_ps(part)), 0xd8))};
    };
    return {get(from + 8), get(from)};
}

// `Stride` interleaved transforms of `Length` rows each. Returns where the result lies.
template <size_t Length, size_t Stride, Kind How>
HWY_INLINE const float* Down(const float* HWY_RESTRICT in, float* HWY_RESTRICT out, float* spare,
                             const Job job, const float*& ahead) {
    const cfloat* HWY_RESTRICT roots = job.roots;
    const float* HWY_RESTRICT twiddles = job.twiddles;
    constexpr bool tiled = Stride == 1 && How == Kind::from_tiles;
    const size_t step = tiled ? job.step : row;
    constexpr size_t radix = Length == 4 || Length == 16 ? 4 : 8, rest = Length / radix;
#pragma GCC unroll 1
    for (size_t p = 0; p < rest; ++p) {
#pragma GCC unroll 1
        for (size_t q = 0; q < Stride; ++q) {
            if (How == Kind::to_tiles)
                __builtin_prefetch(ahead += row, 0, 2);
            const size_t place = q + Stride * p;
            const size_t first = row * (q + Stride * radix * p);
            Butterfly<radix>(
                [=](size_t j) HWY_ATTR {
                    if constexpr (Stride == 1 && How == Kind::head) {
                        const float* sample = in + 2 * (p + rest * j);
                        return times(load_planar(D(), twiddles + row * (p + rest * j), 8),
                                     Z{hn::Set(D(), sample[0]), hn::Set(D(), sample[1])});
                    }
                    const float* at = in + step * place + step * Stride * rest * j;
                    return tiled         ? take_tile(at)
                           : Stride == 1 ? take<swaps(How)>(at)
                                         : load_planar(D(), at, 8);
                },
                [=](size_t k, Z z) HWY_ATTR {
                    const size_t at = first + row * Stride * k;
                    if constexpr (rest == 1 && How == Kind::head) {
                        return store_planar(z, D(), job.out + at / row * job.step, 8);
                    } else if constexpr (rest == 1) {
                        z = times(z, load_planar(D(), twiddles + at, 8));
                    } else if (k) {
                        const cfloat& root = roots[Stride * p * k];
                        z = times(z, Z{hn::Set(D(), root.real()), hn::Set(D(), root.imag())});
                    }
                    store_planar(z, D(), out + at, 8);
                });
        }
    }
    if constexpr (rest == 1)
        return out;
    else
        return Down<rest, Stride * radix, How>(out, spare, out, job, ahead);
}

// Four lanes of eight rows, to four vectors.
template <bool InOrder>
HWY_INLINE void Transpose(const float* from, V* out) {
    const auto pair = [=](size_t lane) HWY_ATTR {
        const size_t low = InOrder ? lane : lane_sample[lane],
                     high = InOrder ? lane + 4 : lane_sample[lane + 4];
        return _mm256_loadu2_m128(from + row * high, from + row * low);
    };
    const __m256 a = pair(0), b = pair(1), c = pair(2), d = pair(3);
    const __m256 low_ab = _mm256_unpacklo_ps(a, b), low_cd = _mm256_unpacklo_ps(c, d);
    const __m256 high_ab = _mm256_unpackhi_ps(a, b), high_cd = _mm256_unpackhi_ps(c, d);
    out[0] = V{_mm256_shuffle_ps(low_ab, low_cd, 0x44)};
    out[1] = V{_mm256_shuffle_ps(low_ab, low_cd, 0xee)};
    out[2] = V{_mm256_shuffle_ps(high_ab, high_cd, 0x44)};
    out[3] = V{_mm256_shuffle_ps(high_ab, high_cd, 0xee)};
}

template <size_t Size, Kind How>
HWY_NOINLINE void Whole(const Job& given) {
    const Job job = given;
    constexpr size_t rows = Size / 8;
    constexpr bool tiled = How == Kind::to_tiles;
    // The gap keeps the two out of each other's cache sets.
    HWY_ALIGN float room[2][2 * Size + 9 * row];
    const float* ahead = job.ahead;
    const float* done = Down<rows, 1, How>(job.in, room[0], room[1], job, ahead);
    if (How == Kind::head)
        return;
#pragma GCC unroll 1
    for (size_t k = 0; k < rows; k += 8) {
        if (tiled)
            __builtin_prefetch(ahead += row, 0, 2);
        V re[8], im[8];
        for (size_t half = 0; half < 8; half += 4) {
            Transpose<tiled>(done + row * k + half, re + half);
            Transpose<tiled>(done + row * k + 8 + half, im + half);
        }
        // The order of the lanes is its own inverse.
        Butterfly<8>(
            [&](size_t j) HWY_ATTR {
                return Z{re[lane_sample[j]], im[lane_sample[j]]};
            },
            [=](size_t q, Z z) HWY_ATTR {
                const size_t tile = (k + rows * q) / 8;
                if (tiled)
                    store_planar(z, D(), job.out + tile * job.step, 8);
                else if (How != Kind::from_tiles)
                    give<swaps(How)>(z, job.out + tile * row);
                else if (q - job.first < job.last - job.first)
                    give<true>(z, job.out + (tile - rows / 8 * job.first) * row);
            });
    }
}

template <size_t Size = ShortFft::least>
HWY_INLINE void OfSize(size_t size, const Job& job) {
    constexpr void (*kinds[])(const Job&) = {
        Whole<Size, Kind::forward>, Whole<Size, Kind::inverse>, Whole<Size, Kind::to_tiles>,
        Whole<Size, Kind::from_tiles>, Whole<Size, Kind::head>};
    if (size == Size)
        kinds[static_cast<int>(job.kind)](job);
    else if constexpr (Size < ShortFft::most)
        OfSize<2 * Size>(size, job);
}

bool HasShortFft() {
    return true;
}
void RunShortFft(size_t size, const Job& job) {
    OfSize(size, job);
}
#else
bool HasShortFft() {
    return false;
}
void RunShortFft(size_t, const Job&) {
    throw std::logic_error("the vector path must not change in a run");
}
#endif

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(LaneSample);
HWY_EXPORT(HasShortFft);
HWY_EXPORT(RunShortFft);

bool ShortFft::serves(size_t size) {
    return size >= least && size <= most && (size & (size - 1)) == 0 &&
           HWY_DYNAMIC_DISPATCH(HasShortFft)();
}

ShortFft::ShortFft(size_t size) : size_(size), twiddles_(2 * size), head_twiddles_(2 * size) {
    require(serves(size), "there is no short FFT of that size");
    const auto root = [size](size_t k) {
        return cfloat(
            std::polar(1.0, -2 * M_PI * static_cast<double>(k) / static_cast<double>(size)));
    };
    for (size_t k = 0; k < size / 8; ++k) {
        roots_.push_back(root(8 * k));
        for (size_t lane = 0; lane < 8; ++lane) {
            const cfloat twiddle = root(k * HWY_DYNAMIC_DISPATCH(LaneSample)(lane));
            twiddles_[16 * k + lane] = twiddle.real();
            twiddles_[16 * k + 8 + lane] = twiddle.imag();
            head_twiddles_[16 * k + lane] = root(k * lane).real();
            head_twiddles_[16 * k + 8 + lane] = root(k * lane).imag();
        }
    }
}

void ShortFft::operator()(const cfloat* in, cfloat* out, bool inverse) const {
    HWY_DYNAMIC_DISPATCH(RunShortFft)
    (size_, {inverse ? Kind::inverse : Kind::forward, floats(in), floats(out), 0, nullptr,
             roots_.data(), twiddles_.data()});
}

void ShortFft::to_tiles(const cfloat* in, const Tiles& out, const cfloat* ahead) const {
    HWY_DYNAMIC_DISPATCH(RunShortFft)
    (size_, {Kind::to_tiles, floats(in), out.data, out.step, floats(ahead ? ahead : in),
             roots_.data(), twiddles_.data()});
}

void ShortFft::head_to_tiles(const cfloat* in, const Tiles& out) const {
    HWY_DYNAMIC_DISPATCH(RunShortFft)
    (size_,
     {Kind::head, floats(in), out.data, out.step, nullptr, roots_.data(), head_twiddles_.data()});
}

void ShortFft::from_tiles(const Tiles& in, size_t first, size_t last, cfloat* out) const {
    HWY_DYNAMIC_DISPATCH(RunShortFft)
    (size_, {Kind::from_tiles, in.data, floats(out), in.step, nullptr, roots_.data(),
             twiddles_.data(), first, last});
}

} // namespace oqam
#endif
