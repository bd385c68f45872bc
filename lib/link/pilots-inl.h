// SPDX-License-Identifier: GPL-3.0-or-later
// One frame's pilots, and sums over them. Highway includes this once for each target.
#if defined(OQAM_PILOTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OQAM_PILOTS_INL_H
#undef OQAM_PILOTS_INL_H
#else
#define OQAM_PILOTS_INL_H
#endif

#include "oqam/link/tracker.h"

#include "complex-inl.h"

#include <array>
#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

using link::as_float;
using link::Tracker;
using Places = Tracker::Places;

// So many pilots tell an error power to a fifth, and to a fourteenth.
constexpr size_t few_pilots = 60, many_pilots = 400;

// The pilots, with their signs taken off.
struct Pilots {
    void resize(size_t n) {
        for (auto* part : {&re, &im, &expected, &weight, &trust, &turned_re, &turned_im})
            part->resize(n);
    }
    // `trust` weighs the complex pilot, and `weight` its real part once it has been turned.
    Buffer<float> re, im, expected, weight, trust, turned_re, turned_im;
};

// The sums over [first, last) of the Count values that `terms(d, i, add)` gives to `add`.
template <size_t Count, class Terms>
HWY_INLINE std::array<float, Count> Sums(size_t first, size_t last, Terms terms) {
    const hn::ScalableTag<float> d;
    const hn::CappedTag<float, 1> one;
    hn::Vec<decltype(d)> lanes[Count];
    for (auto& lane : lanes)
        lane = hn::Zero(d);
    for (size_t k = 0; first + hn::Lanes(d) <= last; first += hn::Lanes(d), k = 0)
        terms(d, first, [&](auto value) HWY_ATTR { lanes[k] = hn::Add(lanes[k], value), ++k; });
    std::array<float, Count> sums;
    for (size_t k = 0; k < Count; ++k)
        sums[k] = hn::GetLane(hn::SumOfLanes(d, lanes[k]));
    for (size_t k = 0; first < last; ++first, k = 0)
        terms(one, first, [&](auto value) HWY_ATTR { sums[k++] += hn::GetLane(value); });
    return sums;
}

// The means of a value for each pilot over the rows around any row.
class Running {
public:
    Running(const Places& at, const float* values) : starts_(at.row_starts), sums_(starts_.size()) {
        for (size_t row = 0; row + 1 < starts_.size(); ++row)
            sums_[row + 1] = sums_[row] + std::accumulate(values + starts_[row],
                                                          values + starts_[row + 1], 0.0f);
    }
    // An odd number of rows that hold about so many pilots.
    size_t rows_for(size_t pilots) const {
        const size_t rows = starts_.size() - 1;
        return std::min(pilots * rows / starts_.back() | 1, rows);
    }
    float mean(size_t row, size_t rows) const {
        const size_t first = std::min(row - std::min(row, rows / 2), starts_.size() - 1 - rows);
        const size_t count = starts_[first + rows] - starts_[first];
        return as_float(sums_[first + rows] - sums_[first]) /
               (as_float(static_cast<int>(count)) + 1e-9f);
    }

private:
    const std::vector<size_t>& starts_;
    std::vector<double> sums_;
};

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
