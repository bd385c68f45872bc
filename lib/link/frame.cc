// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/frame.h"

#include "oqam/fft.h"
#include "oqam/link/stream.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oqam::link {

std::pair<Time, Time> starts_of(const Frames& frames) {
    const auto [earliest, latest] =
        std::minmax_element(frames.begin(), frames.end(),
                            [](const Frame* a, const Frame* b) { return a->start() < b->start(); });
    return {(*earliest)->start(), (*latest)->start()};
}

Frame::Frame(std::shared_ptr<Setup> shared, size_t user, Time start, double cycles)
    : Stage(std::move(shared)), user_(user), start_(start), cycles_(cycles),
      unknown_(setup.rows, 1.0f) {
    require(user < setup.preambles.size(), "there is no such user");
    require(std::abs(cycles) <= 1, "a frequency offset is at most a cycle a sample");
    std::fill_n(unknown_.begin(), setup.body_row, 0.0f);
    turn_signal(setup.preambles[user].data(), setup.preambles[user].size());
}

void Frame::turn_signal(const cfloat* samples, size_t count) {
    signal_.resize(count);
    ops::rotate(samples, cycles_, -static_cast<double>(setup.middle()), signal_.data(), count);
}

cfloat Frame::unturning(size_t row) const {
    const double turns =
        cycles_ *
        static_cast<double>(setup.middle() - as_time((setup.body_row + row) * setup.hop()));
    return std::polar(1.0f, as_float(2 * M_PI * (turns - std::floor(turns))));
}

void Frame::read(Time first, size_t count, cfloat* out) const {
    read_padded(signal_.data(), start_, signal_.size(), first, count, out);
}

void Frame::believe(const cfloat* samples, size_t count, std::vector<float> unknown) {
    require(count <= setup.length(setup.rows) && unknown.size() == setup.rows,
            "expected at most a frame's samples, and a variance for each row");
    turn_signal(samples, count);
    unknown_ = std::move(unknown);
}

float Frame::unknown(Time first, Time last) const {
    const Time low = std::llround(setup.row_at(static_cast<double>(first - start_)));
    const Time high = std::llround(setup.row_at(static_cast<double>(last - start_)));
    float sum = 0;
    for (Time row = std::max<Time>(low, 0); row <= std::min(high, as_time(setup.rows) - 1); ++row)
        sum += unknown_[static_cast<size_t>(row)];
    return sum / as_float(high - low + 1);
}

float Frame::shape(size_t mode, Time time) const {
    if (mode == 0)
        return 1;
    const std::vector<float>& curve = motion.shapes[mode];
    const double row = std::clamp(setup.row_at(static_cast<double>(time - start_)), 0.0,
                                  static_cast<double>(curve.size()) - 1.001);
    const auto below = static_cast<size_t>(row);
    return curve[below] + as_float(row - std::floor(row)) * (curve[below + 1] - curve[below]);
}

void Frame::taps_at(size_t antenna, Time time, cfloat* out) const {
    const size_t n = lags_.size();
    std::copy_n(taps(antenna), n, out);
    for (size_t q = 1; q < modes(); ++q) {
        const float share = shape(q, time);
        for (size_t l = 0; l < n; ++l)
            out[l] += share * taps(antenna)[q * n + l];
    }
}

void Frame::spectrum(const cfloat* gains, size_t size, cfloat* out) const {
    // Kept all zero between calls.
    static thread_local Buffer<cfloat> time;
    time.resize(std::max(time.size(), size));
    for (size_t l = 0; l < lags_.size(); ++l)
        time[static_cast<size_t>(lags_[l]) & (size - 1)] += gains[l];
    Fft(size, Fft::forward)(time.data(), out);
    for (const int lag : lags_)
        time[static_cast<size_t>(lag) & (size - 1)] = 0;
}

std::vector<float> Frame::tap_powers() const {
    std::vector<float> powers(lags_.size());
    for (size_t a = 0; a < setup.antennas; ++a)
        ops::add_powers(taps(a), powers.data(), powers.size());
    for (float& value : powers)
        value /= as_float(setup.antennas);
    return powers;
}

float Frame::power() const {
    const std::vector<float> powers = tap_powers();
    return std::accumulate(powers.begin(), powers.end(), 0.0f);
}

int Frame::peak() const {
    const std::vector<float> powers = tap_powers();
    const auto best = std::max_element(powers.begin(), powers.end()) - powers.begin();
    return lags_.empty() ? 0 : lags_[static_cast<size_t>(best)];
}

void Frame::relay(const std::vector<int>& lags, size_t old_modes) {
    std::vector<cfloat> moved(setup.antennas * modes() * lags.size());
    for (size_t l = 0, old = 0; l < lags.size(); ++l) {
        while (old < lags_.size() && lags_[old] < lags[l])
            ++old;
        if (old == lags_.size() || lags_[old] != lags[l])
            continue;
        for (size_t a = 0; a < setup.antennas; ++a)
            for (size_t q = 0; q < std::min(modes(), old_modes); ++q)
                moved[(a * modes() + q) * lags.size() + l] =
                    taps_[(a * old_modes + q) * lags_.size() + old];
    }
    taps_ = std::move(moved);
    lags_ = lags;
}

void Frame::adopt_profile() {
    require(!profile.lags.empty(), "a frame needs a profile before it can be fitted");
    if (profile.lags != lags_)
        relay(profile.lags, modes());
}

void Frame::set_moving(const Motion& wanted, size_t most) {
    require(!lags_.empty(), "a frame must be fitted before it can move");
    const size_t old_modes = modes();
    const size_t count = std::clamp<size_t>(most / lags_.size(), 1, wanted.powers.size());
    motion = wanted;
    motion.powers.resize(count);
    relay(std::vector(lags_), old_modes);

    // A path that was in a fade during the preamble may rise later, so the profile is evened out.
    const Profile old = profile;
    const float total = std::accumulate(old.powers.begin(), old.powers.end(), 0.0f);
    for (size_t l = 0; l < old.lags.size(); ++l) {
        float sum = 0;
        for (size_t near = l - std::min<size_t>(l, 2); near < std::min(l + 3, old.lags.size());
             ++near)
            sum += std::abs(old.lags[near] - old.lags[l]) <= 2 ? old.powers[near] / 5 : 0;
        profile.powers[l] = (old.powers[l] + sum) / 2 + 0.02f * total / as_float(old.lags.size());
    }
}

void Frame::settle() {
    if (turn != 0) {
        ops::rotate(signal_.data(), turn, -static_cast<double>(setup.middle()), signal_.data(),
                    signal_.size());
        cycles_ += turn;
        turn = 0;
    }
    double moment = 0, total = 1e-300;
    for (size_t l = 0; l < profile.lags.size(); ++l) {
        moment += profile.lags[l] * static_cast<double>(profile.powers[l]);
        total += profile.powers[l];
    }
    const auto shift = static_cast<int>(std::lround(moment / total));
    start_ += shift;
    for (std::vector<int>* lags : {&lags_, &profile.lags})
        for (int& lag : *lags)
            lag -= shift;
}

} // namespace oqam::link
