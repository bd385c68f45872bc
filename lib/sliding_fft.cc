#include "oqam/sliding_fft.h"

#include <algorithm>

namespace oqam {
namespace {

constexpr size_t max_batch = 6;

} // namespace

SlidingFft::SlidingFft(size_t outputs, size_t inputs, size_t size, size_t hop, size_t lead,
                       size_t skip, size_t keep)
    : size_(size), hop_(hop), skip_(skip), keep_(keep), forward_(size, Fft::forward),
      inverse_(size, Fft::inverse), matrix_(outputs, inputs, size),
      windows_(inputs, size, hop, lead) {
    require(keep >= 1 && keep <= size && skip <= size - keep,
            "the samples kept must lie within the block");
}

void SlidingFft::set_response(const cfloat* response) {
    matrix_.set(response, 1.0f / static_cast<float>(size_));
}

void SlidingFft::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out, Workers& workers) {
    const size_t blocks = windows_.count(n), inputs = matrix_.inputs(), outputs = matrix_.outputs();
    constexpr size_t group = BinMatrix::group;
    windows_.open(in, n);
    workers.split(blocks, max_batch, [&](size_t first, size_t batch) {
        static thread_local Room<float> x_room, y_room;
        static thread_local Room<cfloat> time_room;
        const Tiles x = Tiles::in(x_room, (batch - 1) * group + std::min(group, inputs), size_);
        const Tiles y = Tiles::in(y_room, batch * outputs, size_);
        for (size_t from = 0; from < inputs; from += group) {
            for (size_t i = from; i < std::min(from + group, inputs); ++i) {
                for (size_t b = 0; b < batch; ++b) {
                    // The part of the next block that this one lacks, or else the next input's first.
                    const cfloat* ahead = b + 1 < batch ? windows_.at(i, first + b + 1) + size_ - hop_
                                          : windows_.at((i + 1) % inputs, first) + size_ - hop_;
                    forward_.to_tiles(windows_.at(i, first + b), x.from(b * group + i - from), ahead);
                }
            }
            matrix_.apply(from, x, batch, y);
        }
        cfloat* time = time_room.reserve(size_);
        for (size_t o = 0; o < outputs; ++o) {
            for (size_t b = 0; b < batch; ++b) {
                inverse_.from_tiles(y.from(b * outputs + o), time);
                std::copy_n(time + skip_, keep_, out[o] + (first + b) * keep_);
            }
        }
    });
    windows_.close();
}

} // namespace oqam
