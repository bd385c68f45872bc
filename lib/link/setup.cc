// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/setup.h"

#include <algorithm>
#include <cmath>
#include <functional>

namespace oqam::link {
namespace {

Layout checked(Layout layout) {
    const size_t m = layout.subcarriers;
    const auto& columns = layout.columns;
    const auto& pilots = layout.pilot_slots;
    require(m >= 4 && m % 4 == 0 && !layout.prototype.empty() && layout.prototype.size() % m == 0,
            "the prototype must span whole symbols, of a multiple of 4 subcarriers");
    require(!columns.empty() && *std::max_element(columns.begin(), columns.end()) < m,
            "columns must be subcarriers");
    require(0 < layout.sync_rows && layout.sync_rows < layout.preamble_rows &&
                layout.preamble_rows <= layout.body_row && layout.body_row < layout.rows &&
                layout.body_row % 4 == 0,
            "the sync, the preamble and the body must follow each other");
    require(!pilots.empty() && pilots.back() < (layout.rows - layout.body_row) * columns.size() &&
                std::adjacent_find(pilots.begin(), pilots.end(), std::greater_equal<>()) ==
                    pilots.end(),
            "pilots must rise within the body");
    require(layout.preambles.size() == layout.pilots.size(), "each user needs pilots");
    for (size_t user = 0; user < layout.pilots.size(); ++user)
        require(layout.pilots[user].size() == pilots.size() &&
                    layout.preambles[user].size() ==
                        (layout.preamble_rows - 1) * m / 2 + layout.prototype.size(),
                "a user's preamble or pilots have the wrong length");
    return layout;
}

std::vector<float> sine(size_t size) {
    require(size >= 256 && size == power_of_two(size), "a block is a power of two, from 256");
    std::vector<float> window(size);
    for (size_t i = 0; i < size; ++i)
        window[i] = std::sin(as_float(M_PI) * (as_float(i) + 0.5f) / as_float(size));
    return window;
}

std::vector<size_t> within_half(const std::vector<float>& distances) {
    std::vector<size_t> bins;
    for (size_t k = 0; k < distances.size(); ++k)
        if (distances[k] <= 0.5f)
            bins.push_back(k);
    require(!bins.empty(), "a block must have a bin for each subcarrier");
    return bins;
}

} // namespace

Setup::Setup(Layout layout, size_t antenna_count, size_t block_size, size_t threads)
    : Layout(checked(std::move(layout))), antennas(antenna_count), block(block_size),
      window(sine(block)), band_bins(within_half(distances(block))), workers(threads) {
    require(antennas >= 1, "there must be an antenna");
    for (size_t c = 0; c < used(); ++c) {
        if (c && columns[c] == columns[c - 1] + 1)
            ++runs_.back().count;
        else
            runs_.push_back({c, columns[c], 1});
    }
}

Time Setup::centre(double row) const {
    return std::llround(row * static_cast<double>(hop())) + as_time(prototype.size() / 2);
}

double Setup::row_at(double sample) const {
    return (sample - static_cast<double>(centre(0))) / static_cast<double>(hop());
}

std::vector<float> Setup::distances(size_t size) const {
    std::vector<float> active(columns.size() + 2);
    std::transform(columns.begin(), columns.end(), active.begin() + 1, as_float<size_t>);
    std::sort(active.begin() + 1, active.end() - 1);
    active.front() = active.end()[-2] - as_float(subcarriers);
    active.back() = active[1] + as_float(subcarriers);
    std::vector<float> result(size);
    for (size_t k = 0, below = 0; k < size; ++k) {
        const float at = as_float(k) / as_float(size) * as_float(subcarriers);
        while (active[below + 1] < at)
            ++below;
        result[k] = std::min(at - active[below], active[below + 1] - at);
    }
    return result;
}

} // namespace oqam::link
