// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/path_survey.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/link/chance.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oqam::link {
namespace {

// More antennas than this make the thresholds no sharper.
constexpr size_t most_terms = 16;
// Paths cluster, so those within this many taps of a point a little after the strongest are near.
constexpr int near_middle = 16, near_reach = 32;
// The largest step in frequency, in cycles over the preamble.
constexpr double most_turn = 0.28;

} // namespace

PathSurvey::PathSurvey(std::shared_ptr<Setup> shared, Settings settings)
    : Stage(std::move(shared)), settings_(settings) {
    require(settings.reach >= 4 && 2 * static_cast<size_t>(settings.reach) < setup.block,
            "paths must lie within a block");
    for (size_t terms = 1; terms <= std::min(setup.antennas, most_terms); ++terms)
        levels_.push_back({chance_level(terms, 0.5), chance_level(terms, 0.25),
                           chance_level(terms, settings.false_near),
                           chance_level(terms, settings.false_far),
                           chance_level(terms, settings.false_frame)});
}

std::vector<PathSurvey::Finding> PathSurvey::operator()(const Blocks& blocks,
                                                        const Noise* noise) const {
    require(!noise || (noise->gains.size() == setup.antennas &&
                       (!noise->measured() || blocks.antennas.size() == setup.antennas)),
            "whitening needs all antennas");
    std::vector<Finding> findings(blocks.frames.size());
    setup.workers.run(findings.size(), [&](size_t f) { findings[f] = survey(blocks, f, noise); });
    return findings;
}

PathSurvey::Finding PathSurvey::survey(const Blocks& blocks, size_t index,
                                       const Noise* noise) const {
    Frame& frame = *blocks.frames[index];
    const size_t size = blocks.size, antennas = blocks.antennas.size();
    const bool fitted = !frame.lags().empty(), whitening = noise && noise->measured();
    const int reach = settings_.reach;
    const auto lags = static_cast<size_t>(2 * reach + 1);

    // The signal, and the signal times a ramp, which tells the frequency.
    static thread_local Spectra sent, cross, weighed, room;
    sent.shape(2, blocks.count, size);
    std::vector<float> energies(blocks.count);
    float energy = 1e-30f, mean = 0, spread = 1e-30f;
    for (size_t b = 0; b < blocks.count; ++b) {
        energy += energies[b] = linear::energy(blocks.sent.at(index, b), size) / as_float(size);
        mean += energies[b] * as_float(b);
    }
    for (size_t b = 0; b < blocks.count; ++b) {
        const float time = as_float(b) - mean / energy;
        spread += energies[b] * time * time;
        std::copy_n(blocks.sent.at(index, b), size, sent.at(0, b));
        ops::shift(blocks.sent.at(index, b), 0, time, sent.at(1, b), size);
    }
    const size_t columns = fitted ? 2 : 1;
    cross.shape(antennas, 2, size);
    multiply(blocks.heard, sent, cross,
             {antennas, columns, blocks.count, size, Product::conjugate});
    if (whitening)
        noise->weigh(cross, weighed.shape(antennas, 2, size), antennas, columns, 0, size);
    const Planes& matched = whitening ? weighed : cross;

    // A correlation, scaled so that it adds to the taps.
    const float to_taps =
        setup.band() / (energy * as_float(size)) / (whitening ? noise->mean_precision : 1);
    std::vector<float> powers(lags), news(lags);
    std::vector<cfloat> taps(lags);
    const Fft inverse(size, Fft::inverse);
    room.shape(1, 1, size);
    float pull = 0, strength = 1e-30f;
    for (size_t i = 0; i < antennas; ++i) {
        const size_t a = blocks.antennas[i];
        const float gain = noise ? noise->gains[a] : 1, scale = to_taps * (whitening ? 1 : gain);
        inverse(matched.at(i, 0), room.data);
        ops::shift(room.data + size - static_cast<size_t>(reach), 0, scale, taps.data(), lags / 2);
        ops::shift(room.data, 0, scale, &taps[lags / 2], lags / 2 + 1);
        ops::add_powers(taps.data(), news.data(), lags);
        if (fitted)
            inverse(matched.at(i, 1), room.data);
        for (size_t l = 0; l < frame.lags().size(); ++l) {
            const int lag = frame.lags()[l];
            const cfloat tap = frame.taps(a)[l] * gain;
            if (std::abs(lag) <= reach)
                taps[static_cast<size_t>(lag + reach)] += tap;
            pull += (std::conj(tap) * room.data[wrapped(lag, size)]).imag() * scale;
            strength += std::norm(tap);
        }
        ops::add_powers(taps.data(), powers.data(), lags);
    }
    for (size_t l = 0; l < lags; ++l) {
        powers[l] /= as_float(antennas);
        news[l] /= as_float(antennas);
    }
    float floor;
    Finding finding =
        choose(std::move(powers), news, antennas, blocks.frames.size(), frame.profile, floor);

    // A step of Gauss-Newton, in radians a block.
    const float step = pull * energy / (spread * strength);
    const double limit = most_turn / static_cast<double>(setup.preamble_rows * setup.hop());
    frame.turn = std::clamp(step / (M_PI * static_cast<double>(size)), -limit, limit);
    finding.gain += step * pull / (floor * as_float(antennas));
    finding.gain /= as_float(blocks.count * size / 2) * setup.band();
    return finding;
}

// `powers` is that of each tap, and `news` the part that the last fit did not have. The gain is in
// units of the floor.
PathSurvey::Finding PathSurvey::choose(std::vector<float> powers, const std::vector<float>& news,
                                       size_t antennas, size_t frames, Profile& profile,
                                       float& floor) const {
    const size_t lags = powers.size();
    std::vector<float> sorted = news;
    std::nth_element(sorted.begin(), sorted.begin() + as_time(lags / 2), sorted.end());
    const float median = sorted[lags / 2];
    std::nth_element(sorted.begin() + as_time(lags / 2), sorted.begin() + as_time(lags * 3 / 4),
                     sorted.end());
    // Antennas that hear the same interference do not average it, and the spread shows that.
    size_t terms = std::min(antennas, levels_.size());
    while (terms > 1 && sorted[lags * 3 / 4] * levels_[terms / 2 - 1].median >
                            0.93f * median * levels_[terms / 2 - 1].quartile)
        terms /= 2;
    const Levels& level = levels_[terms - 1];
    const auto peak =
        static_cast<size_t>(std::max_element(powers.begin(), powers.end()) - powers.begin());
    floor = std::max(median / level.median, 1e-9f * powers[peak] + 1e-30f);
    if (!(powers[peak] > floor * level.frame)) {
        // Interference may hide the paths until it has been measured, which takes a fit.
        profile = {std::vector<int>(9), std::vector<float>(9, floor)};
        std::iota(profile.lags.begin(), profile.lags.end(), -4);
        return {0, 0};
    }

    // A path between samples, seen through part of the band, spills into its neighbours.
    const auto spill = static_cast<size_t>(std::ceil(2 / setup.band()));
    std::vector<size_t> chosen;
    for (size_t l = 0, next = 0; l < lags; ++l) {
        const bool near =
            std::abs(static_cast<int>(l) - static_cast<int>(peak) - near_middle) <= near_reach;
        if (powers[l] > floor * (near ? level.near : level.far))
            for (next = std::max(next, l - std::min(l, spill));
                 next < std::min(l + spill + 1, lags); ++next)
                chosen.push_back(next);
    }
    const float highest = powers[peak];
    linear::smooth(powers.data(), 1, {0.2f, 0.6f, 0.2f}, powers.data(), lags);
    // Each tap costs the fit some noise, and the solver some time.
    const size_t most = std::max<size_t>(
        std::min({setup.preamble_rows * setup.hop() / (3 * frames), 1536 / frames, size_t{384}}),
        1);
    if (chosen.size() > most) {
        std::stable_sort(chosen.begin(), chosen.end(),
                         [&](size_t a, size_t b) { return powers[a] > powers[b]; });
        chosen.resize(most);
        std::sort(chosen.begin(), chosen.end());
    }
    profile = {};
    float gain = 0;
    for (const size_t l : chosen) {
        profile.lags.push_back(static_cast<int>(l) - settings_.reach);
        profile.powers.push_back(std::max(powers[l] - floor, 0.1f * floor) / setup.band());
        gain += std::max(news[l] / floor - level.near, 0.0f) * setup.band();
    }
    return {chosen.empty() ? 0 : highest, gain};
}

} // namespace oqam::link
