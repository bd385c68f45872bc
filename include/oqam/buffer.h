// SPDX-License-Identifier: GPL-3.0-or-later
// Sample types and aligned storage.
#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <new>
#include <stdexcept>
#include <vector>

namespace oqam {

using cfloat = std::complex<float>;
using std::size_t;

// One pointer for each stream of a multi-channel signal.
template <class T>
using Rows = std::vector<T*>;

template <class T>
struct CacheAligned {
    using value_type = T;
    static constexpr std::align_val_t alignment{64};

    CacheAligned() = default;
    template <class U>
    CacheAligned(const CacheAligned<U>&) {}
    T* allocate(size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), alignment)); }
    void deallocate(T* p, size_t) { ::operator delete(p, alignment); }
    bool operator==(const CacheAligned&) const { return true; }
    bool operator!=(const CacheAligned&) const { return false; }
};

template <class T>
using Buffer = std::vector<T, CacheAligned<T>>;

constexpr size_t round_up(size_t n, size_t step) {
    return (n + step - 1) / step * step;
}

// Aligned storage that is never cleared, and only grows. Growing loses the contents.
template <class T>
class Room {
public:
    T* reserve(size_t n) {
        if (n > size_ || !data_) {
            data_.reset();
            size_ = 0;
            data_.reset(CacheAligned<T>().allocate(n));
            size_ = n;
        }
        return data_.get();
    }
    T* data() const { return data_.get(); }

private:
    struct Free {
        void operator()(T* p) const { CacheAligned<T>().deallocate(p, 0); }
    };
    std::unique_ptr<T, Free> data_;
    size_t size_ = 0;
};

constexpr size_t power_of_two(size_t at_least) {
    size_t n = 1;
    while (n < at_least)
        n *= 2;
    return n;
}

inline float* floats(cfloat* z) {
    return reinterpret_cast<float*>(z);
}
inline const float* floats(const cfloat* z) {
    return reinterpret_cast<const float*>(z);
}

inline void require(bool holds, const char* rule) {
    if (!holds)
        throw std::invalid_argument(rule);
}

} // namespace oqam
