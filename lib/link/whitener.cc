// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/whitener.h"

#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/whitener.cc"
#include <hwy/foreach_target.h>

#include "lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

// Takes the lower triangle of the covariance of some regressors and then the antennas. Writes T for
// what the regressors leave of the antennas, times `levels`, plus `floor`. Where the antennas'
// squared coherences add up to less than `chance`, they are taken as independent.
void FactorCovariance(const Planes& covariance, size_t regressors, size_t size, size_t bins,
                      const float* levels, float floor, float chance, const Planes& out) {
    Grid<float> c(size, size), t(size, size);
    for_lanes<float>(bins, [&](auto d, size_t k) HWY_ATTR {
        using D = decltype(d);
        const auto tiny = hn::Set(d, 1e-30f), level = hn::LoadU(d, levels + k);
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j < i; ++j)
                c.put(load(d, covariance.at(i, j) + k), i, j);
            // A little loading keeps single precision stable.
            const auto loading = hn::Set(d, i < regressors ? 1.001f : 1.00002f);
            c.put(Complex<D>{hn::Mul(load(d, covariance.at(i, i) + k).re, loading), hn::Zero(d)}, i,
                  i);
        }
        for (size_t p = 0; p < regressors; ++p)
            eliminate(d, c, size, p, tiny);

        auto coherence = hn::Zero(d);
        for (size_t i = regressors; i < size; ++i) {
            const auto own =
                hn::Div(hn::Set(d, 1.0f), hn::Max(c.get(d, i, i).re, hn::Set(d, 1e-12f)));
            t.put(Complex<D>{own, own}, i, i);
            for (size_t j = regressors; j < i; ++j) {
                const auto z = c.get(d, i, j);
                coherence = hn::MulAdd(hn::Mul(hn::MulAdd(z.re, z.re, hn::Mul(z.im, z.im)), own),
                                       t.get(d, j, j).re, coherence);
            }
        }
        const auto crossed = hn::IfThenElseZero(hn::Gt(coherence, hn::Set(d, chance)), level);
        for (size_t i = regressors; i < size; ++i) {
            for (size_t j = regressors; j < i; ++j)
                c.put(times(c.get(d, i, j), crossed), i, j);
            c.put(Complex<D>{hn::MulAdd(c.get(d, i, i).re, level, hn::Set(d, floor)), hn::Zero(d)},
                  i, i);
        }
        const auto least = hn::MulAdd(level, hn::Set(d, 1e-6f), hn::Set(d, floor));
        for (size_t p = regressors; p < size; ++p)
            eliminate(d, c, size, p, least);

        invert_triangle(d, c, regressors, size);
        for (size_t i = regressors; i < size; ++i)
            for (size_t j = regressors; j < size; ++j)
                store(j <= i ? c.get(d, i, j) : zero(d), d,
                      out.at(i - regressors, j - regressors) + k);
    });
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(FactorCovariance);

namespace link {
namespace {

constexpr size_t run = 128; // bins in one step of the work
// Neighbouring bins and blocks overlap, so each counts as about half a snapshot.
constexpr float independence = 0.55f;

// The covariance weighs a block by the square of its weight, so that the clean ones decide it.
float squares(const std::vector<float>& weights, int power) {
    float sum = 0;
    for (const float weight : weights)
        sum += as_float(std::pow(weight * weight, power));
    return sum;
}

} // namespace

Whitener::Whitener(std::shared_ptr<Setup> shared, Settings settings)
    : Stage(std::move(shared)), settings_(settings) {
    require(settings.group >= 1 && settings.snapshots > 0, "a group needs antennas and snapshots");
}

void Whitener::operator()(const Blocks& blocks, bool regress, float floor, Noise& noise) {
    require(floor > 0, "the floor of the noise must be positive");
    const size_t antennas = blocks.antennas.size(), bins = blocks.size;
    const size_t groups = (antennas + settings_.group - 1) / settings_.group;
    noise.group = (antennas + groups - 1) / groups;
    noise.bins = bins;
    noise.whitening.shape(antennas, noise.group, bins);
    noise.precision.shape(antennas, noise.group, bins);
    for (size_t first = 0; first < antennas; first += noise.group)
        measure_group(blocks, first, std::min(noise.group, antennas - first),
                      regress ? blocks.frames.size() : 0, floor, noise);

    // An antenna that hears nothing at all would count as the best.
    noise.bin_precision.assign(bins, 0);
    for (size_t a = 0; a < antennas; ++a) {
        const cfloat* own = noise.precision.at(a, a % noise.group);
        const bool dead =
            std::all_of(own, own + bins, [=](cfloat z) { return z.real() * floor > 0.999f; });
        for (size_t k = 0; k < bins; ++k)
            noise.bin_precision[k] += dead && a ? noise.bin_precision[k] / as_float(a)
                                                : own[k].real() / as_float(antennas);
    }
    noise.mean_precision = 0;
    for (const size_t k : setup.band_bins)
        noise.mean_precision += noise.bin_precision[k] / as_float(setup.band_bins.size());
}

void Whitener::measure_group(const Blocks& blocks, size_t first, size_t count, size_t regressors,
                             float floor, Noise& noise) {
    const size_t size = regressors + count, bins = blocks.size;
    covariance_.shape(size, size, bins);
    std::vector<float> raw(bins), levels(bins);
    const float unit = 2 / (as_float(bins) * squares(blocks.weights, 1) + 1e-30f);
    setup.workers.split(bins, run, [&](size_t bin, size_t n) {
        static thread_local Spectra z;
        z.shape(size, blocks.count, n);
        for (size_t i = 0; i < size; ++i)
            for (size_t b = 0; b < blocks.count; ++b)
                ops::shift(bin + (i < regressors ? blocks.sent.at(i, b)
                                                 : blocks.heard.at(first + i - regressors, b)),
                           0, blocks.weights[b] * std::sqrt(unit), z.at(i, b), n);
        for (size_t i = 0; i < size; i += 4) {
            const size_t rows = std::min<size_t>(4, size - i);
            multiply(z.from(i), z, covariance_.from(i, 0, bin),
                     {rows, i + rows, blocks.count, n, Product::conjugate});
        }
        for (size_t i = regressors; i < size; ++i)
            for (size_t k = bin; k < bin + n; ++k)
                raw[k] += covariance_.at(i, i)[k].real() / as_float(count);
    });

    const float once = squares(blocks.weights, 1);
    const float each_bin = independence * once * once / (squares(blocks.weights, 2) + 1e-30f);
    const float wanted = settings_.snapshots * as_float(count) + as_float(regressors);
    const size_t width =
        std::clamp<size_t>(static_cast<size_t>(wanted / std::max(each_bin, 0.5f)), 3, bins / 4) | 1;
    const float snapshots = std::max(each_bin * as_float(width), wanted / 2);

    // Dips in the level are chance, as receivers' noise is flat.
    linear::smooth(raw.data(), 1, std::vector<float>(3, 1.0f / 3), levels.data(), bins);
    std::vector<float> sorted;
    for (const size_t k : setup.band_bins)
        sorted.push_back(levels[k]);
    const auto quartile = sorted.begin() + as_time(sorted.size() / 4);
    std::nth_element(sorted.begin(), quartile, sorted.end());
    // A covariance from few snapshots promises more than it keeps.
    const float modesty = snapshots / std::max(snapshots - as_float(size), snapshots / 3);
    for (size_t k = 0; k < bins; ++k) {
        levels[k] = std::max(levels[k], *quartile) * modesty;
        // Half of the divisor is the neighbours', or a weak bin would count as much as a strong
        // one.
        raw[k] = 1 / (std::max(raw[k], *quartile / 2) + floor);
    }
    const std::vector<float> box(width, 1 / as_float(width));
    setup.workers.run(size, [&](size_t i) {
        for (size_t j = 0; j <= i; ++j) {
            cfloat* entry = covariance_.at(i, j);
            linear::weigh(entry, raw.data(), entry, bins);
            linear::smooth(floats(entry), 2, box, floats(entry), bins);
        }
    });

    const float pairs = as_float(count * (count - 1) / 2);
    const float chance =
        (pairs + 3 * std::sqrt(pairs) + 1) / (snapshots - as_float(regressors) / 2);
    setup.workers.split(bins, run, [&](size_t bin, size_t n) {
        const Planes t = noise.whitening.from(first, 0, bin);
        HWY_DYNAMIC_DISPATCH(FactorCovariance)
        (covariance_.from(0, 0, bin), regressors, size, n, &levels[bin], floor, chance, t);
        multiply(t.transposed(), t.transposed(), noise.precision.from(first, 0, bin).transposed(),
                 {count, count, count, n, Product::conjugate});
    });
}

float Whitener::weigh(Blocks& blocks, const Frames& frames, Noise& noise) {
    const size_t antennas = blocks.antennas.size(), bins = blocks.size;
    require(antennas == noise.gains.size() && (!noise.measured() || noise.bins == bins),
            "the noise must be that of the blocks' antennas");
    const float precision = noise.measured() ? noise.mean_precision : 1 / noise.power;
    std::vector<float> densities;
    for (const Frame* frame : frames)
        densities.push_back(symbol_density * frame->power() * precision);
    noise.first_centre = blocks.centre(0);
    noise.swells.assign(blocks.count, 1);
    std::vector<float> seens(blocks.count);
    setup.workers.run(blocks.count, [&](size_t b) {
        static thread_local Spectra white;
        white.shape(antennas, 1, bins);
        if (noise.measured())
            noise.whiten(blocks.heard.from(0, b), white, antennas, 1, 0, bins);
        std::vector<float> powers(bins);
        for (size_t a = 0; a < antennas; ++a) {
            if (!noise.measured())
                ops::shift(blocks.heard.at(a, b), 0, noise.gains[a] * std::sqrt(precision),
                           white.at(a), bins);
            ops::add_powers(white.at(a), powers.data(), bins);
        }
        float seen = 0, unknown = 0;
        for (const size_t k : setup.band_bins)
            seen += powers[k];
        seen /= as_float(setup.band_bins.size() * antennas * bins / 2);
        const Time quarter = as_time(bins / 3);
        for (size_t f = 0; f < frames.size(); ++f)
            unknown += densities[f] *
                       frames[f]->unknown(blocks.centre(b) - quarter, blocks.centre(b) + quarter);
        blocks.weights[b] = 1 / std::max(1 + unknown, seen);
        noise.swells[b] = std::max(seen - unknown, 1.0f);
        seens[b] = seen / as_float(blocks.count);
    });
    return std::accumulate(seens.begin(), seens.end(), 0.0f);
}

} // namespace link
} // namespace oqam
#endif
