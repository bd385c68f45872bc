#include "oqam/link/combiner.h"

#include "oqam/fft.h"
#include "oqam/inverse.h"
#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oqam::link {
namespace {

constexpr size_t run = 32; // bins in one step of a design
// Blocks that share a pass over the weights, and those that share a design when channels move.
constexpr size_t batch = 6, moving_batch = 2;
// SNRs after combining below which the filter may be shorter, and single precision is enough.
constexpr float noisy_below = 1e4f, single_below = 1e5f;
// The most antennas x frames x bins that a longer filter may ask for.
constexpr size_t most_weights = size_t{1} << 23;

// Of the frames on the air in a stretch, the earliest of each user. Those wanted come first.
Frames on_air(const Frames& frames, Time first, Time last) {
    Frames chosen;
    for (Frame* frame : frames) {
        const auto earlier = [&](const Frame* other) {
            return other->user() == frame->user() && other->start() < frame->start() &&
                   other->end() > first;
        };
        if (frame->start() < last && frame->end() > first &&
            std::none_of(frames.begin(), frames.end(), earlier))
            chosen.push_back(frame);
    }
    return chosen;
}

} // namespace

// Block b is the `size` samples from first + b hop. Those from `skip` to size - skip are kept.
struct Combiner::Plan {
    const Samples& samples;
    const Noise& noise;
    const Tables& tables;
    bool windowed, moving;
    size_t size, hop, skip;
    Time first;

    Time begin(size_t block) const { return first + as_time(block * hop); }
};

Combiner::Combiner(std::shared_ptr<Setup> shared, Settings settings)
    : Stage(std::move(shared)), settings_(settings) {}

const Combiner::Tables& Combiner::tables(size_t size) {
    Tables& found = tables_[size];
    if (!found.passband.empty())
        return found;
    // A measured channel is unknown between the active subcarriers, and its inverse would ring for
    // long there. So the weights fall smoothly to zero, from a few subcarriers outside them.
    const bool short_pulse = setup.prototype.size() == setup.subcarriers;
    const float turn = 2 * as_float(M_PI);
    for (const float distance : setup.distances(size)) {
        const float s = std::clamp((distance - (short_pulse ? 4 : 2)) / 6, 0.0f, 1.0f);
        found.passband.push_back(s < 1 ? 1 - s + std::sin(turn * s) / turn : 0);
    }
    found.passband.insert(found.passband.end(), found.passband.begin(), found.passband.end());

    // The share that each bin has in a subcarrier's pulse.
    Buffer<cfloat> pulse(size), spectrum(size);
    for (size_t i = 0; i < setup.prototype.size(); ++i)
        pulse[i % size] += setup.prototype[i];
    Fft(size, Fft::forward)(pulse.data(), spectrum.data());
    const Time reach =
        as_time(std::min((short_pulse ? 3 : 1) * size / setup.subcarriers, size / 2));
    for (Time bin = -reach; bin <= reach; ++bin)
        found.pulse.push_back(std::norm(spectrum[wrapped(bin, size)]) + 1e-30f);
    const float total = std::accumulate(found.pulse.begin(), found.pulse.end(), 0.0f);
    for (float& share : found.pulse)
        share /= total;
    return found;
}

// A power of two that holds the channel's inverse. With few spare antennas it rings longer.
size_t Combiner::overlap(const Frames& frames, const Noise& noise) const {
    if (settings_.length)
        return power_of_two(std::max<size_t>(settings_.length, 16));
    int spread = 1;
    float strongest = 0;
    for (const Frame* frame : frames) {
        const std::vector<float> powers = frame->tap_powers();
        const float negligible = 1e-3f * std::accumulate(powers.begin(), powers.end(), 0.0f);
        strongest = std::max(strongest, 1e3f * negligible);
        size_t low = 0, high = powers.size() - 1;
        for (float sum = 0; low < high && (sum += powers[low]) < negligible;)
            ++low;
        for (float sum = 0; low < high && (sum += powers[high]) < negligible;)
            --high;
        spread = std::max(spread, frame->lags()[high] - frame->lags()[low] + 1);
    }
    const size_t ringing =
        (setup.antennas >= 2 * frames.size() ? 4 : 16) * static_cast<size_t>(spread);
    const size_t affordable = most_weights / (8 * setup.antennas * frames.size());
    // The passband's edges ring too, but at a level that only a very high SINR shows.
    const bool noisy = strongest * as_float(setup.antennas) < noisy_below * noise.power;
    return power_of_two(std::max({noisy ? setup.hop() : setup.subcarriers, std::min(ringing, affordable), size_t{64}}));
}

void Combiner::operator()(const Samples& samples, const Frames& wanted, const Frames& others,
                          const Noise& noise, bool moving) {
    require(!wanted.empty() && samples.antennas() == setup.antennas &&
                noise.gains.size() == setup.antennas &&
                (!noise.measured() || noise.bins == setup.block),
            "the combiner needs frames, and the samples and noise of all antennas");
    Frames all = wanted;
    all.insert(all.end(), others.begin(), others.end());
    for (const Frame* frame : all)
        require(!frame->lags().empty(), "a frame must be fitted before it is combined");
    const size_t length = setup.length(setup.body_rows());
    const bool windowed = noise.measured() || moving;
    Time first = wanted[0]->end(), last = first;
    for (Frame* frame : wanted) {
        first = std::min(first, frame->end());
        last = std::max(last, frame->end());
        frame->designs.clear();
        frame->equalized.reserve(length);
        if (windowed)
            std::fill_n(frame->equalized.data(), length, cfloat());
    }
    first -= as_time(length);
    const size_t size = windowed ? setup.block : 4 * overlap(all, noise);
    const size_t hop = windowed ? size / 2 : 3 * size / 4, skip = windowed ? 0 : size / 8;
    first -= as_time(windowed ? hop : skip);
    const Plan plan{samples, noise, tables(size), windowed, moving, size, hop, skip, first};
    const size_t blocks = (static_cast<size_t>(last - first) - skip + hop - 1) / hop;

    if (!moving) {
        weights_.frames = all;
        weights_.wanted = wanted.size();
        design(plan, (first + last) / 2, weights_, setup.workers);
        for (size_t f = 0; f < wanted.size(); ++f)
            wanted[f]->designs.push_back(std::move(weights_.designs[f]));
    }
    const size_t each = moving ? moving_batch : batch, steps = (blocks + each - 1) / each;
    std::vector<std::vector<std::pair<Frame*, Frame::Design>>> designs(steps);
    const auto step = [&](size_t index) {
        const size_t block = index * each, count = std::min(each, blocks - block);
        if (!moving)
            return apply(plan, weights_, block, count);
        static thread_local Weights own;
        static thread_local Workers alone(1);
        const Time from = plan.begin(block), until = plan.begin(block + count + 1);
        // A pulse's outer quarters hold next to nothing.
        const Time fringe = as_time(setup.prototype.size() / 4);
        own.frames = on_air(all, from + fringe, until - fringe);
        own.wanted = static_cast<size_t>(
            std::count_if(own.frames.begin(), own.frames.end(), [&](const Frame* frame) {
                return std::find(wanted.begin(), wanted.end(), frame) != wanted.end();
            }));
        if (!own.wanted)
            return;
        design(plan, (from + until) / 2, own, alone);
        apply(plan, own, block, count);
        for (size_t f = 0; f < own.wanted; ++f) {
            const double row = setup.row_at(
                static_cast<double>(until - as_time(hop / 2) - own.frames[f]->start()));
            own.designs[f].end_row = static_cast<size_t>(std::clamp<Time>(
                as_time(std::ceil(row)) - as_time(setup.body_row), 0, as_time(setup.body_rows())));
            designs[index].emplace_back(own.frames[f], std::move(own.designs[f]));
        }
    };
    // Windowed steps add to their neighbours' samples, so the odd ones wait for the even ones.
    const size_t turns = windowed ? 2 : 1;
    for (size_t turn = 0; turn < turns; ++turn)
        setup.workers.run((steps + turns - 1 - turn) / turns,
                          [&](size_t i) { step(turns * i + turn); });
    for (auto& made : designs)
        for (auto& [frame, own] : made)
            frame->designs.push_back(std::move(own));
    for (Frame* frame : wanted) {
        if (frame->designs.empty())
            frame->designs.push_back(
                {0, std::vector<float>(setup.used()), std::vector<float>(setup.used(), lost)});
        frame->designs.back().end_row = setup.body_rows();
    }
}

void Combiner::design(const Plan& plan, Time time, Weights& w, Workers& workers) const {
    const size_t antennas = setup.antennas, columns = w.frames.size(), size = plan.size;
    const Noise& noise = plan.noise;
    const bool whitening = noise.measured();
    w.response.shape(antennas, columns, size);
    std::vector<float> powers(columns);
    workers.run(columns, [&](size_t c) {
        const Frame& frame = *w.frames[c];
        std::vector<cfloat> taps(frame.lags().size());
        for (size_t a = 0; a < antennas; ++a) {
            frame.taps_at(a, time, taps.data());
            if (!whitening)
                ops::shift(taps.data(), 0, noise.gains[a], taps.data(), taps.size());
            powers[c] += linear::energy(taps.data(), taps.size()) / as_float(antennas);
            frame.spectrum(taps.data(), size, w.response.at(a, c));
        }
    });

    // With no noise, the inverse of a spectral null would ring for ever. Spare antennas fill nulls.
    const float weakest = *std::min_element(powers.begin(), powers.end());
    const float floor =
        std::max(settings_.floor * std::accumulate(powers.begin(), powers.end(), 0.0f),
                 antennas < 2 * columns ? settings_.tight_floor * weakest : 0);
    const float level =
        (plan.moving ? noise.swell(time) : 1) * (whitening ? 1 : noise.power) / symbol_density;
    const std::vector<double> loading(
        columns, std::max(level, floor * (whitening ? noise.mean_precision : 1)) + 1e-30);

    const float strongest = *std::max_element(powers.begin(), powers.end()) * as_float(antennas);
    const bool single = strongest * (whitening ? noise.mean_precision : 1) < single_below * loading[0];

    w.weights.shape(columns, antennas, size);
    float* gains = w.gains.reserve(2 * columns * size);
    std::vector<const float*> passbands;
    for (size_t f = 0; f < w.wanted; ++f)
        passbands.push_back(&plan.tables.passband[wrapped(
            -std::llround(w.frames[f]->cycles() * static_cast<double>(size)), size)]);
    const auto all_are = [](const float* passband, size_t n, float value) {
        return std::all_of(passband, passband + n, [=](float own) { return own == value; });
    };
    w.stopped.assign(size / run, false);
    for (size_t bin = 0; bin < size; bin += run)
        w.stopped[bin / run] = std::all_of(passbands.begin(), passbands.end(), [&](const float* own) { return all_are(own + bin, run, 0); });
    // Few matrices are not worth a call for each run.
    workers.split(size, antennas * columns < 8 ? size : run, [&](size_t bin, size_t n) {
        if (n == run && w.stopped[bin / run]) {
            for (size_t f = 0; f < w.wanted; ++f)
                std::fill_n(gains + f * size + bin, n, 0.0f);
            return;
        }
        static thread_local Spectra white, raw;
        const Planes weights = w.weights.from(0, 0, bin);
        Planes response = w.response.from(0, 0, bin), inverse = weights;
        if (whitening) {
            noise.whiten(response, white.shape(antennas, columns, n), antennas, columns, bin, n);
            response = white;
            inverse = raw.shape(columns, antennas, n);
        }
        const Inverse out{inverse, gains + bin, gains + columns * size + bin, size};
        if (single)
            loaded_inverse(response, antennas, columns, w.wanted, n, as_float(loading[0]), out);
        else
            regularized_inverse(response, antennas, columns, n, loading.data(), out);
        if (whitening)
            noise.unwhiten(raw, weights, antennas, w.wanted, bin, n);
        for (size_t f = 0; f < w.wanted; ++f) {
            const bool passed = all_are(passbands[f] + bin, n, 1);
            for (size_t a = 0; a < antennas; ++a) {
                if (!passed)
                    linear::weigh(weights.at(f, a), passbands[f] + bin, weights.at(f, a), n);
                if (!whitening && noise.gains[a] != 1)
                    ops::shift(weights.at(f, a), 0, noise.gains[a], weights.at(f, a), n);
            }
        }
    });
    w.turns.shape(w.wanted, 1, size);
    w.designs.resize(w.wanted);
    workers.run(w.wanted, [&](size_t f) {
        w.designs[f] = summarise(plan, *w.frames[f], gains + f * size);
        cfloat* turns = w.turns.at(f);
        std::fill_n(turns, size, cfloat(1 / as_float(size)));
        ops::rotate(turns, -w.frames[f]->cycles(), 0, turns, size);
        if (plan.windowed)
            linear::weigh(turns, setup.window.data(), turns, size);
    });
}

// An MMSE output with the mean gain g over a pulse has the power g, so its error is g (1 - g).
Frame::Design Combiner::summarise(const Plan& plan, const Frame& frame, float* gain) const {
    const size_t size = plan.size;
    for (size_t k = 0; k < size; ++k)
        gain[k] = 1 - gain[k];
    linear::smooth(gain, 1, plan.tables.pulse, gain, size);
    Frame::Design design{setup.body_rows(), std::vector<float>(setup.used()),
                         std::vector<float>(setup.used())};
    const double spacing = static_cast<double>(size) / static_cast<double>(setup.subcarriers);
    const double offset = (2 + frame.cycles()) * static_cast<double>(size);
    for (size_t c = 0; c < setup.used(); ++c) {
        const double place = static_cast<double>(setup.columns[c]) * spacing + offset;
        const auto below = static_cast<size_t>(place);
        const float low = gain[below & (size - 1)], high = gain[(below + 1) & (size - 1)];
        const float shortfall =
            std::max(low + as_float(place - static_cast<double>(below)) * (high - low), 0.0f);
        const bool heard = shortfall < 1 - 1e-5f;
        design.factor[c] = heard ? 1 / (1 - shortfall) : 0;
        design.variance[c] = heard ? shortfall * design.factor[c] : lost;
    }
    return design;
}

void Combiner::apply(const Plan& plan, const Weights& w, size_t block, size_t count) const {
    const size_t antennas = setup.antennas, size = plan.size;
    const Fft forward(size, Fft::forward), inverse(size, Fft::inverse);
    static thread_local Spectra heard, combined, room;
    heard.shape(count, antennas, size);
    combined.shape(w.wanted, count, size);
    cfloat* time = room.shape(1, 1, size).data;
    for (size_t a = 0; a < antennas; ++a) {
        for (size_t b = 0; b < count; ++b) {
            plan.samples.read(a, plan.begin(block + b), size, time);
            if (plan.windowed)
                linear::weigh(time, setup.window.data(), time, size);
            forward(time, heard.at(b, a));
        }
    }
    for (size_t bin = 0, n; bin < size; bin += n) {
        for (n = run; bin + n < size && w.stopped[(bin + n) / run] == w.stopped[bin / run];)
            n += run;
        multiply(heard.from(0, 0, bin), w.weights.from(0, 0, bin), combined.from(0, 0, bin).transposed(),
                 {count, w.wanted, w.stopped[bin / run] ? 0 : antennas, n});
    }
    for (size_t f = 0; f < w.wanted; ++f) {
        Frame& frame = *w.frames[f];
        const Time body = frame.start() + as_time(setup.body_row * setup.hop());
        for (size_t b = 0; b < count; ++b) {
            const Time begin = plan.begin(block + b);
            const Time low = std::max(begin + as_time(plan.skip), body);
            const Time high = std::min(begin + as_time(size - plan.skip), frame.end());
            if (low >= high)
                continue;
            inverse(combined.at(f, b), time);
            cfloat *from = time + (low - begin), *to = frame.equalized.data() + (low - body);
            const auto n = static_cast<size_t>(high - low);
            const double turns = frame.cycles() * static_cast<double>(frame.start() + setup.middle() - begin);
            const cfloat phase = std::polar(1.0f, as_float(2 * M_PI * (turns - std::floor(turns))));
            ops::scale(from, w.turns.at(f) + (low - begin), phase, plan.windowed ? from : to, n);
            if (plan.windowed)
                linear::add(from, 1, to, n);
        }
    }
}

} // namespace oqam::link
