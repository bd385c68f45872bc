// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/preamble_fit.h"

#include "oqam/linear.h"
#include "oqam/link/pieces.h"

#include <algorithm>

namespace oqam::link {
namespace {

constexpr size_t antennas_in_a_step = 4, most_sweeps = 12;

} // namespace

bool PreambleFit::Solver::suits(const Frame& frame, float other_noise) const {
    const std::vector<int>& lags = frame.profile.lags;
    return profile.lags == lags && profile.powers == frame.profile.powers &&
           other_noise <= 1.25f * noise && noise <= 1.25f * other_noise &&
           std::abs(frame.cycles() - cycles) * (lags.back() - lags.front()) < 6e-5;
}

void PreambleFit::operator()(const Samples& samples, const Frames& frames, float noise) {
    require(!frames.empty() && samples.antennas() == setup.antennas && noise >= 0,
            "a fit needs frames, all antennas and the noise power");
    const size_t users = frames.size();
    int low = 0, high = 0;
    size_t unknowns = 0;
    Time first = frames[0]->start(), last = first;
    for (Frame* frame : frames) {
        require(frame->modes() == 1, "this fit is for channels that stand still");
        frame->adopt_profile();
        low = std::min(low, frame->lags().front());
        high = std::max(high, frame->lags().back());
        unknowns += frame->lags().size();
        first = std::min(first, frame->start());
        last = std::max(last, frame->known_end());
    }
    const Pieces pieces(static_cast<size_t>(high - low));
    first += low;
    const size_t size = pieces.size, count = pieces.count(static_cast<size_t>(last + high - first));
    const float unit = 1 / as_float(size);
    const auto begin = [&](size_t piece) { return first + as_time(piece * pieces.step); };
    const auto place = [size](int lag) { return static_cast<size_t>(lag) & (size - 1); };

    solvers_.resize(setup.preambles.size());
    std::vector<bool> present(solvers_.size());
    for (const Frame* frame : frames) {
        require(!present[frame->user()], "a user has one frame at a time");
        present[frame->user()] = true;
    }
    // A lone frame whose inverse is known needs no Gram matrix.
    const bool direct = users == 1 && solvers_[frames[0]->user()].suits(*frames[0], noise);
    if (direct)
        std::fill_n(frames[0]->taps(0), setup.antennas * unknowns, cfloat());

    wide_.shape(users, count, size);
    bare_.shape(users, count, size);
    setup.workers.run(users, [&](size_t u) {
        for (size_t b = 0; b < count; ++b) {
            pieces.wide(*frames[u], begin(b), wide_.at(u, b));
            if (!direct)
                pieces.bare(
                    begin(b),
                    [&](Time from, size_t n, cfloat* out) { frames[u]->read(from, n, out); },
                    bare_.at(u, b));
        }
    });

    // gram_[u][v] is what a tap of v adds to the correlation with u.
    gram_.shape(users, users, size);
    setup.workers.split(direct ? 0 : size, 64, [&](size_t bin, size_t n) {
        multiply(bare_.from(0, 0, bin), wide_.from(0, 0, bin), gram_.from(0, 0, bin).transposed(),
                 {users, users, count, n, Product::conjugate});
    });
    setup.workers.run(users, [&](size_t u) {
        Solver& solver = solvers_[frames[u]->user()];
        if (solver.suits(*frames[u], noise))
            return;
        const Profile& profile = frames[u]->profile;
        const size_t n = profile.lags.size(), pitch = round_up(n, Spectra::tile);
        solver = {profile, noise, frames[u]->cycles(), pitch, {}, Buffer<cfloat>(n * pitch)};
        cfloat *own = pieces.scratch(), *matrix = solver.inverse.data();
        pieces.inverse(gram_.at(u, u), own);
        for (size_t j = 0; j < n; ++j) {
            for (size_t i = 0; i < n; ++i)
                matrix[j * pitch + i] = own[place(profile.lags[i] - profile.lags[j])] * unit;
            solver.loadings.push_back(
                std::max(noise / profile.powers[j], least_loading * own[0].real() * unit));
            matrix[j * pitch + j] += solver.loadings[j];
        }
        linear::invert(matrix, pitch, n);
    });

    setup.workers.split(setup.antennas, antennas_in_a_step, [&](size_t from, size_t antennas) {
        static thread_local Spectra heard, cross, responses, left;
        heard.shape(antennas, count, size);
        cross.shape(antennas, users, size);
        responses.shape(antennas, users, size);
        left.shape(antennas, 1, size);
        for (size_t a = 0; a < antennas; ++a) {
            for (size_t b = 0; b < count; ++b)
                pieces.bare(
                    begin(b),
                    [&](Time at, size_t n, cfloat* out) { samples.read(from + a, at, n, out); },
                    heard.at(a, b));
            for (size_t u = 0; u < users; ++u)
                frames[u]->spectrum(frames[u]->taps(from + a), size, responses.at(a, u));
        }
        multiply(heard, wide_, cross, {antennas, users, count, size, Product::conjugate});

        std::vector<cfloat> gradient, change;
        float before = 0;
        for (size_t sweep = 0; sweep < most_sweeps; ++sweep) {
            float gained = 0;
            for (size_t u = 0; u < users; ++u) {
                const std::vector<int>& lags = frames[u]->lags();
                const size_t n = lags.size();
                const Solver& solver = solvers_[frames[u]->user()];
                gradient.resize(n);
                change.resize(solver.pitch);
                for (size_t a = 0; a < antennas; ++a)
                    std::copy_n(cross.at(a, u), size, left.at(a));
                multiply(
                    responses, gram_.from(u), left,
                    {antennas, 1, direct ? 0 : users, size, Product::plain, Product::subtract});
                for (size_t a = 0; a < antennas; ++a) {
                    cfloat *taps = frames[u]->taps(from + a), *time = pieces.scratch();
                    pieces.inverse(left.at(a), time);
                    for (size_t l = 0; l < n; ++l)
                        gradient[l] = time[place(lags[l])] * unit - solver.loadings[l] * taps[l];
                    linear::combine(solver.inverse.data(), solver.pitch, gradient.data(), n,
                                    change.data(), solver.pitch);
                    gained += linear::inner(change.data(), gradient.data(), n).real();
                    linear::add(change.data(), 1, taps, n);
                    frames[u]->spectrum(taps, size, responses.at(a, u));
                }
            }
            // The next sweep would gain about so much, beside what noise costs anyway.
            const float next = gained * (sweep ? std::max(gained / before, 0.05f) : 1);
            if (direct || !(next > 0.1f * noise * as_float(unknowns * antennas)))
                break;
            before = gained;
        }
    });
}

} // namespace oqam::link
