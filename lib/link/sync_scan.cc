// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/sync_scan.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {

SyncScan::SyncScan(std::shared_ptr<Setup> shared, const std::vector<cfloat>& samples, Time skip,
                   size_t length, double most_cycles, double turns)
    : Stage(std::move(shared)), skip_(skip), length_(length),
      size_(power_of_two(std::max<size_t>(5 * length_ / 2, 64))) {
    require(most_cycles >= 0 && most_cycles <= 0.5, "the search must stay within the sample rate");
    const double bins =
        turns * static_cast<double>(size_) / static_cast<double>(setup.sync_rows * setup.hop());
    const Time spacing = std::max<Time>(std::llround(bins), 1);
    const Time count = std::max<Time>(
        as_time(std::ceil(
            2 * most_cycles * static_cast<double>(size_) / static_cast<double>(spacing) - 1e-6)),
        1);
    for (Time i = 0; i < count; ++i)
        shifts_.push_back(wrapped(spacing * (count - 1) / 2 - spacing * i, size_));

    Buffer<cfloat> time(size_);
    read_padded(samples.data(), 0, samples.size(), skip_, length_, time.data());
    const float norm = std::sqrt(linear::energy(time.data(), length_));
    require(norm > 0, "the sync is silent");
    ops::shift(time.data(), 0, 1 / (norm * as_float(size_)), time.data(), length_);
    template_.shape(1, 1, 2 * size_);
    Fft(size_, Fft::forward)(time.data(), template_.data);
    for (size_t k = 0; k < size_; ++k)
        template_.data[k] = template_.data[size_ + k] = std::conj(template_.data[k]);
}

void SyncScan::extend(const Samples& white, Time first, double cycles, size_t needed, size_t likely,
                      std::vector<float>& matches) const {
    const size_t done = matches.size();
    if (done >= needed)
        return;
    const size_t end = std::max(needed, std::min(likely, done + setup.workers.threads() * step()));
    matches.resize(round_up(end, step()));
    setup.workers.split(matches.size() - done, step(), [&](size_t at, size_t) {
        scan(white, first + as_time(done + at), cycles, &matches[done + at]);
    });
}

void SyncScan::scan(const Samples& white, Time first, double cycles, float* matches) const {
    const size_t centre = wrapped(-std::llround(cycles * static_cast<double>(size_)), size_);
    const size_t antennas = white.antennas(), starts = step();
    const Fft forward(size_, Fft::forward), inverse(size_, Fft::inverse);
    static thread_local Spectra spectra, room;
    static thread_local Room<float> sum_room;
    spectra.shape(antennas, 2, size_);
    room.shape(2, 1, size_);
    float* sums = sum_room.reserve(starts);
    for (size_t a = 0; a < antennas; ++a) {
        white.read(a, first + skip_, size_, spectra.at(a, 1));
        forward(spectra.at(a, 1), spectra.at(a));
    }
    for (size_t s = 0; s < shifts_.size(); ++s) {
        float* to = s ? sums : matches;
        std::fill_n(to, starts, 0.0f);
        for (size_t a = 0; a < antennas; ++a) {
            ops::modulate(spectra.at(a), template_.data + (shifts_[s] + centre) % size_, room.data,
                          size_);
            inverse(room.at(0), room.at(1));
            ops::add_powers(room.at(1), to, starts);
        }
        for (size_t i = 0; s && i < starts; ++i)
            matches[i] = std::max(matches[i], sums[i]);
    }

    // The power under the template changes slowly, so it is summed in short runs.
    const size_t run = round_up(length_ / 24 + 1, Spectra::tile),
                 runs = (length_ + 2 * run - 2) / run;
    std::vector<double> totals(1);
    for (size_t at = 0; at < size_ + 2 * run; at += run) {
        float sum = 0;
        for (size_t a = 0; at < size_ && a < antennas; ++a)
            sum += linear::energy(spectra.at(a, 1) + at, std::min(run, size_ - at));
        totals.push_back(totals.back() + sum);
    }
    // Silence next to a signal holds its rounding errors, and must not count.
    const double floor = 1e-6 * totals.back() + 1e-30;
    for (size_t at = 0, r = 0; at < starts; at += run, ++r) {
        const double energy = totals[std::min(r + runs, totals.size() - 1)] - totals[r] + floor;
        const float scale = as_float(runs * run) * setup.band() / as_float(energy);
        for (size_t i = at; i < std::min(at + run, starts); ++i)
            matches[i] *= scale;
    }
}

} // namespace oqam::link
