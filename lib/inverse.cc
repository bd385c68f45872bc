// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/inverse.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "inverse.cc"
#include <hwy/foreach_target.h>

#include "lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// The upper triangle R with R^H R = H^H H + diag(loading). Its diagonal is stored inverted.
template <class D>
HWY_INLINE void Factor(D d, const Grid<double>& h, size_t rows, size_t columns,
                       const double* loading, Grid<double>& r) {
    for (size_t i = 0; i < columns; ++i) {
        for (size_t j = i; j < columns; ++j) {
            auto gram = zero(d), known = zero(d);
            for (size_t row = 0; row < rows; ++row)
                gram = add_inner(gram, h.get(d, row, i), h.get(d, row, j));
            for (size_t k = 0; k < i; ++k)
                known = add_inner(known, r.get(d, k, i), r.get(d, k, j));
            const auto rest = subtract(gram, known);
            if (j > i) {
                r.put(times(rest, r.get(d, i, i).re), i, j);
                continue;
            }
            const auto pivot = hn::Add(hn::Max(rest.re, hn::Zero(d)), hn::Set(d, loading[i]));
            r.put(Complex<D>{hn::Div(hn::Set(d, 1.0), hn::Sqrt(pivot)), hn::Zero(d)}, i, i);
        }
    }
}

// Solves R^H R W = H^H. Row a of x becomes column a of W. The inner loops run over rows that do
// not depend on each other, which lets the processor overlap them.
template <class D>
HWY_INLINE void Solve(D d, const Grid<double>& r, const Grid<double>& h, size_t rows,
                      size_t columns, Grid<double>& x) {
    for (size_t i = 0; i < columns; ++i) {
        for (size_t row = 0; row < rows; ++row) {
            auto known = zero(d);
            for (size_t k = 0; k < i; ++k)
                known = add_inner(known, r.get(d, k, i), x.get(d, row, k));
            x.put(times(subtract(conjugate(h.get(d, row, i)), known), r.get(d, i, i).re), row, i);
        }
    }
    for (size_t i = columns; i-- > 0;) {
        for (size_t row = 0; row < rows; ++row) {
            auto known = zero(d);
            for (size_t k = i + 1; k < columns; ++k)
                known = add_product(known, r.get(d, i, k), x.get(d, row, k));
            x.put(times(subtract(x.get(d, row, i), known), r.get(d, i, i).re), row, i);
        }
    }
}

void Invert(const Planes& h, size_t rows, size_t columns, size_t bins, const double* loading,
            const Inverse& out) {
    Grid<double> channel(rows, columns), r(columns, columns), x(rows, columns);
    for_lanes<double>(bins, [&](auto d, size_t bin) HWY_ATTR {
        using D = decltype(d);
        using F = hn::Rebind<float, D>;
        const F f;
        for (size_t row = 0; row < rows; ++row) {
            for (size_t c = 0; c < columns; ++c) {
                const auto z = load(f, h.at(row, c) + bin);
                channel.put(Complex<D>{hn::PromoteTo(d, z.re), hn::PromoteTo(d, z.im)}, row, c);
            }
        }
        Factor(d, channel, rows, columns, loading, r);
        Solve(d, r, channel, rows, columns, x);
        for (size_t c = 0; c < columns; ++c) {
            auto through = zero(d), power = zero(d);
            for (size_t row = 0; row < rows; ++row) {
                const auto z = x.get(d, row, c);
                through = add_product(through, z, channel.get(d, row, c));
                power = add_inner(power, z, z);
                store(Complex<F>{hn::DemoteTo(f, z.re), hn::DemoteTo(f, z.im)}, f,
                      out.weights.at(c, row) + bin);
            }
            hn::StoreU(hn::DemoteTo(f, through.re), f, out.gain + c * out.pitch + bin);
            hn::StoreU(hn::DemoteTo(f, power.re), f, out.norm + c * out.pitch + bin);
        }
    });
}

// Replaces the lower triangle of H^H H by all of (H^H H + loading I)^-1, and writes the gains.
void InvertGram(const Planes& gram, size_t size, size_t bins, float loading, float* gain,
                size_t pitch) {
    Grid<float> c(size, size);
    for_lanes<float>(bins, [&](auto d, size_t k) HWY_ATTR {
        using D = decltype(d);
        const auto least = hn::Set(d, loading);
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j < i; ++j)
                c.put(load(d, gram.at(i, j) + k), i, j);
            c.put(Complex<D>{hn::Add(load(d, gram.at(i, i) + k).re, least), hn::Zero(d)}, i, i);
        }
        for (size_t p = 0; p < size; ++p)
            eliminate(d, c, size, p, least);
        invert_triangle(d, c, 0, size);
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                auto z = zero(d);
                for (size_t p = i; p < size; ++p)
                    z = add_inner(z, c.get(d, p, i), c.get(d, p, j));
                store(conjugate(z), d, gram.at(j, i) + k);
                store(z, d, gram.at(i, j) + k);
                if (j == i)
                    hn::StoreU(hn::NegMulAdd(z.re, least, hn::Set(d, 1.0f)), d,
                               gain + i * pitch + k);
            }
        }
    });
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Invert);
HWY_EXPORT(InvertGram);

void regularized_inverse(const Planes& h, size_t rows, size_t columns, size_t bins,
                         const double* loading, const Inverse& out) {
    for (size_t c = 0; c < columns; ++c)
        require(loading[c] > 0, "the loading must be positive");
    HWY_DYNAMIC_DISPATCH(Invert)(h, rows, columns, bins, loading, out);
}

void loaded_inverse(const Planes& h, size_t rows, size_t columns, size_t wanted, size_t bins,
                    float loading, const Inverse& out) {
    require(loading > 0 && wanted <= columns, "the loading must be positive");
    static thread_local Spectra gram;
    gram.shape(columns, columns, bins);
    const Planes by_column = h.transposed();
    for (size_t j = 0; j < columns; j += 2)
        multiply(by_column.from(j), by_column.from(j), gram.from(j, j).transposed(),
                 {std::min<size_t>(2, columns - j), columns - j, rows, bins, Product::conjugate});
    HWY_DYNAMIC_DISPATCH(InvertGram)(gram, columns, bins, loading, out.gain, out.pitch);
    multiply(gram, h, out.weights, {wanted, rows, columns, bins, Product::conjugate});
}

} // namespace oqam
#endif
