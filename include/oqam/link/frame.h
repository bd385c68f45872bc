// SPDX-License-Identifier: GPL-3.0-or-later
// What is believed of one frame in flight. Each stage fills in its own part.
#pragma once

#include "oqam/link/setup.h"
#include "oqam/spectra.h"

namespace oqam::link {

// The taps that may hold a path, in samples after a frame's start, and their expected powers.
struct Profile {
    std::vector<int> lags; // ascending
    std::vector<float> powers;
};

// How a channel may change within a frame: h(t) = sum over q of shapes[q](t) h_q.
struct Motion {
    std::vector<std::vector<float>> shapes; // at each row; the first is all ones
    std::vector<float> powers;              // expected of each h_q, over that of the first
};

// Antenna a hears the sum over l of h[a][l] x(t - start - lags[l]). x is the frame's signal,
// turning at `cycles` a sample, with no turn at the middle of the preamble.
class Frame : public Stage {
public:
    Frame(std::shared_ptr<Setup> shared, size_t user, Time start, double cycles);

    size_t user() const { return user_; }
    Time start() const { return start_; }
    Time end() const { return start_ + as_time(setup.length(setup.rows)); }
    Time body() const { return start_ + as_time(setup.body_row * setup.hop()); }
    double cycles() const { return cycles_; }
    // What takes the frequency offset out of the first sample of a row of the body.
    cfloat unturning(size_t row) const;

    // The signal, as far as it is known: at first only the preamble.
    void read(Time first, size_t count, cfloat* out) const;
    Time known_end() const { return start_ + as_time(signal_.size()); }
    // Takes the samples of the symbols' means, and the mean variance of each row's symbols.
    void believe(const cfloat* samples, size_t count, std::vector<float> unknown);
    // The share of the symbols' power that the signal leaves out, over a stretch.
    float unknown(Time first, Time last) const;

    // The channel.
    const std::vector<int>& lags() const { return lags_; }
    size_t modes() const { return motion.powers.size(); }
    // An antenna's taps, one mode after another.
    cfloat* taps(size_t antenna) { return taps_.data() + antenna * modes() * lags_.size(); }
    const cfloat* taps(size_t antenna) const { return const_cast<Frame*>(this)->taps(antenna); }
    float shape(size_t mode, Time time) const;
    void taps_at(size_t antenna, Time time, cfloat* out) const;
    // The spectrum of one gain for each lag.
    void spectrum(const cfloat* gains, size_t size, cfloat* out) const;
    // Each tap's power at the preamble, as a mean over the antennas, and their sum.
    std::vector<float> tap_powers() const;
    float power() const;
    // The lag of the strongest tap.
    int peak() const;

    // Moves the taps to the lags of `profile`. New ones are zero.
    void adopt_profile();
    // Lets the channel move from now on, in as many of the modes as `most` unknowns allow.
    void set_moving(const Motion& wanted, size_t most);
    // Adds `turn` to the frequency, and moves the start to the profile's mean delay.
    void settle();

    Profile profile;
    Motion motion{{}, {1}};
    double turn = 0; // a change of `cycles` that waits for `settle`

    // The body's samples after the combiner, with the frequency offset removed.
    Room<cfloat> equalized;
    // What to multiply each column by, and its error variance then, in each stretch of rows that
    // shares a design.
    struct Design {
        size_t end_row;
        std::vector<float> factor, variance;
    };
    std::vector<Design> designs;
    // The body's complex symbols, [row][column]; then the data slots' values and error variances.
    Room<cfloat> estimates;
    Room<float> values, variances;

private:
    void relay(const std::vector<int>& lags, size_t old_modes);
    void turn_signal(const cfloat* samples, size_t count);

    size_t user_;
    Time start_;
    double cycles_;
    std::vector<int> lags_;
    std::vector<cfloat> taps_; // [antenna][mode][lag]
    Buffer<cfloat> signal_;
    std::vector<float> unknown_;
};

using Frames = std::vector<Frame*>;

// The earliest and the latest.
std::pair<Time, Time> starts_of(const Frames& frames);

} // namespace oqam::link
