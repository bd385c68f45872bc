// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/sliding_fft.h"

#include <algorithm>

namespace oqam {

SlidingFft::SlidingFft(size_t outputs, size_t inputs, size_t size, size_t hop, size_t lead,
                       size_t skip, size_t keep)
    : size_(size), hop_(hop), skip_(skip), keep_(keep), forward_(size, Fft::forward),
      inverse_(size, Fft::inverse), matrix_(outputs, inputs, size),
      windows_(inputs, size, hop, lead) {
    require(keep >= 1 && keep <= size && skip <= size - keep,
            "the samples kept must lie within the block");
}

void SlidingFft::set_response(const cfloat* response) {
    matrix_.set({const_cast<cfloat*>(response), matrix_.inputs() * size_, size_},
                1.0f / static_cast<float>(size_), Workers::current());
}

void SlidingFft::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out,
                         Workers& workers) {
    const size_t blocks = windows_.count(n), inputs = matrix_.inputs(), outputs = matrix_.outputs();
    windows_.open(in, n);
    workers.split(blocks, workers.even_share(blocks, BinMatrix::batch),
                  [&](size_t first, size_t batch) {
                      const Tiles y = matrix_.filter(forward_, batch, [&](size_t i, size_t b) {
                          // The part of the next block that this one lacks, or else the next
                          // input's first.
                          const cfloat* next = b + 1 < batch ? windows_.at(i, first + b + 1)
                                                             : windows_.at((i + 1) % inputs, first);
                          return BinMatrix::Block{windows_.at(i, first + b), next + size_ - hop_};
                      });
                      for (size_t o = 0; o < outputs; ++o)
                          for (size_t b = 0; b < batch; ++b)
                              inverse_.from_tiles(y.from(b * outputs + o), skip_, keep_,
                                                  out[o] + (first + b) * keep_);
                  });
    windows_.close();
}

} // namespace oqam
