// SPDX-License-Identifier: GPL-3.0-or-later
// The noise and interference that a fit leaves, and how to whiten them.
#pragma once

#include "oqam/link/blocks.h"

namespace oqam::link {

// With R(k) their covariance across the antennas at a bin, in units of a sample's power, T(k) is
// lower triangular with T R T^H = I. White noise needs only a gain for each antenna.
struct Noise {
    float power = 0;          // on the active subcarriers, at the usual antenna
    float total = 0;          // over the whole band, as a mean over the antennas
    std::vector<float> gains; // turn far noisier antennas down to the usual one
    bool coloured = false;    // whether it is far from white, in frequency or across the antennas

    // Present once `Whitener` has measured R. Antennas go in groups, and R is taken as zero between
    // them, so that the cost grows only in step with the array.
    size_t group = 0, bins = 0;
    Spectra whitening, precision;     // T and R^-1: [antenna][antenna in its group]
    std::vector<float> bin_precision; // the mean of R^-1's diagonal
    float mean_precision = 0;         // the same over the active subcarriers

    // The power in each block after whitening, where that is above 1: a burst, or a poor fit.
    Time first_centre = 0;
    std::vector<float> swells;
    float swell(Time time) const;

    bool measured() const { return group > 0; }
    // out[a][c] = (T in)[a][c] at some bins, where `in` and `out` begin at the first of them.
    void whiten(const Planes& in, const Planes& out, size_t antennas, size_t columns, size_t bin,
                size_t count) const;
    // The same with R^-1, and out[c][a] = (in T)[c][a].
    void weigh(const Planes& in, const Planes& out, size_t antennas, size_t columns, size_t bin,
               size_t count) const;
    void unwhiten(const Planes& in, const Planes& out, size_t antennas, size_t rows, size_t bin,
                  size_t count) const;
};

// Measures what a fit has left as white noise, and tests whether it is.
class NoiseMeter : public Stage {
public:
    struct Settings {
        float loud_antenna, least_colour, least_interference;
    };

    NoiseMeter(std::shared_ptr<Setup> shared, Settings settings);
    // Over the samples of `rest` from `first`. Their mean moves into the view's DC offsets.
    Noise operator()(Excerpt& rest, Time first, View& view, const Frames& frames) const;

private:
    void test_colour(const Excerpt& rest, size_t skip, const std::vector<size_t>& antennas,
                     const std::vector<float>& powers, float weakest, Noise& noise) const;

    Settings settings_;
    size_t size_;
    std::vector<float> window_, distances_;
};

} // namespace oqam::link
