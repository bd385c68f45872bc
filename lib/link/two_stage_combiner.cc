// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/two_stage_combiner.h"

#include "oqam/bank_filter.h"
#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {
namespace {

constexpr size_t early = TwoStageCombiner::retuning_rows / 2,
                 neighbours = 3 * TwoStageCombiner::retuning_rows;

// The nearest whole number of subcarriers.
Time whole_offset(const Frame& frame) {
    return std::llround(frame.cycles() * static_cast<double>(frame.shared().subcarriers));
}

} // namespace

TwoStageCombiner::TwoStageCombiner(std::shared_ptr<Setup> shared, Weigher::Settings settings,
                                   Tables tables)
    : Stage(shared), weigher_(shared, settings), tables_(std::move(tables)),
      distances_(setup.distances(setup.subcarriers)) {
    const auto all_have = [](const auto& rows, size_t size) {
        return std::all_of(rows.begin(), rows.end(),
                           [=](const auto& row) { return row.size() == size; });
    };
    require(tables_.interpolator.size() == taps &&
                all_have(tables_.interpolator, setup.block + setup.subcarriers) &&
                setup.block >= setup.subcarriers && tables_.retuning.size() >= 2 &&
                all_have(tables_.retuning, neighbours),
            "the tables have the wrong shapes");
}

// Subcarriers differ only by a modulation, so the fit of all M is one FFT for each tap.
void TwoStageCombiner::fit(size_t index, Time delay) {
    const size_t m = setup.subcarriers, size = weights_.size, middle = (setup.block + m) / 2;
    const Fft forward(m, Fft::forward), inverse(size, Fft::inverse);
    Buffer<cfloat> circular(size), filter(size), weighed(size), folded(m);
    // Taps of zero cost nothing, so those of tiles that `retune` does not read are cleared.
    std::vector<size_t> unread;
    const Time whole = whole_offset(*weights_.frames[index]);
    for (size_t bin = 0; bin < m; bin += Tiles::bins) {
        bool read = false;
        for (size_t k = bin; k < bin + Tiles::bins; ++k)
            read = read || distances_[wrapped(as_time(k) - whole, m)] < 1.5f;
        if (!read)
            unread.push_back(bin);
    }
    for (size_t a = 0; a < setup.antennas; ++a) {
        inverse(weights_.matrices.at(index, a), circular.data());
        // From the lag -size / 2 on.
        std::rotate_copy(circular.begin(), circular.begin() + as_time(size / 2), circular.end(),
                         filter.begin());
        for (size_t t = 0; t < taps; ++t) {
            const Time first = -as_time(size / 2) - delay;
            linear::weigh(filter.data(), tables_.interpolator[t].data() + as_time(middle) + first,
                          weighed.data(), size);
            const cfloat factor = quarter_turns(as_time(t / 2)) / as_float(size);
            const size_t place = wrapped(first + (as_time(t) - 2) * as_time(m / 4), m);
            std::fill(folded.begin(), folded.end(), cfloat());
            for (size_t k = 0; k < size; k += m) {
                linear::add(&weighed[k], factor, &folded[place], m - place);
                linear::add(&weighed[k] + m - place, factor, folded.data(), place);
            }
            cfloat* out = taps_.at(index, a * taps + t);
            forward(folded.data(), out);
            for (const size_t bin : unread)
                std::fill_n(out + bin, Tiles::bins, cfloat());
        }
    }
}

// The symbols of odd rows and odd subcarriers come negated, so that the weights suit every
// subcarrier.
void TwoStageCombiner::retune(size_t index, Frame& frame) const {
    const double offset = frame.cycles() * static_cast<double>(setup.subcarriers);
    const Time whole = whole_offset(frame);
    const double place = (offset - static_cast<double>(whole) + 0.5) *
                         static_cast<double>(tables_.retuning.size() - 1);
    const size_t below = std::min(static_cast<size_t>(place), tables_.retuning.size() - 2);
    cfloat weights[2][neighbours];
    for (size_t i = 0; i < neighbours; ++i) {
        const cfloat low = tables_.retuning[below][i], high = tables_.retuning[below + 1][i];
        weights[0][i] = low + as_float(place - static_cast<double>(below)) * (high - low);
        weights[1][i] = i % 3 == 1 ? weights[0][i] : -weights[0][i];
    }
    std::vector<cfloat> factors[2];
    for (size_t c = 0; c < setup.used(); ++c) {
        factors[0].push_back(frame.designs[0].factor[c] * quarter_turns(whole));
        factors[1].push_back(wrapped(as_time(setup.columns[c]) + whole, 2) ? -factors[0][c]
                                                                           : factors[0][c]);
    }
    for (size_t row = 0; row < setup.body_rows(); ++row) {
        const cfloat phase = frame.unturning(row);
        setup.for_runs(wrapped(whole, setup.subcarriers),
                       [&](size_t column, size_t subcarrier, size_t count) {
                           const cfloat* terms[neighbours];
                           for (size_t i = 0; i < neighbours; ++i)
                               terms[i] = symbols_.at(index, row + i / 3) + subcarrier + i % 3;
                           cfloat* out = frame.estimates.data() + row * setup.used() + column;
                           linear::mix(terms, weights[row % 2], neighbours, out, count);
                           ops::scale(out, &factors[row % 2][column], phase, out, count);
                       });
    }
}

void TwoStageCombiner::operator()(const Samples& samples, const Frames& wanted,
                                  const Frames& others, const Noise& noise) {
    const size_t m = setup.subcarriers, antennas = setup.antennas,
                 rows = setup.body_rows() + 2 * early;
    const size_t size = noise.measured() ? setup.block : m;
    weigher_.prepare(samples, wanted, noise, size);
    const auto [earliest, latest] = starts_of(wanted);
    require(latest - earliest <= as_time(m / 2), "the frames must begin together");
    const Time origin = weigher_.design_together(wanted, others, noise, size, weights_);
    taps_.shape(wanted.size(), antennas * taps, m);
    setup.workers.run(wanted.size(), [&](size_t f) { fit(f, wanted[f]->body() - origin); });
    const BankFilter filter(
        setup.prototype, {wanted.size(), antennas, taps, m, m / 4, true},
        [&](size_t f, size_t a, size_t t) { return taps_.at(f, a * taps + t); }, setup.workers);

    symbols_.shape(wanted.size(), rows, m + 2);
    std::vector<float> signs(m, 1);
    for (size_t k = 1; k < m; k += 2)
        signs[k] = -1;
    const size_t steps = (rows + TapMatrix::batch + 2) / (TapMatrix::batch + 3);
    setup.workers.split(
        rows, round_up((rows + steps - 1) / steps, 3), [&](size_t first, size_t count) {
            static thread_local Spectra heard;
            heard.shape(antennas, 1, filter.span(count));
            // The first tap looks a half-symbol back.
            const Time begin =
                origin + (as_time(first) - as_time(early) - 1) * as_time(setup.hop());
            for (size_t a = 0; a < antennas; ++a)
                samples.read(a, begin, filter.span(count), heard.at(a));
            filter.apply(
                first + 4 - early, count,
                [&](size_t a, size_t step) { return heard.at(a) + step * setup.hop(); },
                [&](size_t f, size_t step) { return floats(symbols_.at(f, first + step) + 1); });
            for (size_t f = 0; f < wanted.size(); ++f) {
                for (size_t row = first; row < first + count; ++row) {
                    cfloat* own = symbols_.at(f, row);
                    if ((row + early) % 2)
                        linear::weigh(own + 1, signs.data(), own + 1, m);
                    own[0] = own[m], own[m + 1] = own[1];
                }
            }
        });
    setup.workers.run(wanted.size(), [&](size_t f) { retune(f, *wanted[f]); });
}

} // namespace oqam::link
