#include "oqam/tracker.h"

#include "oqam/simd.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tracker.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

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
    explicit Pilots(size_t n) : re(n), im(n), expected(n), weight(n), turned_re(n), turned_im(n) {}
    Buffer<float> re, im, expected, weight, turned_re, turned_im;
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
bool Guess(const Places& at, const std::vector<float>& drifts, Pilots& p, Fit& fit) {
    const size_t groups = at.starts.size() - 1;
    Fit trial{std::vector<float>(groups + 3)};
    std::vector<double> angles(groups);
    double best = -1, chance = 0;
    for (const float drift : drifts) {
        trial.phase.back() = drift;
        Turn(at, trial, p);
        double strength = chance = 0;
        for (size_t g = 0; g < groups; ++g) {
            const auto [re, im, power] =
                Sums<3>(at.starts[g], at.starts[g + 1], [&](auto d, size_t i, auto add) HWY_ATTR {
                    const auto noise = hn::Add(hn::LoadU(d, &p.expected[i]), hn::Set(d, 1.0f));
                    const auto x = hn::Div(hn::LoadU(d, &p.turned_re[i]), noise),
                               y = hn::Div(hn::LoadU(d, &p.turned_im[i]), noise);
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
    fit.gain = static_cast<float>((wx - slope * wt) / w);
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

// Corrects one group's rows, and writes all but their pilots.
void Correct(const Tracker::Grid& grid, const Places& at, const Fit& fit, size_t g, const cfloat* z,
             const Buffer<float>& variance, float*& values, float*& variances, const float* end) {
    const size_t used = grid.columns.size(), first = grid.knots[g],
                 rows = grid.knots[g + 1] - first;
    Buffer<cfloat> gathered(used);
    Buffer<float> line(used), re(used), im(used), step_re(used), step_im(used);
    // Within a group each column turns by the same step from row to row.
    const float tick = grid.time.size() > 1 ? grid.time[1] - grid.time[0] : 0;
    const float rise = (fit.phase[g + 1] - fit.phase[g]) / static_cast<float>(rows);
    for_lanes<float>(used, [&](auto d, size_t c) HWY_ATTR {
        const auto put = [&](float theta, float delay, float* real, float* imaginary) HWY_ATTR {
            const auto phase = hn::MulAdd(hn::LoadU(d, &at.column_frequency[c]), hn::Set(d, delay),
                                          hn::Set(d, theta));
            hn::StoreU(hn::Cos(d, phase), d, real);
            hn::StoreU(hn::Sin(d, phase), d, imaginary);
        };
        put(fit.phase[g], fit.delay(grid.time[first]), &re[c], &im[c]);
        put(rise, fit.phase.back() * tick, &step_re[c], &step_im[c]);
    });
    for (size_t row = first, pilot = at.starts[g]; row < first + rows; ++row) {
        for (size_t c = 0; c < used; ++c)
            gathered[c] = z[row * grid.subcarriers + grid.columns[c]];
        const float scale = 1 / fit.size(grid.time[row]);
        for_lanes<float>(used, [&](auto d, size_t c) HWY_ATTR {
            const Complex<decltype(d)> turn{hn::LoadU(d, &re[c]), hn::LoadU(d, &im[c])};
            const auto value = times(load(d, &gathered[c]), conjugate(turn)).re;
            hn::StoreU(hn::Mul(value, hn::Set(d, scale)), d, &line[c]);
            const auto next = times(turn, {hn::LoadU(d, &step_re[c]), hn::LoadU(d, &step_im[c])});
            hn::StoreU(next.re, d, &re[c]);
            hn::StoreU(next.im, d, &im[c]);
        });
        for (size_t c = 0; c < used;) {
            const bool more = pilot < at.row.size() && at.row[pilot] == row;
            const size_t stop = more ? at.column[pilot++] : used;
            // A copy of fixed size is far quicker. What it writes too much is overwritten next.
            const bool short_run = stop - c <= run && c + run <= used && values + run <= end;
            short_run ? std::memcpy(values, &line[c], sizeof(float) * run)
                      : std::memcpy(values, &line[c], sizeof(float) * (stop - c));
            short_run ? std::memcpy(variances, &variance[c], sizeof(float) * run)
                      : std::memcpy(variances, &variance[c], sizeof(float) * (stop - c));
            values += stop - c;
            variances += stop - c;
            c = stop + 1;
        }
    }
}

Tracker::Result Track(const Tracker::Grid& grid, const Places& at, const cfloat* z,
                      const float* variance, const float* signs, float* values, float* variances) {
    const size_t count = at.row.size(), used = grid.columns.size(), groups = at.starts.size() - 1;
    Buffer<float> expected(used);
    for (size_t c = 0; c < used; ++c)
        expected[c] = std::fmin(std::fmax(variance[grid.columns[c]], 0.0f), 1e12f) + 1e-6f;
    Buffer<float> sorted = expected;
    std::nth_element(sorted.begin(), sorted.begin() + static_cast<ptrdiff_t>(used / 2),
                     sorted.end());
    const float usual = sorted[used / 2];
    Pilots p(count);
    for (size_t i = 0; i < count; ++i) {
        const cfloat pilot =
            signs[i] * z[at.row[i] * grid.subcarriers + grid.columns[at.column[i]]];
        p.re[i] = pilot.real();
        p.im[i] = pilot.imag();
        p.expected[i] = expected[at.column[i]];
        p.weight[i] = 2 * usual / (p.expected[i] + usual);
    }

    Fit fit{std::vector<float>(groups + 3)};
    const bool heard = Guess(at, grid.drifts, p, fit);
    for (int pass = 0; pass < 4; ++pass) {
        if (pass)
            FitPhase(at, p, fit);
        Turn(at, fit, p);
        FitGain(at, p, fit);
    }

    const float* end = values + grid.time.size() * used - count;
    double total = 0;
    for (size_t g = 0; g < groups; ++g) {
        float errors = 0, excess = 0, weights = 1e-30f;
        for (size_t i = at.starts[g]; i < at.starts[g + 1]; ++i) {
            const float error = p.turned_re[i] / fit.size(at.time[i]) - 1,
                        w = p.weight[i] * p.weight[i];
            errors += error * error;
            excess += w * (error * error - p.expected[i]);
            weights += w;
        }
        total += errors;
        // What the equalizer did not foresee, such as a channel that has moved on since.
        const float surplus = std::fmax(excess / weights, 0.0f);
        std::transform(expected.begin(), expected.end(), sorted.begin(),
                       [=](float v) { return v + surplus; });
        Correct(grid, at, fit, g, z, sorted, values, variances, end);
    }
    return {static_cast<float>(total / static_cast<double>(count)),
            fit.phase[groups] - fit.phase[0], heard};
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(Track);

Tracker::Tracker(Grid grid) : grid_(std::move(grid)) {
    const auto& [m, columns, time, knots, pilots, drifts] = grid_;
    const auto rises = [](const std::vector<size_t>& values) {
        return !values.empty() && std::adjacent_find(values.begin(), values.end(),
                                                     std::greater_equal<>()) == values.end();
    };
    require(!columns.empty() && *std::max_element(columns.begin(), columns.end()) < m,
            "columns must be subcarriers");
    require(rises(knots) && knots.size() >= 2 && knots[0] == 0 && knots.back() == time.size(),
            "knots must rise from 0 to the number of rows");
    require(rises(pilots) && pilots.back() < time.size() * columns.size() && !drifts.empty(),
            "pilots must rise within the grid, and there must be a drift");
    for (const size_t column : columns) {
        const double cycles = static_cast<double>(column) / static_cast<double>(m);
        places_.column_frequency.push_back(
            static_cast<float>(2 * M_PI * (cycles - std::floor(cycles + 0.5))));
    }
    for (size_t g = 0, i = 0; g + 1 < knots.size(); ++g) {
        places_.starts.push_back(i);
        for (; i < pilots.size() && pilots[i] / columns.size() < knots[g + 1]; ++i) {
            const size_t row = pilots[i] / columns.size(), column = pilots[i] % columns.size();
            places_.row.push_back(row);
            places_.column.push_back(column);
            places_.time.push_back(time[row]);
            places_.frequency.push_back(places_.column_frequency[column]);
            places_.along.push_back(static_cast<float>(row - knots[g]) /
                                    static_cast<float>(knots[g + 1] - knots[g]));
        }
    }
    places_.starts.push_back(pilots.size());
}

Tracker::Result Tracker::operator()(const cfloat* z, const float* variance, const float* signs,
                                    float* values, float* variances) const {
    const simd::FlushDenormals flush;
    return HWY_DYNAMIC_DISPATCH(Track)(grid_, places_, z, variance, signs, values, variances);
}

} // namespace oqam
#endif
