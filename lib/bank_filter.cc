// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/bank_filter.h"

#include <algorithm>

namespace oqam {
namespace {

// So many inputs' rows of a batch fit in a core's own cache.
constexpr size_t inputs_at_once = 4;

} // namespace

BankFilter::BankFilter(const std::vector<float>& prototype, const Shape& s,
                       const TapMatrix::Weights& w, Workers& workers)
    : shape_(s), span_(prototype.size() + (s.taps - 1) * s.hop),
      bank_(prototype, s.subcarriers, s.hop, 1, s.hop), fft_(s.subcarriers, Fft::forward) {
    require(s.inputs >= 1, "a filter must have inputs");
    matrices_.resize((s.inputs + inputs_at_once - 1) / inputs_at_once);
    workers.split(s.inputs, inputs_at_once, [&](size_t first, size_t inputs) {
        matrices_[first / inputs_at_once].emplace(
            TapMatrix::Shape{s.outputs, inputs, s.taps, s.subcarriers, s.subcarriers / 2 / s.hop,
                             true, s.complex_out},
            [&](size_t o, size_t i, size_t t) { return w(o, first + i, t); });
    });
}

void BankFilter::transform(uint64_t first, size_t count, size_t input, const Source& source,
                           const TapMatrix& matrix, const Tiles& x) const {
    const size_t down = matrix.shape().down, inputs = matrix.shape().inputs;
    static thread_local Room<cfloat> room;
    cfloat* folded = room.reserve(4 * bank_.pitch());
    static thread_local Rows<const cfloat> starts, windows;
    starts.clear();
    for (size_t step = 0; step < count; ++step)
        starts.push_back(source(input, step));
    // The FFTs fetch the next input's samples meanwhile.
    const cfloat* ahead =
        source(std::min(input + 1, shape_.inputs - 1), count - 1) + span_ - span(count);
    const size_t share = span(count) / matrix.rows(count);
    // The rows that lie M / 2 samples apart go together. With few taps, no step reads the last
    // ones.
    for (size_t phase = 0; phase < std::min(down, shape_.taps); ++phase) {
        windows.clear();
        for (size_t row = phase, step = 0; row < matrix.rows(count);
             row += down, step += step + 1 < count)
            windows.push_back(starts[step] + (row - step * down) * shape_.hop);
        for (size_t k = 0; k < windows.size(); ++k) {
            if (k % 4 == 0)
                bank_.fold_rows(&windows[k], std::min<size_t>(4, windows.size() - k), first + k,
                                folded);
            fft_.to_tiles(folded + k % 4 * bank_.pitch(), x.from((k * down + phase) * inputs),
                          ahead);
            ahead += share;
        }
    }
}

void BankFilter::apply(uint64_t first, size_t count, const Source& source, const Sink& sink) const {
    const TapMatrix& any = *matrices_[0];
    const Tiles x = any.input_room(count), y = any.output_room(count);
    for (size_t g = 0; g < matrices_.size(); ++g) {
        for (size_t i = 0; i < matrices_[g]->shape().inputs; ++i)
            transform(first, count, g * inputs_at_once + i, source, *matrices_[g], x.from(i));
        matrices_[g]->apply(x, count, y, g > 0);
    }
    for (size_t o = 0; o < shape_.outputs; ++o)
        for (size_t step = 0; step < count; ++step)
            any.read(y, o, step, sink(o, step));
}

BankStream::BankStream(const std::vector<float>& prototype, const Shape& s,
                       const TapMatrix::Weights& w, size_t lead)
    : BankFilter(prototype, s, w, Workers::current()),
      windows_(s.inputs, span(1), s.subcarriers / 2, lead) {}

void BankStream::process(const Rows<const cfloat>& in, size_t n, const Rows<float>& out,
                         Workers& workers) {
    const size_t total = count(n), row = shape().subcarriers * (1 + shape().complex_out);
    windows_.open(in, n);
    workers.split(total, TapMatrix::batch, [&](size_t first, size_t steps) {
        apply(
            next_ + first, steps,
            [&](size_t i, size_t step) { return windows_.at(i, first + step); },
            [&](size_t o, size_t step) { return out[o] + (first + step) * row; });
    });
    windows_.close();
    next_ += total;
}

} // namespace oqam
