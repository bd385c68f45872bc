// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/gauge.h"

#include "oqam/vector_ops.h"

#include <algorithm>
#include <numeric>

namespace oqam::link {

Gauge::Gauge(std::shared_ptr<Setup> shared)
    : Stage(std::move(shared)), shares_(setup.distances(setup.block / 4)) {
    for (float& share : shares_)
        share = share <= 0.5f;
    const float bins = std::accumulate(shares_.begin(), shares_.end(), 1e-30f);
    for (float& share : shares_)
        share *= symbol_density * setup.band() / (bins * as_float(setup.antennas));
}

Gauge::Reading Gauge::operator()(const Frame& frame, const std::vector<float>& gains) const {
    const std::vector<int>& lags = frame.lags();
    require(!lags.empty() && gains.size() == setup.antennas,
            "expected a fitted frame, and a gain for each antenna");
    const size_t size = shares_.size();
    static thread_local Room<cfloat> room;
    cfloat* spectrum = room.reserve(size);
    // With a tap to spare at each end.
    std::vector<float> powers(size), profile(static_cast<size_t>(lags.back() - lags.front()) + 3);
    for (size_t a = 0; a < setup.antennas; ++a) {
        frame.spectrum(frame.taps(a), size, spectrum);
        ops::add_powers(spectrum, powers.data(), size);
        for (size_t l = 0; l < lags.size(); ++l)
            profile[static_cast<size_t>(lags[l] - lags.front()) + 1] +=
                std::norm(frame.taps(a)[l] * gains[a]);
    }

    const float strong = 0.2f * *std::max_element(profile.begin(), profile.end());
    size_t peak = 1;
    while (peak + 2 < profile.size() &&
           (profile[peak] < strong || profile[peak + 1] > profile[peak]))
        ++peak;
    // The vertex of the parabola through the peak and its neighbours.
    const float below = profile[peak - 1], above = profile[peak + 1];
    const float bend = below + above - 2 * profile[peak];
    return {lags.front() + static_cast<double>(peak) - 1 +
                (bend < 0 ? (below - above) / (2 * bend) : 0),
            std::inner_product(powers.begin(), powers.end(), shares_.begin(), 0.0f)};
}

} // namespace oqam::link
