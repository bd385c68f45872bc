// SPDX-License-Identifier: GPL-3.0-or-later
// Small matrices with one frequency bin in each vector lane. Highway includes this once for each
// target.
#if defined(OQAM_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OQAM_LANES_INL_H
#undef OQAM_LANES_INL_H
#else
#define OQAM_LANES_INL_H
#endif

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// A matrix of complex vectors.
template <class T>
class Grid {
public:
    Grid(size_t rows, size_t columns)
        : columns_(columns), data_(room_.reserve(rows * columns * 2 * width)) {}

    template <class D>
    HWY_INLINE Complex<D> get(D d, size_t row, size_t column) const {
        return load_planar(d, data_ + (row * columns_ + column) * 2 * width, width);
    }
    template <class D>
    HWY_INLINE void put(Complex<D> z, size_t row, size_t column) {
        store_planar(z, D(), data_ + (row * columns_ + column) * 2 * width, width);
    }

private:
    static constexpr size_t width = HWY_LANES(T);
    Room<T> room_;
    const size_t columns_;
    T* const data_;
};

// One step of Cholesky's method on a lower triangle. The diagonal is left inverted.
template <class D>
HWY_INLINE void eliminate(D d, Grid<float>& c, size_t size, size_t p, hn::Vec<D> least) {
    const auto scale = hn::Div(hn::Set(d, 1.0f), hn::Sqrt(hn::Max(c.get(d, p, p).re, least)));
    c.put(Complex<D>{scale, hn::Zero(d)}, p, p);
    for (size_t i = p + 1; i < size; ++i) {
        const auto share = times(c.get(d, i, p), scale);
        c.put(share, i, p);
        const auto against = times(share, hn::Set(d, -1.0f));
        for (size_t j = p + 1; j <= i; ++j)
            c.put(add_inner(c.get(d, i, j), c.get(d, j, p), against), i, j);
    }
}

// Inverts in place what `eliminate` has left of the rows and columns from `first` on.
template <class D>
HWY_INLINE void invert_triangle(D d, Grid<float>& c, size_t first, size_t size) {
    for (size_t i = first; i < size; ++i) {
        for (size_t j = first; j < i; ++j) {
            auto z = zero(d);
            for (size_t p = j; p < i; ++p)
                z = add_product(z, c.get(d, i, p), c.get(d, p, j));
            c.put(times(z, hn::Neg(c.get(d, i, i).re)), i, j);
        }
    }
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
