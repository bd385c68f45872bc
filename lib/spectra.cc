// SPDX-License-Identifier: GPL-3.0-or-later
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
            Pairs x[Rows];
            for (size_t i = 0; i < Rows; ++i)
                x[i] = get(left + i * a.row_step);
            for (size_t j = 0; j < Columns; ++j) {
                const cfloat* z = right + j * b.row_step;
                const Pairs re = real_parts(z);
                for (size_t i = 0; i < Rows; ++i)
                    by_real[i][j] = hn::MulAdd(x[i], re, by_real[i][j]);
                const Pairs im = imaginary_parts(z);
                for (size_t i = 0; i < Rows; ++i)
                    by_imaginary[i][j] = hn::MulAdd(x[i], im, by_imaginary[i][j]);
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
    if constexpr (Rows <= 3)
        for (; j + 2 <= p.columns; j += 2)
            Corner<Rows, 2>(a, b.from(j), out.from(0, j), p, bins);
    for (; j < p.columns; ++j)
        Corner<Rows, 1>(a, b.from(j), out.from(0, j), p, bins);
}

void MultiplyPlanes(const Planes& a, const Planes& b, const Planes& out, const Product& p) {
    // As many bins at a time as keep b, and a strip of a, in the first cache.
    const size_t held = 3072 / ((p.columns + 3) * std::max<size_t>(p.terms, 1));
    const size_t run = std::max(held / Spectra::tile, size_t{2}) * Spectra::tile;
    for (size_t k = 0; k < p.bins; k += run) {
        const size_t bins = std::min(run, p.bins - k);
        const Planes right = b.from(0, 0, k);
        for (size_t i = 0, rows; i < p.rows; i += rows) {
            const size_t left = p.rows - i;
            rows = p.columns == 1 && left >= 4 ? 4 : left == 4 ? 2 : std::min<size_t>(left, 3);
            const auto strip = rows == 4   ? Strip<4>
                               : rows == 3 ? Strip<3>
                               : rows == 2 ? Strip<2>
                                           : Strip<1>;
            strip(a.from(i, 0, k), right, out.from(i, 0, k), p, bins);
        }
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
