#include "oqam/link/tracker.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/tracker.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

using link::as_float;
using link::Tracker;
using Places = Tracker::Places;
constexpr float least_gain = 0.05f;
constexpr size_t run = 16; // at least the usual number of slots between two pilots

struct Fit {
    std::vector<float> phase; // the knots, then tau0 and tau1
    float gain = 1, gain_slope = 0;

    float delay(float time) const { return phase[phase.size() - 2] + phase.back() * time; }
    float size(float time) const { return std::max(gain + gain_slope * time, least_gain); }
};

// The pilots, with their signs taken off.
struct Pilots {
    void resize(size_t n) {
        for (auto* part : {&re, &im, &expected, &weight, &trust, &turned_re, &turned_im})
            part->resize(n);
    }
    // `trust` weighs the complex pilot, and `weight` its real part once it has been turned.
    Buffer<float> re, im, expected, weight, trust, turned_re, turned_im;
};

// z exp(-j phase)
template <class D>
HWY_INLINE Complex<D> turn_back(D d, Complex<D> z, hn::Vec<D> phase) {
    return times(z, Complex<D>{hn::Cos(d, phase), hn::Neg(hn::Sin(d, phase))});
}

// The sums over [first, last) of the Count values that `terms(d, i)` gives.
template <size_t Count, class Terms>
HWY_INLINE std::array<double, Count> Sums(size_t first, size_t last, Terms terms) {
    const hn::ScalableTag<float> d;
    HWY_ALIGN float lanes[Count][HWY_LANES(float)] = {};
    for_lanes<float>(last - first, [&](auto t, size_t i) HWY_ATTR {
        size_t k = 0;
        terms(t, first + i, [&](auto value) HWY_ATTR {
            hn::StoreU(hn::Add(hn::LoadU(t, lanes[k]), value), t, lanes[k]);
            ++k;
        });
    });
    std::array<double, Count> sums;
    for (size_t k = 0; k < Count; ++k)
        sums[k] = hn::GetLane(hn::SumOfLanes(d, hn::Load(d, lanes[k])));
    return sums;
}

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
            const auto z =
                turn_back(d, {get(p.re), get(p.im)}, hn::MulAdd(delay, get(at.frequency), theta));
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
    for (const float drift : at.drifts) {
        trial.phase.back() = drift;
        Turn(at, trial, p);
        double strength = chance = 0;
        for (size_t g = 0; g < groups; ++g) {
            const auto [re, im, power] =
                Sums<3>(at.starts[g], at.starts[g + 1], [&](auto d, size_t i, auto add) HWY_ATTR {
                    const auto trust = hn::LoadU(d, &p.trust[i]);
                    const auto x = hn::Mul(hn::LoadU(d, &p.turned_re[i]), trust),
                               y = hn::Mul(hn::LoadU(d, &p.turned_im[i]), trust);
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
    const double slope = (w * wtx - wt * wx) / (w * wtt - wt * wt + 1e-3);
    fit.gain_slope = static_cast<float>(slope);
    fit.gain = static_cast<float>((wx - slope * wt) / (w + 1e-30));
}

// One Gauss-Newton step. Each pilot involves two knots and the two delays.
void FitPhase(const Places& at, const Pilots& p, Fit& fit) {
    const size_t n = fit.phase.size();
    std::vector<std::vector<double>> rows(n, std::vector<double>(n + 1));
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
            rows[index[a]][n] += sums[k++];
            for (size_t b = 0; b <= a; ++b)
                rows[index[b]][index[a]] = rows[index[a]][index[b]] += sums[k++];
        }
    }
    // The matrix is positive definite, so elimination needs no pivoting.
    for (size_t a = 0; a < n; ++a) {
        rows[a][a] += 1e-3;
        for (size_t b = 0; b < n; ++b) {
            const double share = b == a ? 0 : rows[b][a] / rows[a][a];
            for (size_t k = a; k <= n; ++k)
                rows[b][k] -= share * rows[a][k];
        }
    }
    for (size_t a = 0; a < n; ++a)
        if (const double step = rows[a][n] / rows[a][a]; std::abs(step) < 10)
            fit.phase[a] -= static_cast<float>(step);
}

// The sums of a value for each pilot, from which the mean around any pilot follows.
class Running {
public:
    void clear() { sums_.assign(1, 0); }
    void add(float value) { sums_.push_back(sums_.back() + value); }
    float mean(size_t centre, size_t width) const {
        const size_t count = sums_.size() - 1, n = std::min(width, count);
        const size_t first = std::min(centre - std::min(centre, n / 2), count - n);
        return as_float(sums_[first + n] - sums_[first]) / as_float(n);
    }

private:
    std::vector<double> sums_;
};

// So many pilots tell an error power to a fifth, and to a fourteenth.
constexpr size_t few_pilots = 60, many_pilots = 400, last_pilots = 24;

// A slot's error variance is (v + surplus[row] (v + base)) excess[column], with v the design's.
// What a design does not foresee, such as a channel that has moved on, partly follows v. A
// negative surplus leaves out the base.
struct Variances {
    float base;
    std::vector<float> surplus, excess;
};

float usual_variance(std::vector<float> variances) {
    const auto middle = variances.begin() + static_cast<ptrdiff_t>(variances.size() / 2);
    std::nth_element(variances.begin(), middle, variances.end());
    return std::min(*middle, link::lost) + 1e-6f;
}

void Gather(const link::Setup& setup, const Places& at, const link::Frame& frame, size_t rows,
            float usual, Pilots& p) {
    const std::vector<float>& signs = setup.pilots[frame.user()];
    static thread_local Running powers;
    powers.clear();
    auto design = frame.designs.begin();
    for (size_t row = 0; row < setup.body_rows(); ++row) {
        while (design->end_row <= row)
            ++design;
        float power = 0;
        const size_t first = at.row_starts[row], last = at.row_starts[row + 1];
        for (size_t i = first; i < last; ++i) {
            const cfloat pilot = signs[i] * frame.estimates.data()[setup.pilot_slots[i]];
            p.re[i] = pilot.real();
            p.im[i] = pilot.imag();
            p.expected[i] = (row < rows ? design->variance[at.column[i]] : link::lost) + 1e-6f;
            p.trust[i] = 1 / (1 + p.expected[i]);
            power += (p.re[i] * p.re[i] + p.im[i] * p.im[i]) * p.trust[i];
        }
        powers.add(power);
    }
    // A burst of interference shows in the pilots' power, whatever their phase.
    const float each_row = as_float(p.re.size()) / as_float(setup.body_rows());
    const auto width = static_cast<size_t>(few_pilots / 2 / each_row) + 1;
    for (size_t row = 0; row < setup.body_rows(); ++row) {
        const float burst = std::max(powers.mean(row, width) / each_row - 3.5f, 0.0f) / 2;
        for (size_t i = at.row_starts[row]; i < at.row_starts[row + 1]; ++i) {
            p.weight[i] = 2 * usual / (p.expected[i] + usual + burst);
            p.trust[i] /= 1 + burst;
        }
    }
}

Variances Judge(const link::Setup& setup, const Places& at, const Fit& fit, float usual, Pilots& p,
                Tracker::Result& result) {
    const size_t count = p.re.size(), used = setup.used();
    Variances v{0.3f * usual, std::vector<float>(setup.body_rows()), std::vector<float>(used, 1)};
    Buffer<float>&errors = p.turned_re, &surprises = p.turned_im;
    for_lanes<float>(count, [&](auto d, size_t i) HWY_ATTR {
        const auto size = hn::Max(
            hn::MulAdd(hn::LoadU(d, &at.time[i]), hn::Set(d, fit.gain_slope), hn::Set(d, fit.gain)),
            hn::Set(d, least_gain));
        const auto miss = hn::Sub(hn::Div(hn::LoadU(d, &errors[i]), size), hn::Set(d, 1.0f));
        const auto error = hn::Mul(miss, miss), expected = hn::LoadU(d, &p.expected[i]);
        hn::StoreU(error, d, &errors[i]);
        hn::StoreU(
            hn::Div(hn::Add(error, hn::Set(d, v.base)), hn::Add(expected, hn::Set(d, v.base))), d,
            &surprises[i]);
    });
    const size_t tail = std::min(count, last_pilots);
    result.tail_error =
        std::accumulate(errors.end() - static_cast<ptrdiff_t>(tail), errors.end(), 0.0f) /
        as_float(tail);

    static thread_local Running running;
    const auto sum_up = [&] {
        running.clear();
        for (const float surprise : surprises)
            running.add(surprise);
    };
    const auto middle = [&](size_t row) {
        return (at.row_starts[row] + at.row_starts[row + 1]) / 2;
    };

    // A tone that the preamble did not show spoils most pilots of a few columns.
    sum_up();
    std::vector<float> sums(used), clipped(used), counts(used);
    for (size_t row = 0; row < setup.body_rows(); ++row) {
        const float scale = 1 / std::fmax(running.mean(middle(row), many_pilots), 1.0f);
        for (size_t i = at.row_starts[row]; i < at.row_starts[row + 1]; ++i) {
            sums[at.column[i]] += surprises[i];
            clipped[at.column[i]] += std::min(surprises[i] * scale, 8.0f);
            counts[at.column[i]] += 1;
        }
    }
    bool tones = false;
    for (size_t c = 0; c < used; ++c) {
        const auto around = [&](const std::vector<float>& x) {
            return x[c] + (x[c ? c - 1 : c] + x[std::min(c + 1, used - 1)]) / 2;
        };
        const float n = around(counts) + 1e-9f;
        if (around(clipped) > 1.3f * n + 5 * std::sqrt(n)) {
            v.excess[c] = around(sums) / n;
            tones = true;
        }
    }
    if (tones) {
        for (size_t i = 0; i < count; ++i)
            surprises[i] /= v.excess[at.column[i]];
        sum_up();
    }

    float lost = 0, kept = 1e-9f;
    for (size_t row = 0; row < setup.body_rows(); ++row) {
        const float near = running.mean(middle(row), few_pilots),
                    wide = running.mean(middle(row), many_pilots);
        // The nearest pilots decide only where they differ by more than chance.
        const float seen = near > 1.5f * wide || near < 0.55f * wide ? near : wide;
        const float surplus = seen < 0.85f ? std::fmax(seen, 0.3f) - 1 : std::fmax(seen - 1, 0.0f);
        const float added = std::fmax(surplus, 0.0f) * v.base;
        v.surplus[row] = surplus;
        for (size_t i = at.row_starts[row]; i < at.row_starts[row + 1]; ++i) {
            const float variance = (p.expected[i] * (1 + surplus) + added) * v.excess[at.column[i]];
            const float share = 1 / (1 + variance);
            lost += variance < 1e3f ? errors[i] * share : 1;
            kept += share;
        }
    }
    result.error = lost / kept;
    return v;
}

// Corrects one group's rows, and writes all but their pilots.
void Correct(const link::Setup& setup, const Places& at, const Fit& fit, size_t g,
             size_t heard_rows, const Variances& v, link::Frame& frame) {
    const size_t used = setup.used(), first = at.knots[g], rows = at.knots[g + 1] - first;
    static thread_local Room<float> room;
    const size_t pitch = used + run;
    float *line = room.reserve(6 * pitch), *variance = line + pitch, *re = variance + pitch,
          *im = re + pitch, *step_re = im + pitch, *step_im = step_re + pitch;
    // Within a group each column turns by the same step from row to row.
    const float tick = at.row_time.size() > 1 ? at.row_time[1] - at.row_time[0] : 0;
    const float rise = (fit.phase[g + 1] - fit.phase[g]) / as_float(rows);
    for_lanes<float>(used, [&](auto d, size_t c) HWY_ATTR {
        const auto put = [&](float theta, float delay, float* real, float* imaginary) HWY_ATTR {
            const auto phase = hn::MulAdd(hn::LoadU(d, &at.column_frequency[c]), hn::Set(d, delay),
                                          hn::Set(d, theta));
            hn::StoreU(hn::Cos(d, phase), d, real);
            hn::StoreU(hn::Sin(d, phase), d, imaginary);
        };
        put(fit.phase[g], fit.delay(at.row_time[first]), &re[c], &im[c]);
        put(rise, fit.phase.back() * tick, &step_re[c], &step_im[c]);
    });
    size_t slot = first * used - at.starts[g];
    auto design = frame.designs.begin();
    for (size_t row = first; row < first + rows; ++row) {
        while (design->end_row <= row)
            ++design;
        const cfloat* z = frame.estimates.data() + row * used;
        const float scale = 1 / fit.size(at.row_time[row]), surplus = v.surplus[row];
        const float added =
            row < heard_rows ? 1e-6f + std::fmax(surplus, 0.0f) * v.base : link::lost;
        for_lanes<float>(used, [&](auto d, size_t c) HWY_ATTR {
            const Complex<decltype(d)> turn{hn::LoadU(d, &re[c]), hn::LoadU(d, &im[c])};
            const auto value = times(load(d, z + c), conjugate(turn)).re;
            hn::StoreU(hn::Mul(value, hn::Set(d, scale)), d, &line[c]);
            const auto own = hn::MulAdd(hn::LoadU(d, &design->variance[c]), hn::Set(d, 1 + surplus),
                                        hn::Set(d, added));
            hn::StoreU(hn::Mul(own, hn::LoadU(d, &v.excess[c])), d, &variance[c]);
            const auto next = times(turn, {hn::LoadU(d, &step_re[c]), hn::LoadU(d, &step_im[c])});
            hn::StoreU(next.re, d, &re[c]);
            hn::StoreU(next.im, d, &im[c]);
        });
        for (size_t c = 0, pilot = at.row_starts[row]; c < used;) {
            const size_t stop = pilot < at.row_starts[row + 1] ? at.column[pilot++] : used;
            // A copy of fixed size is far quicker. What it writes too much is overwritten next.
            for (size_t done = 0; c + done < stop; done += run) {
                std::memcpy(frame.values.data() + slot + done, line + c + done,
                            sizeof(float) * run);
                std::memcpy(frame.variances.data() + slot + done, variance + c + done,
                            sizeof(float) * run);
            }
            slot += stop - c;
            c = stop + 1;
        }
    }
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
        if (pass)
            FitPhase(at, p, fit);
        Turn(at, fit, p);
        FitGain(at, p, fit);
    }
    result.cycles = (fit.phase[groups] - fit.phase[0]) /
                    (2 * M_PI * static_cast<double>(setup.body_rows() * setup.hop()));

    const Variances variances = Judge(setup, at, fit, usual, p, result);
    frame.values.reserve(setup.data_slots() + run);
    frame.variances.reserve(setup.data_slots() + run);
    for (size_t g = 0; g < groups; ++g)
        Correct(setup, at, fit, g, rows, variances, frame);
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
