// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/follower.h"

#include "oqam/link/chance.h"
#include "oqam/simd.h"
#include "oqam/vector_ops.h"

#include <algorithm>

namespace oqam::link {
namespace {

// Some antennas of other samples.
class Chosen : public Samples {
public:
    Chosen(const Samples& all, const std::vector<size_t>& which) : all_(all), which_(which) {}
    size_t antennas() const override { return which_.size(); }
    void read(size_t antenna, Time first, size_t count, cfloat* out) const override {
        all_.read(which_[antenna], first, count, out);
    }

private:
    const Samples& all_;
    const std::vector<size_t>& which_;
};

} // namespace

// The antennas may all hear the same interference, so they count as one.
Follower::Follower(std::shared_ptr<Setup> shared, double false_frame)
    : Stage(shared), shared_(shared), level_(chance_level(1, false_frame)) {}

std::optional<Time> Follower::operator()(const Samples& samples,
                                         const std::vector<size_t>& antennas, const Frame& before,
                                         double cycles, Time first, Time last) {
    const std::vector<int>& lags = before.lags();
    require(!lags.empty() && !antennas.empty() && samples.antennas() == setup.antennas &&
                *std::max_element(antennas.begin(), antennas.end()) < setup.antennas,
            "expected a fitted frame, and some of its antennas");
    const simd::FlushDenormals flush;
    const double row = static_cast<double>(setup.sync_rows) + 0.5;
    const size_t length = (setup.preamble_rows - setup.sync_rows) / 2 * setup.hop();
    SyncScan& scan = scans_
                         .try_emplace(before.user(), shared_, setup.preambles[before.user()],
                                      setup.centre(row), length, 0.0, 1.0)
                         .first->second;
    const Chosen chosen(samples, antennas);
    // Match i is that of a path at first + lags.front() + i.
    const auto span = static_cast<size_t>(lags.back() - lags.front());
    const auto starts = static_cast<size_t>(std::max<Time>(last - first, 0));
    matches_.clear();
    const auto scan_to = [&](size_t end) {
        scan.extend(chosen, first + lags.front(), cycles, end, starts + span, matches_);
    };
    size_t peak = 0;
    do {
        if (peak >= starts + span)
            return std::nullopt;
        scan_to(peak + 1);
        peak = static_cast<size_t>(std::find_if(matches_.begin() + as_time(peak), matches_.end(),
                                                [&](float match) { return match > level_; }) -
                                   matches_.begin());
    } while (peak == matches_.size());

    std::vector<float> powers(lags.size());
    for (const size_t a : antennas)
        ops::add_powers(before.taps(a), powers.data(), powers.size());
    scan_to(peak + span + 1);
    size_t best = 0;
    float most = 0;
    for (size_t start = peak - std::min(peak, span); start <= peak; ++start) {
        float fit = 0;
        for (size_t l = 0; l < lags.size(); ++l)
            fit += powers[l] * matches_[start + static_cast<size_t>(lags[l] - lags.front())];
        if (fit > most)
            most = fit, best = start;
    }
    return most > 0 && best < starts ? std::optional(first + as_time(best)) : std::nullopt;
}

} // namespace oqam::link
