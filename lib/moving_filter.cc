// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/moving_filter.h"

#include "oqam/simd.h"
#include "oqam/vector_ops.h"

#include <algorithm>

namespace oqam {

MovingFilter::MovingFilter(size_t outputs, size_t inputs, size_t taps, size_t size, bool moves)
    : outputs_(outputs), taps_(taps), size_(size), knots_(moves ? 2 : 1),
      forward_(size, Fft::forward), inverse_(size, Fft::inverse),
      matrix_(knots_ * outputs, inputs, size) {
    require(taps >= 1 && taps <= size, "the taps must fit in a block");
    history_.resize(inputs * (taps - 1));
}

void MovingFilter::push(const cfloat* h) {
    latest_ = (latest_ + 1) % knots_;
    matrix_.set_taps(forward_, latest_ * outputs_, outputs_, h, taps_);
}

const cfloat* MovingFilter::block(size_t input, const cfloat* in, size_t n, size_t first,
                                  cfloat* room) const {
    const size_t held = taps_ - 1;
    if (first >= held && first - held + size_ <= n)
        return in + first - held;
    const size_t old = held - std::min(held, first), from = first + old - held;
    cfloat* end = std::copy_n(history_.data() + (input + 1) * held - old, old, room);
    end = std::copy_n(in + from, std::min(n - from, size_ - old), end);
    std::fill(end, room + size_, cfloat());
    return room;
}

void MovingFilter::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out,
                           double share, double step) {
    require(in.size() == inputs(), "wrong number of input streams");
    const simd::FlushDenormals flush;
    const size_t held = taps_ - 1, hop = size_ - held;
    static thread_local Room<cfloat> room;
    cfloat *late = room.reserve(2 * round_up(size_, 8)), *early = late + round_up(size_, 8);
    for (size_t first = 0; first < n; first += BinMatrix::batch * hop) {
        const size_t count = std::min(BinMatrix::batch, (n - first + hop - 1) / hop);
        const Tiles y = matrix_.filter(forward_, count, [&](size_t i, size_t b) {
            return BinMatrix::Block{block(i, in[i], n, first + b * hop, late), nullptr};
        });
        for (size_t o = 0; o < outputs_; ++o) {
            for (size_t b = 0, at = first; b < count; ++b, at += hop) {
                const auto knot = [&](size_t k) { return y.from((b * knots_ + k) * outputs_ + o); };
                const size_t kept = std::min(hop, n - at);
                inverse_.from_tiles(knot(latest_), held, kept, knots_ == 1 ? out[o] + at : late);
                if (knots_ == 1)
                    continue;
                inverse_.from_tiles(knot(1 - latest_), held, kept, early);
                ops::fade(early, late, static_cast<float>(share + step * static_cast<double>(at)),
                          static_cast<float>(step), out[o] + at, kept);
            }
        }
    }
    for (size_t i = 0; i < inputs(); ++i)
        std::copy_n(block(i, in[i], n, n, late), held, history_.data() + i * held);
}

} // namespace oqam
