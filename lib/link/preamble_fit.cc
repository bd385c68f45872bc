#include "oqam/link/preamble_fit.h"

#include "oqam/linear.h"
#include "oqam/link/pieces.h"

#include <algorithm>

namespace oqam::link {
namespace {

constexpr size_t antennas_in_a_step = 4, most_sweeps = 12;

} // namespace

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
        // A pulse has next to nothing further than this from its middle.
        first = std::min(first, frame->start());
        last = std::max(last, frame->known_end());
    }
    const Pieces pieces(static_cast<size_t>(high - low));
    first += low;
    const size_t size = pieces.size, count = pieces.count(static_cast<size_t>(last + high - first));
    const float unit = 1 / as_float(size);
    const auto begin = [&](size_t piece) { return first + as_time(piece * pieces.step); };
    const auto place = [size](int lag) { return static_cast<size_t>(lag) & (size - 1); };

    wide_.shape(users, count, size);
    bare_.shape(users, count, size);
    setup.workers.run(users, [&](size_t u) {
        for (size_t b = 0; b < count; ++b) {
            pieces.wide(*frames[u], begin(b), wide_.at(u, b));
            pieces.bare(
                begin(b), [&](Time from, size_t n, cfloat* out) { frames[u]->read(from, n, out); },
                bare_.at(u, b));
        }
    });

    // gram_[u][v] is what a tap of v adds to the correlation with u.
    gram_.shape(users, users, size);
    setup.workers.split(size, 64, [&](size_t bin, size_t n) {
        multiply(bare_.from(0, 0, bin), wide_.from(0, 0, bin), gram_.from(0, 0, bin).transposed(),
                 {users, users, count, n, Product::conjugate});
    });
    inverses_.resize(std::max(inverses_.size(), users));
    std::vector<std::vector<float>> loadings(users);
    setup.workers.run(users, [&](size_t u) {
        const Profile& profile = frames[u]->profile;
        const size_t n = profile.lags.size();
        cfloat *own = pieces.scratch(), *matrix = inverses_[u].reserve(n * n);
        pieces.inverse(gram_.at(u, u), own);
        for (size_t j = 0; j < n; ++j) {
            for (size_t i = 0; i < n; ++i)
                matrix[j * n + i] = own[place(profile.lags[i] - profile.lags[j])] * unit;
            loadings[u].push_back(
                std::max(noise / profile.powers[j], least_loading * own[0].real() * unit));
            matrix[j * n + j] += loadings[u][j];
        }
        linear::invert(matrix, n, n);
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
        for (size_t sweep = 0; sweep < most_sweeps; ++sweep) {
            float gained = 0;
            for (size_t u = 0; u < users; ++u) {
                const std::vector<int>& lags = frames[u]->lags();
                const size_t n = lags.size();
                gradient.resize(n);
                change.resize(n);
                for (size_t a = 0; a < antennas; ++a)
                    std::copy_n(cross.at(a, u), size, left.at(a));
                multiply(responses, gram_.from(u), left,
                         {antennas, 1, users, size, Product::plain, Product::subtract});
                for (size_t a = 0; a < antennas; ++a) {
                    cfloat *taps = frames[u]->taps(from + a), *time = pieces.scratch();
                    pieces.inverse(left.at(a), time);
                    for (size_t l = 0; l < n; ++l)
                        gradient[l] = time[place(lags[l])] * unit - loadings[u][l] * taps[l];
                    linear::combine(inverses_[u].data(), n, gradient.data(), n, change.data(), n);
                    gained += linear::inner(change.data(), gradient.data(), n).real();
                    linear::add(change.data(), 1, taps, n);
                    frames[u]->spectrum(taps, size, responses.at(a, u));
                }
            }
            // Each sweep gains about a tenth of the one before, and noise costs this much anyway.
            if (gained < noise * as_float(unknowns * antennas))
                break;
        }
    });
}

} // namespace oqam::link
