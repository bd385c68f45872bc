#include "oqam/link/sync_scan.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {
namespace {

constexpr size_t shifts_in_a_step = 4;

} // namespace

SyncScan::SyncScan(std::shared_ptr<Setup> shared, const std::vector<cfloat>& samples, Time skip,
                   size_t length, double most_cycles)
    : Stage(std::move(shared)), skip_(skip), length_(length),
      size_(power_of_two(std::max<size_t>(5 * length_ / 2, 64))) {
    require(most_cycles >= 0 && most_cycles <= 0.5, "the search must stay within the sample rate");
    // Half a cycle over the sync apart, which costs at most 0.9 dB between two.
    const double bins =
        static_cast<double>(size_) / static_cast<double>(setup.sync_rows * setup.subcarriers);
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
    std::copy_n(template_.data, size_, template_.data + size_);
    best_.resize((shifts_.size() + shifts_in_a_step - 1) / shifts_in_a_step * size_);
}

void SyncScan::operator()(const Samples& white, Time first, double cycles, float* matches) {
    const size_t centre = wrapped(-std::llround(cycles * static_cast<double>(size_)), size_);
    const size_t antennas = white.antennas(), starts = step();
    const Fft forward(size_, Fft::forward), inverse(size_, Fft::inverse);
    spectra_.shape(antennas, 2, size_);
    setup.workers.run(antennas, [&](size_t a) {
        white.read(a, first + skip_, size_, spectra_.at(a, 1));
        forward(spectra_.at(a, 1), spectra_.at(a));
    });
    setup.workers.split(shifts_.size(), shifts_in_a_step, [&](size_t from, size_t count) {
        static thread_local Spectra room;
        static thread_local Room<float> sum_room;
        room.shape(2, 1, size_);
        float *best = &best_[from / shifts_in_a_step * size_], *sums = sum_room.reserve(starts);
        for (size_t s = from; s < from + count; ++s) {
            float* to = s == from ? best : sums;
            std::fill_n(to, starts, 0.0f);
            for (size_t a = 0; a < antennas; ++a) {
                multiply(spectra_.from(a), template_.from(0, 0, (shifts_[s] + centre) % size_), room,
                         {1, 1, 1, size_, Product::conjugate});
                inverse(room.at(0), room.at(1));
                ops::add_powers(room.at(1), to, starts);
            }
            for (size_t i = 0; s != from && i < starts; ++i)
                best[i] = std::max(best[i], sums[i]);
        }
    });
    for (size_t at = size_; at < best_.size(); at += size_)
        for (size_t i = 0; i < starts; ++i)
            best_[i] = std::max(best_[i], best_[at + i]);

    // The power under the template changes slowly, so it is summed in short runs.
    const size_t run = round_up(length_ / 24 + 1, Spectra::tile), runs = (length_ + 2 * run - 2) / run;
    std::vector<double> totals(1);
    for (size_t at = 0; at < size_ + 2 * run; at += run) {
        float sum = 0;
        for (size_t a = 0; at < size_ && a < antennas; ++a)
            sum += linear::energy(spectra_.at(a, 1) + at, std::min(run, size_ - at));
        totals.push_back(totals.back() + sum);
    }
    // Silence next to a signal holds its rounding errors, and must not count.
    const double floor = 1e-6 * totals.back() + 1e-30;
    for (size_t at = 0, r = 0; at < starts; at += run, ++r) {
        const double energy = totals[std::min(r + runs, totals.size() - 1)] - totals[r] + floor;
        const float scale = as_float(runs * run) * setup.band() / as_float(energy);
        for (size_t i = at; i < std::min(at + run, starts); ++i)
            matches[i] = best_[i] * scale;
    }
}

} // namespace oqam::link
