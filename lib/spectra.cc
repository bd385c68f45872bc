#include "oqam/spectra.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "spectra.cc"
#include <hwy/foreach_target.h>

#include "interleaved-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR
void MultiplyPlanes(const Planes& a, const Planes& b, const Planes& out, const Product& p) {
    for (size_t i = 0; i < p.rows; ++i) {
        for (size_t j = 0; j < p.columns; ++j) {
            for (size_t k = 0; k < p.bins; ++k) {
                cfloat sum;
                for (size_t t = 0; t < p.terms; ++t)
                    sum += product(a.at(i, t)[k], p.second == Product::conjugate
                                                      ? std::conj(b.at(j, t)[k])
                                                      : b.at(j, t)[k]);
                out.at(i, j)[k] = p.result == Product::subtract ? out.at(i, j)[k] - sum : sum;
            }
        }
    }
}
#else
// A corner of the result, whose sums stay in registers. The products with b's real and imaginary
// parts are summed apart, and joined only at the end.
template <size_t Rows, size_t Columns>
HWY_INLINE void Corner(const Planes a, const Planes b, const Planes out, const Product p,
                       size_t bins) {
    const Tag d;
    const float sign = p.second == Product::conjugate ? -1.0f : 1.0f;
    const Pairs cross = hn::OddEven(hn::Set(d, sign), hn::Set(d, -sign));
    for (size_t k = 0; k < bins; k += pairs) {
        Pairs by_real[Rows][Columns], by_imaginary[Rows][Columns];
        for (size_t i = 0; i < Rows; ++i)
            for (size_t j = 0; j < Columns; ++j)
                by_real[i][j] = by_imaginary[i][j] = hn::Zero(d);
        const cfloat *left = a.data + k, *right = b.data + k;
        for (size_t t = 0; t < p.terms; ++t, left += a.column_step, right += b.column_step) {
            for (size_t j = 0; j < Columns; ++j) {
                const Pairs z = get(right + j * b.row_step);
                const Pairs re = hn::DupEven(z), im = hn::DupOdd(z);
                for (size_t i = 0; i < Rows; ++i) {
                    const Pairs x = get(left + i * a.row_step);
                    by_real[i][j] = hn::MulAdd(x, re, by_real[i][j]);
                    by_imaginary[i][j] = hn::MulAdd(x, im, by_imaginary[i][j]);
                }
            }
        }
        for (size_t i = 0; i < Rows; ++i) {
            for (size_t j = 0; j < Columns; ++j) {
                cfloat* to = out.at(i, j) + k;
                const Pairs sum =
                    hn::MulAdd(hn::Reverse2(d, by_imaginary[i][j]), cross, by_real[i][j]);
                put(p.result == Product::subtract ? hn::Sub(get(to), sum) : sum, to);
            }
        }
    }
}

template <size_t Rows>
HWY_NOINLINE void Strip(const Planes& a, const Planes& b, const Planes& out, const Product& p,
                        size_t bins) {
    size_t j = 0;
    if constexpr (Rows <= 2)
        for (; j + 2 <= p.columns; j += 2)
            Corner<Rows, 2>(a, b.from(j), out.from(0, j), p, bins);
    for (; j < p.columns; ++j)
        Corner<Rows, 1>(a, b.from(j), out.from(0, j), p, bins);
}

void MultiplyPlanes(const Planes& a, const Planes& b, const Planes& out, const Product& p) {
    // As many bins at a time as keep b, and a strip of a, in the first cache.
    const size_t held = 2048 / ((p.columns + 4) * std::max<size_t>(p.terms, 1));
    const size_t run = std::max(held / Spectra::tile, size_t{2}) * Spectra::tile;
    for (size_t k = 0; k < p.bins; k += run) {
        const size_t bins = std::min(run, p.bins - k);
        const Planes right = b.from(0, 0, k);
        size_t i = 0;
        for (; i + 4 <= p.rows; i += 4)
            Strip<4>(a.from(i, 0, k), right, out.from(i, 0, k), p, bins);
        for (; i + 2 <= p.rows; i += 2)
            Strip<2>(a.from(i, 0, k), right, out.from(i, 0, k), p, bins);
        if (i < p.rows)
            Strip<1>(a.from(i, 0, k), right, out.from(i, 0, k), p, bins);
    }
}
#endif

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(MultiplyPlanes);

void multiply(const Planes& a, const Planes& b, const Planes& out, const Product& product) {
    require(product.bins % Spectra::tile == 0, "a product takes whole tiles of bins");
    HWY_DYNAMIC_DISPATCH(MultiplyPlanes)(a, b, out, product);
}

} // namespace oqam
#endif
