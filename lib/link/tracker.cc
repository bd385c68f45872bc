// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/tracker.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/tracker.cc"
#include <hwy/foreach_target.h>

#include "link/variances-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

constexpr size_t last_pilots = 24;
constexpr float least_gain = 0.05f;
constexpr size_t run = 16; // at least the usual number of slots between two pilots

struct Fit {
    std::vector<float> phase; // the knots, then tau0 and tau1
    float gain = 1, gain_slope = 0;

    float delay(float time) const { return phase[phase.size() - 2] + phase.back() * time; }
    float size(float time) const { return std::max(gain + gain_slope * time, least_gain); }
};

void Turn(const Places& at, const Fit& fit, Pilots& p) {
    for (size_t g = 0; g + 1 < at.starts.size(); ++g) {
        for_lanes<float>(at.starts[g + 1] - at.starts[g], [&](auto d, size_t k) HWY_ATTR {
            const size_t i = at.starts[g] + k;
            const auto get = [&](const Buffer<float>& from)
                                 HWY_ATTR { return hn::LoadU(d, &from[i]); };
            const auto theta =
                hn::MulAdd(get(at.along), hn::Set(d, fit.phase[g + 1] - fit.phase[g]),
                           hn::Set(d, fit.phase[g]));
            const auto delay =
                hn::MulAdd(get(at.time), hn::Set(d, fit.phase.back()), hn::Set(d, fit.delay(0)));
            const auto turn = phasor(d, hn::MulAdd(delay, get(at.frequency), theta));
            const auto z = times({get(p.re), get(p.im)}, conjugate(turn));
            hn::StoreU(z.re, d, &p.turned_re[i]);
            hn::StoreU(z.im, d, &p.turned_im[i]);
        });
    }
}

// Tries each drift, and takes the knots from the sums of the best. Returns whether it beats chance.
bool Guess(const Places& at, Pilots& p, Fit& fit) {
    const size_t groups = at.starts.size() - 1;
    Fit trial{std::vector<float>(groups + 3)};
    std::vector<double> angles(groups);
    double best = -1, chance = 0;
    for (size_t which = 0; which < at.drifts.size(); ++which) {
        trial.phase.back() = at.drifts[which];
        const float* turns = &at.drift_turns[2 * which * p.re.size()];
        double strength = chance = 0;
        for (size_t g = 0; g < groups; ++g) {
            const auto [re, im, power] =
                Sums<3>(at.starts[g], at.starts[g + 1], [&](auto d, size_t i, auto add) HWY_ATTR {
                    const Complex<decltype(d)> z{hn::LoadU(d, &p.re[i]), hn::LoadU(d, &p.im[i])},
                        turn{hn::LoadU(d, turns + i), hn::LoadU(d, turns + p.re.size() + i)};
                    const auto [x, y] = times(times(z, turn), hn::LoadU(d, &p.trust[i]));
                    add(x), add(y), add(hn::MulAdd(x, x, hn::Mul(y, y)));
                });
            strength += re * re + im * im;
            chance += power;
            const double before = g ? angles[g - 1] : 0;
            angles[g] = before + std::remainder(std::atan2(im, re) - before, 2 * M_PI);
        }
        if (!(strength > best))
            continue;
        best = strength;
        fit = trial;
        for (size_t g = 0; g <= groups; ++g)
            fit.phase[g] =
                static_cast<float>(angles[g ? g - 1 : 0] + angles[std::min(g, groups - 1)]) / 2;
    }
    return best > (3 + 12 / static_cast<double>(groups)) * chance;
}

void FitGain(const Places& at, const Pilots& p, Fit& fit) {
    const auto [w, wt, wtt, wx, wtx] =
        Sums<5>(0, p.re.size(), [&](auto d, size_t i, auto add) HWY_ATTR {
            const auto weight = hn::LoadU(d, &p.weight[i]), time = hn::LoadU(d, &at.time[i]);
            const auto x = hn::LoadU(d, &p.turned_re[i]), timed = hn::Mul(weight, time);
            add(weight), add(timed), add(hn::Mul(timed, time)), add(hn::Mul(weight, x)),
                add(hn::Mul(timed, x));
        });
    const double slope =
        (double{w} * wtx - double{wt} * wx) / (double{w} * wtt - double{wt} * wt + 1e-3);
    fit.gain_slope = static_cast<float>(slope);
    fit.gain = static_cast<float>((wx - slope * wt) / (w + 1e-30));
}

// One Gauss-Newton step. Each pilot involves two knots and the two delays. A step whose
// mean square is below `enough` is not taken. Returns whether it was.
bool FitPhase(const Places& at, const Pilots& p, float enough, Fit& fit) {
    const size_t n = fit.phase.size();
    std::vector<double> matrix(n * (n + 1));
    const auto row = [&](size_t a) { return &matrix[a * (n + 1)]; };
    for (size_t g = 0; g + 1 < at.starts.size(); ++g) {
        const auto sums =
            Sums<14>(at.starts[g], at.starts[g + 1], [&](auto d, size_t i, auto add) HWY_ATTR {
                const auto get = [&](const Buffer<float>& from)
                                     HWY_ATTR { return hn::LoadU(d, &from[i]); };
                const auto slope = get(p.turned_im), along = get(at.along), f = get(at.frequency);
                const auto size =
                    hn::MulAdd(get(at.time), hn::Set(d, fit.gain_slope), hn::Set(d, fit.gain));
                const auto pull =
                    hn::Mul(hn::Mul(get(p.weight), slope), hn::Sub(get(p.turned_re), size));
                const auto firm =
                    hn::Mul(get(p.weight), hn::MulAdd(slope, slope, hn::Set(d, 0.05f)));
                const decltype(hn::Zero(d)) basis[] = {hn::Sub(hn::Set(d, 1.0f), along), along, f,
                                                       hn::Mul(f, get(at.time))};
#pragma GCC unroll 4
                for (size_t a = 0; a < 4; ++a) {
                    add(hn::Mul(pull, basis[a]));
#pragma GCC unroll 4
                    for (size_t b = 0; b <= a; ++b)
                        add(hn::Mul(hn::Mul(firm, basis[a]), basis[b]));
                }
            });
        const size_t index[] = {g, g + 1, n - 2, n - 1};
        for (size_t a = 0, k = 0; a < 4; ++a) {
            row(index[a])[n] += sums[k++];
            for (size_t b = 0; b <= a; ++b)
                row(index[b])[index[a]] = row(index[a])[index[b]] += sums[k++];
        }
    }
    // The matrix is positive definite, so elimination needs no pivoting.
    for (size_t a = 0; a < n; ++a) {
        row(a)[a] += 1e-3;
        for (size_t b = 0; b < n; ++b) {
            const double share = b == a ? 0 : row(b)[a] / row(a)[a];
            for (size_t k = a; k <= n; ++k)
                row(b)[k] -= share * row(a)[k];
        }
    }
    double squares = 0;
    for (size_t a = 0; a < n; ++a) {
        const double step = row(a)[n] / row(a)[a];
        row(a)[n] = std::abs(step) < 10 ? step : 0;
        squares += row(a)[n] * row(a)[n] / static_cast<double>(a + 2 < n ? n - 2 : 1);
    }
    for (size_t a = 0; squares > enough && a < n; ++a)
        fit.phase[a] -= as_float(row(a)[n]);
    return squares > enough;
}

float usual_variance(std::vector<float> variances) {
    const auto middle = variances.begin() + static_cast<ptrdiff_t>(variances.size() / 2);
    std::nth_element(variances.begin(), middle, variances.end());
    return std::min(*middle, link::lost) + 1e-6f;
}

void Gather(const link::Setup& setup, const Places& at, const link::Frame& frame, size_t rows,
            float usual, Pilots& p) {
    const std::vector<float>& signs = setup.pilots[frame.user()];
    const cfloat* estimates = frame.estimates.data();
    for (size_t i = 0; i < signs.size(); ++i) {
        p.re[i] = signs[i] * estimates[setup.pilot_slots[i]].real();
        p.im[i] = signs[i] * estimates[setup.pilot_slots[i]].imag();
    }
    size_t next = 0;
    for (const link::Frame::Design& design : frame.designs)
        for (; next < at.row_starts[std::min(design.end_row, rows)]; ++next)
            p.expected[next] = design.variance[at.column[next]] + 1e-6f;
    std::fill(p.expected.begin() + static_cast<ptrdiff_t>(next), p.expected.end(), link::lost);
    float* powers = p.turned_re.data();
    for_lanes<float>(signs.size(), [&](auto d, size_t i) HWY_ATTR {
        const auto re = hn::LoadU(d, &p.re[i]), im = hn::LoadU(d, &p.im[i]);
        const auto expected = hn::LoadU(d, &p.expected[i]), one = hn::Set(d, 1.0f);
        const auto trust = hn::Div(one, hn::Add(one, expected));
        hn::StoreU(trust, d, &p.trust[i]);
        hn::StoreU(hn::Div(hn::Set(d, 2 * usual), hn::Add(expected, hn::Set(d, usual))), d,
                   &p.weight[i]);
        hn::StoreU(hn::Mul(hn::MulAdd(re, re, hn::Mul(im, im)), trust), d, powers + i);
    });
    // A burst of interference shows in the pilots' power, whatever their phase.
    const Running running(at, powers);
    const size_t width = running.rows_for(few_pilots / 2);
    for (size_t row = 0; row < setup.body_rows(); ++row) {
        const float burst = (running.mean(row, width) - 3.5f) / 2;
        for (size_t i = at.row_starts[row]; burst > 0 && i < at.row_starts[row + 1]; ++i) {
            p.weight[i] = 2 * usual / (p.expected[i] + usual + burst);
            p.trust[i] /= 1 + burst;
        }
    }
}

// Leaves each pilot's error power in place of its real part.
void ToErrors(const Places& at, const Fit& fit, Pilots& p) {
    for_lanes<float>(p.re.size(), [&](auto d, size_t i) HWY_ATTR {
        const auto size =
            hn::MulAdd(hn::LoadU(d, &at.time[i]), hn::Set(d, fit.gain_slope), hn::Set(d, fit.gain));
        const auto miss =
            hn::Sub(hn::Div(hn::LoadU(d, &p.turned_re[i]), hn::Max(size, hn::Set(d, least_gain))),
                    hn::Set(d, 1.0f));
        hn::StoreU(hn::Mul(miss, miss), d, &p.turned_re[i]);
    });
}

// Corrects one group's rows, and writes all but their pilots.
void Correct(const link::Setup& setup, const Places& at, const Fit& fit, size_t g,
             size_t heard_rows, const Variances& v, link::Frame& frame) {
    const size_t used = setup.used(), first = at.knots[g], rows = at.knots[g + 1] - first;
    static thread_local Room<float> room;
    const size_t pitch = round_up(used, run) + run;
    constexpr size_t lines = 2;
    float *re = room.reserve((4 + 2 * lines) * pitch), *im = re + pitch, *step_re = im + pitch,
          *step_im = step_re + pitch;
    const auto line_of = [=](size_t row) { return step_im + (1 + row % lines * 2) * pitch; };
    // Within a group each column turns by the same step from row to row.
    const float tick = at.row_time.size() > 1 ? at.row_time[1] - at.row_time[0] : 0;
    const float rise = (fit.phase[g + 1] - fit.phase[g]) / as_float(rows);
    for_lanes<float>(used, [&](auto d, size_t c) HWY_ATTR {
        const auto put = [&](float theta, float delay, float* real, float* imaginary) HWY_ATTR {
            const auto phase = hn::MulAdd(hn::LoadU(d, &at.column_frequency[c]), hn::Set(d, delay),
                                          hn::Set(d, theta));
            const auto turn = phasor(d, phase);
            hn::StoreU(turn.re, d, real);
            hn::StoreU(turn.im, d, imaginary);
        };
        put(fit.phase[g], fit.delay(at.row_time[first]), &re[c], &im[c]);
        put(rise, fit.phase.back() * tick, &step_re[c], &step_im[c]);
    });
    float* values = frame.values.data() + first * used - at.starts[g];
    float* variances = frame.variances.data() + first * used - at.starts[g];
    const auto write = [&](size_t row) HWY_ATTR {
        const hn::CappedTag<float, run> d;
        const float* line = line_of(row);
        const size_t *pilot = at.column.data() + at.row_starts[row],
                     *end = at.column.data() + at.row_starts[row + 1];
        for (size_t c = 0; c < used;) {
            const size_t stop = pilot < end ? *pilot++ : used;
            // A copy of fixed size is far quicker. What it writes too much is overwritten next.
            for (size_t done = 0; c + done < stop; done += run) {
                for (size_t i = done; i < done + run; i += hn::Lanes(d)) {
                    hn::StoreU(hn::LoadU(d, line + c + i), d, values + i);
                    hn::StoreU(hn::LoadU(d, line + pitch + c + i), d, variances + i);
                }
            }
            values += stop - c;
            variances += stop - c;
            c = stop + 1;
        }
    };
    auto design = frame.designs.begin();
    for (size_t row = first; row < first + rows; ++row) {
        while (design->end_row <= row)
            ++design;
        const cfloat* z = frame.estimates.data() + row * used;
        const float *foreseen = design->variance.data(), *excess = v.excess.data();
        const float scale = 1 / fit.size(at.row_time[row]), surplus = v.surplus[row];
        const float added =
            row < heard_rows ? 1e-6f + std::max(surplus, 0.0f) * v.base : link::lost;
        float* line = line_of(row);
        for_lanes<float>(used, [=](auto d, size_t c) HWY_ATTR {
            const Complex<decltype(d)> turn{hn::LoadU(d, re + c), hn::LoadU(d, im + c)};
            const auto value = times(load(d, z + c), conjugate(turn)).re;
            const auto own =
                hn::MulAdd(hn::LoadU(d, foreseen + c), hn::Set(d, 1 + surplus), hn::Set(d, added));
            const auto next = times(turn, {hn::LoadU(d, step_re + c), hn::LoadU(d, step_im + c)});
            hn::StoreU(hn::Mul(value, hn::Set(d, scale)), d, line + c);
            hn::StoreU(hn::Mul(own, hn::LoadU(d, excess + c)), d, line + pitch + c);
            hn::StoreU(next.re, d, re + c);
            hn::StoreU(next.im, d, im + c);
        });
        // A row later, since unaligned loads stall on stores that are still under way.
        if (row > first)
            write(row - 1);
    }
    write(first + rows - 1);
}

Tracker::Result Track(const link::Setup& setup, const Places& at, link::Frame& frame, size_t rows) {
    const size_t groups = at.starts.size() - 1;
    const float usual = usual_variance(frame.designs.front().variance);
    static thread_local Pilots p;
    p.resize(at.column.size());
    Gather(setup, at, frame, rows, usual, p);

    Fit fit{std::vector<float>(groups + 3)};
    Tracker::Result result{};
    result.heard = Guess(at, p, fit);
    for (int pass = 0; pass < 4; ++pass) {
        // A phase error adds its square to the error power, so a far smaller one does no harm.
        if (pass && !FitPhase(at, p, 2e-3f * std::min(usual, 1.0f), fit))
            break;
        Turn(at, fit, p);
        FitGain(at, p, fit);
    }
    result.cycles = (fit.phase[groups] - fit.phase[0]) /
                    (2 * M_PI * static_cast<double>(setup.body_rows() * setup.hop()));

    ToErrors(at, fit, p);
    const Variances variances =
        Judge(at, p.turned_re.data(), p.expected.data(), usual, p.turned_im.data());
    result.error = variances.error;
    float weights = 1e-30f;
    for (size_t i = p.re.size() - std::min(p.re.size(), last_pilots); i < p.re.size(); ++i) {
        const float weight = 1 / (1 + 4 * p.expected[i]);
        result.tail_error += weight * p.turned_re[i];
        weights += weight;
    }
    result.tail_error /= weights;
    frame.values.reserve(setup.data_slots() + run);
    frame.variances.reserve(setup.data_slots() + run);
    for (size_t g = 0; g < groups; ++g)
        Correct(setup, at, fit, g, rows, variances, frame);
    frame.estimates = {};
    return result;
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Track);

namespace link {

Tracker::Tracker(std::shared_ptr<Setup> shared, std::vector<size_t> knots,
                 std::vector<float> drifts)
    : Stage(std::move(shared)) {
    const size_t rows = setup.body_rows(), used = setup.used();
    require(knots.size() >= 2 && knots[0] == 0 && knots.back() == rows && !drifts.empty() &&
                std::adjacent_find(knots.begin(), knots.end(), std::greater_equal<>()) ==
                    knots.end(),
            "knots must rise from 0 to the number of rows, and there must be a drift");
    Places& at = places_;
    for (const size_t column : setup.columns) {
        const double cycles = static_cast<double>(column) / static_cast<double>(setup.subcarriers);
        at.column_frequency.push_back(as_float(2 * M_PI * (cycles - std::floor(cycles + 0.5))));
    }
    // From the middle of the preamble, where the channel was measured.
    const float before = as_float(setup.body_row) - as_float(setup.preamble_rows) / 2;
    const std::vector<size_t>& pilots = setup.pilot_slots;
    for (size_t g = 0, i = 0; g + 1 < knots.size(); ++g) {
        at.starts.push_back(i);
        for (size_t row = knots[g]; row < knots[g + 1]; ++row) {
            at.row_time.push_back((as_float(row) + before) / (as_float(rows) + before));
            at.row_starts.push_back(i);
            for (; i < pilots.size() && pilots[i] / used == row; ++i) {
                at.column.push_back(pilots[i] % used);
                at.time.push_back(at.row_time[row]);
                at.frequency.push_back(at.column_frequency[pilots[i] % used]);
                at.along.push_back(as_float(row - knots[g]) / as_float(knots[g + 1] - knots[g]));
            }
        }
    }
    at.starts.push_back(pilots.size());
    at.row_starts.push_back(pilots.size());
    for (const float drift : drifts)
        for (const bool real : {true, false})
            for (size_t i = 0; i < pilots.size(); ++i) {
                const float phase = -drift * at.time[i] * at.frequency[i];
                at.drift_turns.push_back(real ? std::cos(phase) : std::sin(phase));
            }
    at.knots = std::move(knots);
    at.drifts = std::move(drifts);
}

std::vector<Tracker::Result> Tracker::operator()(const Frames& frames, Time heard_until) const {
    for (const Frame* frame : frames)
        require(frame->estimates.data() && !frame->designs.empty(),
                "a frame needs estimates first");
    std::vector<Result> results(frames.size());
    setup.workers.run(frames.size(), [&](size_t f) {
        // A row is heard once the middle half of its pulse is.
        const Time until = heard_until - frames[f]->start() - as_time(setup.prototype.size() / 4);
        const Time rows = as_time(std::floor(setup.row_at(static_cast<double>(until)))) + 1 -
                          as_time(setup.body_row);
        results[f] = HWY_DYNAMIC_DISPATCH(Track)(setup, places_, *frames[f],
                                                 static_cast<size_t>(std::max<Time>(rows, 0)));
    });
    return results;
}

} // namespace link
} // namespace oqam
#endif
