// SPDX-License-Identifier: GPL-3.0-or-later
// Corrects the error variances that a design foresaw, by the pilots' errors. Highway includes this
// once for each target.
#if defined(OQAM_VARIANCES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OQAM_VARIANCES_INL_H
#undef OQAM_VARIANCES_INL_H
#else
#define OQAM_VARIANCES_INL_H
#endif

#include "link/pilots-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// A slot's error variance is (v + surplus[row] (v + base)) excess[column], with v the design's.
// What a design does not foresee, such as a channel that has moved on, partly follows v. A negative
// surplus leaves out the base.
struct Variances {
    float base;
    std::vector<float> surplus, excess;
    float error; // as in `Tracker::Result`
};

// A tone that the preamble did not show spoils most pilots of a few columns. Returns whether any.
inline bool FindTones(const Places& at, const float* surprises, const Running& running,
                      std::vector<float>& excess) {
    const size_t used = excess.size(), wide = running.rows_for(many_pilots);
    std::vector<float> clipped(used);
    for (size_t row = 0; row + 1 < at.row_starts.size(); ++row) {
        const float scale = 1 / std::max(running.mean(row, wide), 1.0f);
        for (size_t i = at.row_starts[row]; i < at.row_starts[row + 1]; ++i)
            clipped[at.column[i]] += std::min(surprises[i] * scale, 8.0f);
    }
    const float count = 2 * as_float(at.column.size()) / as_float(used);
    const float chance = 1.3f * count + 5 * std::sqrt(count);
    std::vector<float> sums;
    for (size_t c = 0; c < used; ++c) {
        const auto around = [&](const std::vector<float>& x) {
            return x[c] + (x[c ? c - 1 : c] + x[std::min(c + 1, used - 1)]) / 2;
        };
        if (!(around(clipped) > chance))
            continue;
        if (sums.empty()) {
            sums.resize(used);
            for (size_t i = 0; i < at.column.size(); ++i)
                sums[at.column[i]] += surprises[i];
        }
        excess[c] = around(sums) / count;
    }
    return !sums.empty();
}

// Takes each pilot's error power and its expected one, and room for a value for each.
inline Variances Judge(const Places& at, const float* errors, const float* expected, float usual,
                       float* room) {
    const size_t count = at.column.size(), rows = at.row_starts.size() - 1;
    Variances v{0.3f * usual, std::vector<float>(rows),
                std::vector<float>(at.column_frequency.size(), 1), 0};
    float* surprises = room;
    for_lanes<float>(count, [&, base = v.base](auto d, size_t i) HWY_ATTR {
        hn::StoreU(hn::Div(hn::Add(hn::LoadU(d, errors + i), hn::Set(d, base)),
                           hn::Add(hn::LoadU(d, expected + i), hn::Set(d, base))),
                   d, surprises + i);
    });
    const Running plain(at, surprises);
    const bool tones = FindTones(at, surprises, plain, v.excess);
    for (size_t i = 0; tones && i < count; ++i)
        surprises[i] /= v.excess[at.column[i]];
    const Running running = tones ? Running(at, surprises) : plain;

    float* variances = room;
    const size_t few = running.rows_for(few_pilots), many = running.rows_for(many_pilots);
    for (size_t row = 0; row < rows; ++row) {
        // The nearest pilots decide only where they differ by more than chance.
        const float near = running.mean(row, few), wide = running.mean(row, many);
        const float seen = near > 1.5f * wide || near < 0.55f * wide ? near : wide;
        const float surplus = seen > 1 ? seen - 1 : seen < 0.85f ? std::max(seen, 0.3f) - 1 : 0;
        const float added = std::max(surplus, 0.0f) * v.base;
        v.surplus[row] = surplus;
        for (size_t i = at.row_starts[row]; i < at.row_starts[row + 1]; ++i)
            variances[i] = (expected[i] * (1 + surplus) + added) * v.excess[at.column[i]];
    }
    const auto [lost, kept] = Sums<2>(0, count, [&](auto d, size_t i, auto add) HWY_ATTR {
        const auto one = hn::Set(d, 1.0f), variance = hn::LoadU(d, variances + i);
        const auto share = hn::Div(one, hn::Add(one, variance));
        add(hn::IfThenElse(hn::Lt(variance, hn::Set(d, 1e3f)),
                           hn::Mul(hn::LoadU(d, errors + i), share), one));
        add(share);
    });
    v.error = lost / (kept + 1e-9f);
    return v;
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
