// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/weighted_fit.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/link/preamble_fit.h"
#include "oqam/simd.h"
#include "oqam/vector_ops.h"

#include <algorithm>

namespace oqam::link {
namespace {

// Bins in one step of the work. Few spectra cost less than handing them to another thread.
size_t run_for(size_t spectra, size_t bins) {
    return spectra < 8 ? bins : 256;
}

} // namespace

// One frame's normal equations. Vectors are laid out as its taps are.
struct WeightedFit::Problem {
    Frame& frame;
    const Noise& noise;
    size_t size, modes, each; // bins; modes; unknowns at each antenna
    std::vector<float> loading;
    std::vector<cfloat> inverse; // the preconditioner
};

WeightedFit::WeightedFit(std::shared_ptr<Setup> shared, size_t most_steps)
    : Stage(std::move(shared)), most_steps_(most_steps) {}

void WeightedFit::operator()(Blocks& blocks, const Noise& noise) {
    require(noise.measured() && noise.bins == blocks.size && noise.gains.size() == setup.antennas &&
                blocks.antennas.size() == setup.antennas &&
                std::is_sorted(blocks.antennas.begin(), blocks.antennas.end()),
            "a weighted fit needs all antennas in order, and their covariance");
    const simd::FlushDenormals flush;
    for (size_t index = 0; index < blocks.frames.size(); ++index)
        fit(blocks, index, noise);
}

void WeightedFit::fit(Blocks& blocks, size_t index, const Noise& noise) {
    Frame& frame = *blocks.frames[index];
    const size_t antennas = setup.antennas, size = blocks.size, modes = frame.modes();
    size_t first = 0, last = blocks.count;
    while (first < last && blocks.begin(first + 2) <= frame.start())
        ++first;
    while (first < last && blocks.begin(last - 1) >= frame.known_end())
        --last;
    const size_t count = last - first;

    // A new profile drops some taps, which then belong to the residual again.
    before_.shape(antennas, modes, size);
    to_spectra(frame, frame.taps(0), before_);
    const bool relaid = frame.lags() != frame.profile.lags;
    frame.adopt_profile();
    if (!count)
        return;
    response_.shape(antennas, modes, size);
    const auto subtract_before = [&] {
        to_spectra(frame, frame.taps(0), response_);
        for (size_t a = 0; a < antennas; ++a)
            for (size_t q = 0; q < modes; ++q)
                linear::add(before_.at(a, q), -1, response_.at(a, q), size);
    };
    if (relaid)
        subtract_before();

    const size_t run = run_for(antennas * modes, size);
    plain_.shape(modes, count, size);
    weighted_.shape(modes, count, size);
    gram_.shape(modes, modes, size);
    cross_.shape(antennas, modes, size);
    setup.workers.split(size, run, [&](size_t bin, size_t n) {
        for (size_t q = 0; q < modes; ++q) {
            for (size_t b = 0; b < count; ++b) {
                const cfloat* sent = blocks.sent.at(index, first + b) + bin;
                const float share = frame.shape(q, blocks.centre(first + b));
                ops::shift(sent, 0, share, plain_.at(q, b) + bin, n);
                ops::shift(sent, 0, share * blocks.weights[first + b], weighted_.at(q, b) + bin, n);
            }
        }
        const Planes weighted = weighted_.from(0, 0, bin), cross = cross_.from(0, 0, bin);
        multiply(plain_.from(0, 0, bin), weighted, gram_.from(0, 0, bin),
                 {modes, modes, count, n, Product::conjugate});
        multiply(blocks.heard.from(0, first, bin), weighted, cross,
                 {antennas, modes, count, n, Product::conjugate});
        if (relaid)
            multiply(response_.from(0, 0, bin), gram_.from(0, 0, bin), cross,
                     {antennas, modes, modes, n, Product::plain, Product::subtract});
    });

    Problem problem{frame, noise, size, modes, modes * frame.lags().size(), {}, {}};
    precondition(problem);
    std::vector<cfloat> gradient(antennas * problem.each);
    weigh_to_taps(problem, cross_, gradient.data());
    for (size_t i = 0; i < gradient.size(); ++i)
        gradient[i] -= problem.loading[i % problem.each] * frame.taps(0)[i];
    solve(problem, gradient);
    learn_motion(problem);

    subtract_before();
    setup.workers.split(size, run, [&](size_t bin, size_t n) {
        multiply(response_.from(0, 0, bin), plain_.from(0, 0, bin).transposed(),
                 blocks.heard.from(0, first, bin),
                 {antennas, count, modes, n, Product::plain, Product::subtract});
    });
}

void WeightedFit::precondition(Problem& p) {
    const std::vector<int>& lags = p.frame.lags();
    const size_t n = lags.size();
    const Fft inverse(p.size, Fft::inverse);
    product_.shape(2, 1, p.size);
    p.inverse.resize(p.each * p.each);
    for (size_t q = 0; q < p.modes; ++q) {
        for (size_t r = 0; r < p.modes; ++r) {
            linear::weigh(gram_.at(q, r), p.noise.bin_precision.data(), product_.at(0), p.size);
            inverse(product_.at(0), product_.at(1));
            for (size_t j = 0; j < n; ++j)
                for (size_t i = 0; i < n; ++i)
                    p.inverse[(r * n + j) * p.each + q * n + i] =
                        product_.at(1)[static_cast<size_t>(lags[i] - lags[j]) & (p.size - 1)] /
                        as_float(p.size);
        }
    }
    for (size_t i = 0; i < p.each; ++i) {
        cfloat& diagonal = p.inverse[i * p.each + i];
        const float expected = p.frame.motion.powers[i / n] * p.frame.profile.powers[i % n];
        p.loading.push_back(std::max(1 / (expected + 1e-30f), least_loading * diagonal.real()));
        diagonal += p.loading[i];
    }
    linear::invert(p.inverse.data(), p.each, p.each);
}

void WeightedFit::to_spectra(const Frame& frame, const cfloat* taps, const Planes& out) {
    const size_t modes = frame.modes(), n = frame.lags().size();
    setup.workers.split(setup.antennas * modes, 4, [&](size_t first, size_t count) {
        for (size_t i = first; i < first + count; ++i)
            frame.spectrum(taps + i * n, setup.block, out.at(i / modes, i % modes));
    });
}

void WeightedFit::weigh_to_taps(const Problem& p, const Planes& spectra, cfloat* out) {
    const size_t antennas = setup.antennas;
    const std::vector<int>& lags = p.frame.lags();
    turned_.shape(antennas, p.modes, p.size);
    setup.workers.split(p.size, run_for(antennas * p.modes, p.size), [&](size_t bin, size_t n) {
        p.noise.weigh(spectra.from(0, 0, bin), turned_.from(0, 0, bin), antennas, p.modes, bin, n);
    });
    const Fft inverse(p.size, Fft::inverse);
    setup.workers.split(antennas * p.modes, 4, [&](size_t first, size_t count) {
        static thread_local Room<cfloat> room;
        cfloat* time = room.reserve(p.size);
        for (size_t i = first; i < first + count; ++i) {
            inverse(turned_.at(i / p.modes, i % p.modes), time);
            for (size_t l = 0; l < lags.size(); ++l)
                out[i * lags.size() + l] =
                    time[static_cast<size_t>(lags[l]) & (p.size - 1)] / as_float(p.size);
        }
    });
}

void WeightedFit::solve(const Problem& p, std::vector<cfloat>& gradient) {
    const size_t antennas = setup.antennas, total = gradient.size();
    std::vector<cfloat> guess(total), direction(total), image(total);
    product_.shape(antennas, p.modes, p.size);
    float before = 0;
    for (size_t step = 0; step < most_steps_; ++step) {
        for (size_t at = 0; at < total; at += p.each)
            linear::combine(p.inverse.data(), p.each, &gradient[at], p.each, &guess[at], p.each);
        const float left = linear::inner(guess.data(), gradient.data(), total).real();
        // Noise alone costs about 1 for each unknown.
        if (!(left > 0.03f * as_float(total)))
            break;
        if (step)
            linear::add(direction.data(), left / before, guess.data(), total);
        direction.swap(guess);
        before = left;

        to_spectra(p.frame, direction.data(), response_);
        setup.workers.split(p.size, run_for(antennas * p.modes, p.size), [&](size_t bin, size_t n) {
            multiply(response_.from(0, 0, bin), gram_.from(0, 0, bin), product_.from(0, 0, bin),
                     {antennas, p.modes, p.modes, n});
        });
        weigh_to_taps(p, product_, image.data());
        for (size_t at = 0; at < total; at += p.each)
            linear::add_weighed(&direction[at], p.loading.data(), &image[at], p.each);
        const float curvature = linear::inner(direction.data(), image.data(), total).real();
        if (!(curvature > 0) || !std::isfinite(left / curvature))
            break;
        linear::add(direction.data(), left / curvature, p.frame.taps(0), total);
        linear::add(image.data(), -left / curvature, gradient.data(), total);
    }
}

// MacKay's rule: a mode's expected power is what was fitted, over the share that the samples
// decided. So a channel that stands still soon stops paying for modes that it does not use.
void WeightedFit::learn_motion(const Problem& p) {
    const size_t n = p.frame.lags().size();
    for (size_t q = 1; q < p.modes; ++q) {
        // The old belief counts as one tap's evidence.
        float fitted = 1, decided = 1;
        for (size_t i = q * n; i < (q + 1) * n; ++i) {
            for (size_t a = 0; a < setup.antennas; ++a)
                fitted += std::norm(p.frame.taps(a)[i]) * p.loading[i] / as_float(setup.antennas);
            decided += std::max(1 - p.inverse[i * p.each + i].real() * p.loading[i], 0.0f);
        }
        p.frame.motion.powers[q] *= std::clamp(fitted / decided, 0.1f, 10.0f);
    }
}

} // namespace oqam::link
