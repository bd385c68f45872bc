// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/noise.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/simd.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oqam::link {
namespace {

// A few antennas are enough to see that the noise is not white.
constexpr size_t tested_antennas = 4;

// out[a][c] = sum over the antennas g of a's group of matrix[a][g] in[g][c]
void by_groups(const Planes& matrix, bool transposed, size_t group, const Planes& in,
               const Planes& out, size_t antennas, size_t columns, size_t bins) {
    for (size_t first = 0; first < antennas; first += group) {
        const size_t size = std::min(group, antennas - first);
        const Planes own = matrix.from(first);
        multiply(transposed ? own.transposed() : own, in.from(first).transposed(), out.from(first),
                 {size, columns, size, bins});
    }
}

} // namespace

float Noise::swell(Time time) const {
    if (swells.empty())
        return 1;
    const Time block = (time - first_centre + as_time(bins / 4)) / as_time(bins / 2);
    return swells[static_cast<size_t>(std::clamp<Time>(block, 0, as_time(swells.size()) - 1))];
}

void Noise::whiten(const Planes& in, const Planes& out, size_t antennas, size_t columns, size_t bin,
                   size_t count) const {
    by_groups(whitening.from(0, 0, bin), false, group, in, out, antennas, columns, count);
}

void Noise::weigh(const Planes& in, const Planes& out, size_t antennas, size_t columns, size_t bin,
                  size_t count) const {
    by_groups(precision.from(0, 0, bin), false, group, in, out, antennas, columns, count);
}

void Noise::unwhiten(const Planes& in, const Planes& out, size_t antennas, size_t rows, size_t bin,
                     size_t count) const {
    by_groups(whitening.from(0, 0, bin), true, group, in.transposed(), out.transposed(), antennas,
              rows, count);
}

NoiseMeter::NoiseMeter(std::shared_ptr<Setup> shared, Settings settings)
    : Stage(std::move(shared)), settings_(settings), size_(setup.block / 4),
      distances_(setup.distances(size_)) {
    for (size_t i = 0; i < size_; ++i)
        window_.push_back(setup.window[4 * i + 2]);
}

Noise NoiseMeter::operator()(Excerpt& rest, Time first, View& view, const Frames& frames) const {
    const simd::FlushDenormals flush;
    const size_t antennas = setup.antennas;
    require(rest.antennas() == antennas && view.antennas() == antennas && first >= rest.first &&
                first < rest.first + as_time(rest.count),
            "noise is measured within an excerpt of all antennas");
    const auto skip = static_cast<size_t>(first - rest.first);
    const size_t count = rest.count - skip;
    float freedom = as_float(count), strongest = 0, weakest = frames.empty() ? 0 : INFINITY;
    for (const Frame* frame : frames) {
        freedom -= as_float(frame->lags().size()) * setup.band();
        const float density = symbol_density * frame->power();
        strongest = std::max(strongest, density);
        weakest = std::min(weakest, density);
    }
    freedom = std::max(freedom, as_float(count) / 4);

    std::vector<float> powers(antennas);
    setup.workers.split(antennas, 8, [&](size_t from, size_t n) {
        for (size_t a = from; a < from + n; ++a) {
            const auto [sum, energy] = ops::moments(rest.rows.at(a) + skip, 0, count);
            const cfloat mean(sum / static_cast<double>(count));
            powers[a] =
                std::max(as_float(energy) - std::norm(mean) * as_float(count), 0.0f) / freedom;
            ops::shift(rest.rows.at(a), mean, 1, rest.rows.at(a), rest.count);
            view.add_dc(a, mean);
        }
    });

    // The usual antenna is the median of those that are alive.
    std::vector<float> sorted = powers;
    std::sort(sorted.begin(), sorted.end());
    const auto alive = std::lower_bound(sorted.begin(), sorted.end(), 1e-9f * sorted.back());
    Noise noise;
    noise.total = std::accumulate(powers.begin(), powers.end(), 0.0f) / as_float(antennas);
    const float usual = std::max(alive[(sorted.end() - alive - 1) / 2], 1e-9f * strongest + 1e-20f);
    const bool uneven = sorted.back() > settings_.loud_antenna * usual;
    for (const float power : powers)
        noise.gains.push_back(uneven ? std::sqrt(usual / std::max(power, usual)) : 1);
    noise.power = usual;
    test_colour(rest, skip, view.strongest(tested_antennas), powers, weakest, noise);
    return noise;
}

// The colour is the mean over the bins of |R / its mean diagonal - I|^2, less what chance adds. It
// is about the share of SINR that whitening would win.
void NoiseMeter::test_colour(const Excerpt& rest, size_t skip, const std::vector<size_t>& antennas,
                             const std::vector<float>& powers, float weakest, Noise& noise) const {
    const size_t blocks = (rest.count - skip) / size_, n = antennas.size();
    if (!blocks)
        return;
    static thread_local Spectra spectra, covariance, time;
    spectra.shape(n, blocks, size_);
    covariance.shape(n, n, size_);
    time.shape(1, 1, size_);
    const Fft fft(size_, Fft::forward);
    for (size_t i = 0; i < n; ++i) {
        for (size_t b = 0; b < blocks; ++b) {
            linear::weigh(rest.rows.at(antennas[i]) + skip + b * size_, window_.data(), time.data,
                          size_);
            fft(time.data, spectra.at(i, b));
        }
    }
    multiply(spectra, spectra, covariance, {n, n, blocks, size_, Product::conjugate});

    // To a sample's power.
    const float unit = 2 / as_float(size_ * blocks);
    std::vector<float> inverse_means(n);
    float bins = 0, in_band = 0, overall = 1e-30f, peak = 0, outside = 0;
    for (size_t i = 0; i < n; ++i) {
        const float gain = noise.gains[antennas[i]] * noise.gains[antennas[i]];
        float sum = 1e-30f;
        bins = 0;
        for (size_t k = 0; k < size_; ++k) {
            const float level = covariance.at(i, i)[k].real();
            const bool inside = distances_[k] <= 0.5f;
            sum += inside ? level : 0;
            bins += inside;
            overall += gain * level / as_float(size_);
            float& highest = inside ? peak : outside;
            highest = std::max(highest, gain * level * unit);
        }
        in_band += gain * sum / bins;
        inverse_means[i] = powers[antennas[i]] > 0 ? bins / sum : 0;
    }
    float colour = 0;
    for (size_t i = 0; i < n; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            const float scale = std::sqrt(inverse_means[i]) * std::sqrt(inverse_means[j]);
            float sum = 0;
            for (size_t k = 0; k < size_; ++k)
                if (distances_[k] <= 0.5f)
                    sum += std::norm(covariance.at(i, j)[k] * scale - as_float(i == j));
            colour += scale > 0 ? (sum / bins - 1 / as_float(blocks)) * (i == j ? 1.0f : 2.0f) : 0;
        }
    }
    noise.power *= std::clamp(in_band / overall, 1e-6f, 1e6f);
    // Overlap-save would smear a strong neighbour into the band.
    const bool neighbour = outside > 3 * weakest + 8 * noise.power;
    noise.coloured = neighbour || (colour / as_float(n) > settings_.least_colour &&
                                   peak > settings_.least_interference * weakest);
}

} // namespace oqam::link
