// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/combiner.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>

namespace oqam::link {
namespace {

constexpr size_t run = Weights::run;
// Blocks that share a pass over the weights, and those that share a design when channels move.
constexpr size_t batch = 6, moving_batch = 2;
// SNRs after combining below which the filter may be shorter: where the channel
// rings, and where only the passband does.
constexpr float damped_below = 150, noisy_below = 1e4f;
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
    bool windowed, moving;
    size_t size, hop, skip;
    Time first;

    Time begin(size_t block) const { return first + as_time(block * hop); }
};

Combiner::Combiner(std::shared_ptr<Setup> shared, Weigher::Settings settings, size_t length)
    : Stage(shared), weigher_(shared, settings), length_(length) {}

// A power of two that holds the channel's inverse. With few spare antennas it rings longer.
size_t Combiner::overlap(const Frames& frames, const Noise& noise) const {
    if (length_)
        return power_of_two(std::max<size_t>(length_, 16));
    const auto [spread, strongest] = extent_of(frames);
    const float snr = strongest * as_float(setup.antennas) / noise.power;
    // Noise fills the nulls, and so damps the ringing.
    const size_t spreads = setup.antennas >= 2 * frames.size() ? 4 : snr < damped_below ? 8 : 16;
    const size_t ringing = spreads * spread;
    const size_t affordable = most_weights / (8 * setup.antennas * frames.size());
    // The passband's edges ring too, but at a level that only a very high SINR shows.
    const bool noisy = snr < noisy_below;
    return power_of_two(std::max(
        {noisy ? setup.hop() : setup.subcarriers, std::min(ringing, affordable), size_t{64}}));
}

void Combiner::operator()(const Samples& samples, const Frames& wanted, const Frames& others,
                          const Noise& noise, bool moving) {
    require(!wanted.empty(), "the combiner needs frames");
    Frames all = wanted;
    all.insert(all.end(), others.begin(), others.end());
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
    weigher_.prepare(samples, wanted, noise, size);
    const Plan plan{samples, noise, windowed, moving, size, hop, skip, first};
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
        static thread_local Design own;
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

void Combiner::design(const Plan& plan, Time time, Design& w, Workers& workers) const {
    const size_t size = w.size = plan.size;
    weigher_(plan.noise, time, plan.moving, w, workers);
    w.turns.shape(w.wanted, 1, size);
    workers.run(w.wanted, [&](size_t f) {
        cfloat* turns = w.turns.at(f);
        std::fill_n(turns, size, cfloat(1 / as_float(size)));
        ops::rotate(turns, -w.frames[f]->cycles(), 0, turns, size);
        if (plan.windowed)
            linear::weigh(turns, setup.window.data(), turns, size);
    });
}

void Combiner::apply(const Plan& plan, const Design& w, size_t block, size_t count) const {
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
        multiply(heard.from(0, 0, bin), w.matrices.from(0, 0, bin),
                 combined.from(0, 0, bin).transposed(),
                 {count, w.wanted, w.stopped[bin / run] ? 0 : antennas, n});
    }
    for (size_t f = 0; f < w.wanted; ++f) {
        Frame& frame = *w.frames[f];
        const Time body = frame.body();
        for (size_t b = 0; b < count; ++b) {
            const Time begin = plan.begin(block + b);
            const Time low = std::max(begin + as_time(plan.skip), body);
            const Time high = std::min(begin + as_time(size - plan.skip), frame.end());
            if (low >= high)
                continue;
            inverse(combined.at(f, b), time);
            cfloat *from = time + (low - begin), *to = frame.equalized.data() + (low - body);
            const auto n = static_cast<size_t>(high - low);
            const double turns =
                frame.cycles() * static_cast<double>(frame.start() + setup.middle() - begin);
            const cfloat phase = std::polar(1.0f, as_float(2 * M_PI * (turns - std::floor(turns))));
            ops::scale(from, w.turns.at(f) + (low - begin), phase, plan.windowed ? from : to, n);
            if (plan.windowed)
                linear::add(from, 1, to, n);
        }
    }
}

} // namespace oqam::link
