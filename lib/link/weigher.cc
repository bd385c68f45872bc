// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/weigher.h"

#include "oqam/fft.h"
#include "oqam/inverse.h"
#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oqam::link {
namespace {

constexpr size_t run = Weights::run;
// The SNR after combining below which single precision is enough.
constexpr float single_below = 1e5f;

} // namespace

Extent extent_of(const Frames& frames) {
    int spread = 1;
    float strongest = 0;
    for (const Frame* frame : frames) {
        require(!frame->lags().empty(), "a frame must be fitted before it is combined");
        const std::vector<float> powers = frame->tap_powers();
        const float negligible = 1e-3f * std::accumulate(powers.begin(), powers.end(), 0.0f);
        strongest = std::max(strongest, 1e3f * negligible);
        size_t low = 0, high = powers.size() - 1;
        for (float sum = 0; low < high && (sum += powers[low]) < negligible;)
            ++low;
        for (float sum = 0; low < high && (sum += powers[high]) < negligible;)
            --high;
        spread = std::max(spread, frame->lags()[high] - frame->lags()[low] + 1);
    }
    return {static_cast<size_t>(spread), strongest};
}

Weigher::Weigher(std::shared_ptr<Setup> shared, Settings settings)
    : Stage(std::move(shared)), settings_(settings) {}

void Weigher::prepare(const Samples& samples, const Frames& wanted, const Noise& noise,
                      size_t size) {
    require(!wanted.empty() && samples.antennas() == setup.antennas &&
                noise.gains.size() == setup.antennas && (!noise.measured() || noise.bins == size),
            "the combiner needs frames, and the samples and noise of all antennas");
    require(size >= Weights::run && power_of_two(size) == size,
            "a design has a power of two of bins");
    Tables& found = tables_[size];
    if (!found.passband.empty())
        return;
    // A measured channel is unknown between the active subcarriers, and its inverse would ring for
    // long there. So the weights fall smoothly to zero, from a few subcarriers outside them.
    const bool short_pulse = setup.prototype.size() == setup.subcarriers;
    const float turn = 2 * as_float(M_PI);
    for (const float distance : setup.distances(size)) {
        const float s = std::clamp((distance - (short_pulse ? 4 : 2)) / 6, 0.0f, 1.0f);
        found.passband.push_back(s < 1 ? 1 - s + std::sin(turn * s) / turn : 0);
    }
    found.passband.insert(found.passband.end(), found.passband.begin(), found.passband.end());

    // The share that each bin has in a subcarrier's pulse.
    Buffer<cfloat> pulse(size), spectrum(size);
    for (size_t i = 0; i < setup.prototype.size(); ++i)
        pulse[i % size] += setup.prototype[i];
    Fft(size, Fft::forward)(pulse.data(), spectrum.data());
    const Time reach =
        as_time(std::min((short_pulse ? 3 : 1) * size / setup.subcarriers, size / 2));
    for (Time bin = -reach; bin <= reach; ++bin)
        found.pulse.push_back(std::norm(spectrum[wrapped(bin, size)]) + 1e-30f);
    const float total = std::accumulate(found.pulse.begin(), found.pulse.end(), 0.0f);
    for (float& share : found.pulse)
        share /= total;
}

void Weigher::operator()(const Noise& noise, Time time, bool moving, Weights& w,
                         Workers& workers) const {
    const size_t antennas = setup.antennas, columns = w.frames.size(), size = w.size;
    const bool whitening = noise.measured();
    for (const Frame* frame : w.frames)
        require(!frame->lags().empty(), "a frame must be fitted before it is combined");
    w.response.shape(antennas, columns, size);
    std::vector<float> powers(columns);
    workers.run(columns, [&](size_t c) {
        const Frame& frame = *w.frames[c];
        std::vector<cfloat> taps(frame.lags().size());
        for (size_t a = 0; a < antennas; ++a) {
            frame.taps_at(a, time, taps.data());
            if (!whitening)
                ops::shift(taps.data(), 0, noise.gains[a], taps.data(), taps.size());
            powers[c] += linear::energy(taps.data(), taps.size()) / as_float(antennas);
            frame.spectrum(taps.data(), size, w.response.at(a, c));
        }
    });

    // With no noise, the inverse of a spectral null would ring for ever. Spare antennas fill nulls.
    const float weakest = *std::min_element(powers.begin(), powers.end());
    const float floor =
        std::max(settings_.floor * std::accumulate(powers.begin(), powers.end(), 0.0f),
                 antennas < 2 * columns ? settings_.tight_floor * weakest : 0);
    const float level =
        (moving ? noise.swell(time) : 1) * (whitening ? 1 : noise.power) / symbol_density;
    const std::vector<double> loading(
        columns, std::max(level, floor * (whitening ? noise.mean_precision : 1)) + 1e-30);

    const float strongest = *std::max_element(powers.begin(), powers.end()) * as_float(antennas);
    const bool single =
        strongest * (whitening ? noise.mean_precision : 1) < single_below * loading[0];

    w.matrices.shape(columns, antennas, size);
    float* gains = w.gains.reserve(2 * columns * size);
    std::vector<const float*> passbands;
    for (size_t f = 0; f < w.wanted; ++f)
        passbands.push_back(&tables_.at(size).passband[wrapped(
            -std::llround(w.frames[f]->cycles() * static_cast<double>(size)), size)]);
    const auto all_are = [](const float* passband, size_t n, float value) {
        return std::all_of(passband, passband + n, [=](float own) { return own == value; });
    };
    w.stopped.assign(size / run, false);
    for (size_t bin = 0; bin < size; bin += run)
        w.stopped[bin / run] =
            std::all_of(passbands.begin(), passbands.end(),
                        [&](const float* own) { return all_are(own + bin, run, 0); });
    // Few matrices are not worth a call for each run.
    workers.split(size, antennas * columns < 8 ? size : run, [&](size_t bin, size_t n) {
        if (n == run && w.stopped[bin / run]) {
            for (size_t f = 0; f < w.wanted; ++f)
                std::fill_n(gains + f * size + bin, n, 0.0f);
            return;
        }
        static thread_local Spectra white, raw;
        const Planes weights = w.matrices.from(0, 0, bin);
        Planes response = w.response.from(0, 0, bin), inverse = weights;
        if (whitening) {
            noise.whiten(response, white.shape(antennas, columns, n), antennas, columns, bin, n);
            response = white;
            inverse = raw.shape(columns, antennas, n);
        }
        const Inverse out{inverse, gains + bin, gains + columns * size + bin, size};
        if (single)
            loaded_inverse(response, antennas, columns, w.wanted, n, as_float(loading[0]), out);
        else
            regularized_inverse(response, antennas, columns, n, loading.data(), out);
        if (whitening)
            noise.unwhiten(raw, weights, antennas, w.wanted, bin, n);
        for (size_t f = 0; f < w.wanted; ++f) {
            const bool passed = all_are(passbands[f] + bin, n, 1);
            for (size_t a = 0; a < antennas; ++a) {
                if (!passed)
                    linear::weigh(weights.at(f, a), passbands[f] + bin, weights.at(f, a), n);
                if (!whitening && noise.gains[a] != 1)
                    ops::shift(weights.at(f, a), 0, noise.gains[a], weights.at(f, a), n);
            }
        }
    });
    w.designs.resize(w.wanted);
    workers.run(w.wanted,
                [&](size_t f) { w.designs[f] = summarise(size, *w.frames[f], gains + f * size); });
}

Time Weigher::design_together(const Frames& wanted, const Frames& others, const Noise& noise,
                              size_t size, Weights& w) const {
    w.frames = wanted;
    w.frames.insert(w.frames.end(), others.begin(), others.end());
    w.wanted = wanted.size();
    w.size = size;
    (*this)(noise, (wanted[0]->body() + wanted[0]->end()) / 2, false, w, setup.workers);
    for (size_t f = 0; f < w.wanted; ++f) {
        wanted[f]->designs = {std::move(w.designs[f])};
        wanted[f]->estimates.reserve(setup.body_rows() * setup.used());
        for (size_t bin = 0; bin < size; bin += run)
            for (size_t a = 0; w.stopped[bin / run] && a < setup.antennas; ++a)
                std::fill_n(w.matrices.at(f, a) + bin, run, cfloat());
    }
    const auto [earliest, latest] = starts_of(wanted);
    return wanted[0]->body() - wanted[0]->start() + earliest + (latest - earliest) / 2;
}

Time Weigher::design_shared(const Frames& wanted, const Frames& others, const Noise& noise,
                            size_t size, Weights& w) const {
    const Time origin = design_together(wanted, others, noise, size, w);
    setup.workers.run(wanted.size(), [&](size_t f) {
        Buffer<cfloat> slope(size, 1);
        ops::rotate(slope.data(),
                    static_cast<double>(wanted[f]->body() - origin) / static_cast<double>(size), 0,
                    slope.data(), size);
        for (size_t a = 0; a < setup.antennas; ++a)
            ops::modulate(w.matrices.at(f, a), slope.data(), w.matrices.at(f, a), size);
    });
    return origin;
}

// An MMSE output with the mean gain g over a pulse has the power g, so its error is g (1 - g).
Frame::Design Weigher::summarise(size_t size, const Frame& frame, float* gain) const {
    for (size_t k = 0; k < size; ++k)
        gain[k] = 1 - gain[k];
    linear::smooth(gain, 1, tables_.at(size).pulse, gain, size);
    Frame::Design design{setup.body_rows(), std::vector<float>(setup.used()),
                         std::vector<float>(setup.used())};
    const double spacing = static_cast<double>(size) / static_cast<double>(setup.subcarriers);
    const double offset = (2 + frame.cycles()) * static_cast<double>(size);
    for (size_t c = 0; c < setup.used(); ++c) {
        const double place = static_cast<double>(setup.columns[c]) * spacing + offset;
        const auto below = static_cast<size_t>(place);
        const float low = gain[below & (size - 1)], high = gain[(below + 1) & (size - 1)];
        const float shortfall =
            std::max(low + as_float(place - static_cast<double>(below)) * (high - low), 0.0f);
        const bool heard = shortfall < 1 - 1e-5f;
        design.factor[c] = heard ? 1 / (1 - shortfall) : 0;
        design.variance[c] = heard ? shortfall * design.factor[c] : lost;
    }
    return design;
}

} // namespace oqam::link
