// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/detector.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/link/chance.h"
#include "oqam/simd.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {
namespace {

// Peaks to try before a sync counts as a false alarm.
constexpr size_t first_tries = 3;
// Cycles over the sync between two frequencies of a scan. A frame between them loses 0.9 or 3.9 dB.
constexpr double fine_turns = 0.5, rough_turns = 1;

SyncScan scan_for(const std::shared_ptr<Setup>& setup, const std::vector<cfloat>& sync,
                  double most_cycles, double turns) {
    return {setup,       sync, setup->centre(-1), (setup->sync_rows + 1) * setup->hop(),
            most_cycles, turns};
}

} // namespace

Detector::Detector(std::shared_ptr<Setup> shared, const std::vector<cfloat>& sync,
                   Settings settings, Whitener::Settings whitening)
    : Stage(shared), settings_(settings), transform_(shared), whitener_(shared, whitening),
      scan_(scan_for(shared, sync, settings.most_cycles, fine_turns)),
      rough_scan_(scan_for(shared, sync, settings.most_cycles, rough_turns)),
      search_(shared, settings.most_cycles), passband_(setup.distances(setup.block)) {
    const float margin = as_float(settings.most_cycles) * as_float(setup.subcarriers) + 0.75f;
    for (float& value : passband_)
        value = value <= margin ? 1 / as_float(setup.block) : 0;
}

// The covariance is that of the samples themselves. So every source ends up about as strong as any
// other, for as many as there are antennas, and no tone or interferer can hide a frame.
Excerpt Detector::whitened(const Samples& samples, const std::vector<size_t>& antennas, Time first,
                           Time last) {
    const size_t size = setup.block, half = size / 2, count = antennas.size();
    Blocks blocks = transform_(samples, antennas, {}, first - as_time(half), last);
    // A loud burst must not decide the covariance for the whole stretch.
    std::vector<float> energies(blocks.count);
    for (size_t b = 0; b < blocks.count; ++b)
        for (size_t a = 0; a < count; ++a)
            energies[b] += linear::energy(blocks.heard.at(a, b), size);
    std::vector<float> sorted = energies;
    std::sort(sorted.begin(), sorted.end());
    const float usual = sorted[sorted.size() * 3 / 4] + 1e-12f * sorted.back() + 1e-20f;
    for (size_t b = 0; b < blocks.count; ++b)
        blocks.weights[b] = std::sqrt(usual / std::max(energies[b], usual));
    whitener_(blocks, false, 1e-7f * usual / as_float(count * size * half), noise_);

    Excerpt white(count, blocks.first, (blocks.count + 1) * half);
    const Fft inverse(size, Fft::inverse);
    setup.workers.run(count, [&](size_t a) {
        static thread_local Spectra room;
        room.shape(2, 1, size);
        std::fill_n(white.rows.at(a), white.count, cfloat());
        const size_t group = a / noise_.group * noise_.group;
        for (size_t b = 0; b < blocks.count; ++b) {
            multiply(noise_.whitening.from(a), blocks.heard.from(group, b).transposed(), room,
                     {1, 1, a - group + 1, size});
            linear::weigh(room.at(0), passband_.data(), room.at(0), size);
            inverse(room.at(0), room.at(1));
            linear::add_weighed(room.at(1), setup.window.data(), white.rows.at(a) + b * half, size);
        }
    });
    return white;
}

// The highest matches, but only one of each peak.
std::vector<size_t> Detector::peaks(size_t first, size_t last, size_t most) const {
    const auto width = static_cast<size_t>(1 / setup.band());
    std::vector<float> left(matches_.begin() + as_time(first), matches_.begin() + as_time(last));
    std::vector<size_t> found;
    while (found.size() < most && !left.empty()) {
        const auto best =
            static_cast<size_t>(std::max_element(left.begin(), left.end()) - left.begin());
        if (!(left[best] > 0))
            break;
        found.push_back(first + best);
        std::fill(&left[best - std::min(best, width)],
                  &left[std::min(best + width, left.size() - 1)] + 1, 0.0f);
    }
    return found;
}

std::vector<Arrival> Detector::operator()(const Samples& samples,
                                          const std::vector<size_t>& antennas, Time first,
                                          Time last, std::map<size_t, Time> users, size_t tries,
                                          bool strong) {
    const bool eager = tries > 0;
    if (last <= first || users.empty())
        return {};
    const simd::FlushDenormals flush;
    const auto starts = static_cast<size_t>(last - first);
    const Excerpt white =
        whitened(samples, antennas, first + setup.centre(-1),
                 last + setup.centre(static_cast<double>(setup.preamble_rows) + 0.5));
    const float sync_level = chance_level(antennas.size(), settings_.false_sync);
    // Whitening leaves the antennas a little alike, so they count as half as many.
    const float user_level = chance_level((antennas.size() + 1) / 2, settings_.false_user);
    matches_.clear();
    const auto scan_to = [&](size_t end) {
        (strong ? rough_scan_ : scan_).extend(white, first, 0, end, starts, matches_);
    };

    std::vector<Arrival> found;
    for (size_t at = 0; at < starts && found.empty(); ++at) {
        if (at >= matches_.size())
            scan_to(at + 1);
        if (!eager && !(matches_[at] > sync_level))
            continue;
        const size_t end = eager ? starts : std::min(at + settings_.together, starts);
        scan_to(end);
        size_t tried = 0;
        for (const size_t peak : peaks(at - std::min(at, settings_.together / 2), end,
                                       std::max(tries, first_tries) + 2 * users.size())) {
            const bool clear = matches_[peak] > sync_level;
            if (found.empty() && (clear ? tried >= 2 * first_tries + tries : tried >= tries))
                break;
            std::vector<size_t> possible;
            for (const auto& [user, earliest] : users)
                if (earliest <= first + as_time(peak))
                    possible.push_back(user);
            if (possible.empty())
                continue;
            ++tried;
            for (const Arrival& arrival : search_(white, first + as_time(peak), possible)) {
                if (arrival.match > user_level) {
                    found.push_back(arrival);
                    users.erase(arrival.user);
                }
            }
        }
        at = end - 1;
    }
    return found;
}

bool Detector::confirm(const Samples& samples, const std::vector<size_t>& antennas, size_t user,
                       Time start, double cycles) const {
    const simd::FlushDenormals flush;
    // These antennas may all hear the same interference, so they count as one. A strong frame
    // shows in a glance.
    const double level = -std::log(settings_.false_sync);
    return !antennas.empty() &&
           (search_.match(samples, {antennas[0]}, user, start, cycles, 3) > 1.5 * level ||
            search_.match(samples, antennas, user, start, cycles, 1) > level);
}

} // namespace oqam::link
