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

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
