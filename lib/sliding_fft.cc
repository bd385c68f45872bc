#include "oqam/sliding_fft.h"

#include "oqam/simd.h"

#include <algorithm>

namespace oqam {
namespace {

constexpr size_t max_batch = 4;

} // namespace

SlidingFft::SlidingFft(size_t outputs, size_t inputs, size_t size, size_t hop, size_t lead,
                       size_t skip, size_t keep)
    : size_(size), skip_(skip), keep_(keep), forward_(size, Fft::forward),
      inverse_(size, Fft::inverse), matrix_(outputs, inputs, size),
      windows_(inputs, size, hop, lead), time_(size) {
    require(keep >= 1 && keep <= size && skip <= size - keep,
            "the samples kept must lie within the block");
}

void SlidingFft::set_response(const cfloat* response) {
    matrix_.set(response, 1.0f / static_cast<float>(size_));
}

void SlidingFft::reserve(size_t batch) {
    if (x_.size() >= batch * matrix_.inputs())
        return;
    // One spare tile keeps the rows out of each other's cache sets.
    const size_t pitch = round_up(size_, BinMatrix::tile) + BinMatrix::tile;
    spectra_.assign(batch * (matrix_.inputs() + matrix_.outputs()) * pitch + BinMatrix::tile, {});
    x_.resize(batch * matrix_.inputs());
    y_.resize(batch * matrix_.outputs());
    size_t next = 0;
    for (auto* rows : {&x_, &y_})
        for (cfloat*& row : *rows)
            row = &spectra_[pitch * next++];
}

void SlidingFft::process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out) {
    const simd::FlushDenormals flush;
    const size_t blocks = windows_.count(n), inputs = matrix_.inputs(), outputs = matrix_.outputs();
    reserve(std::min(blocks, max_batch));
    windows_.open(in, n);
    for (size_t first = 0; first < blocks; first += max_batch) {
        const size_t batch = std::min(max_batch, blocks - first);
        for (size_t i = 0; i < inputs; ++i) {
            for (size_t b = 0; b < batch; ++b) {
                const cfloat* block = windows_.at(i, first + b);
                if (!Fft::aligned(block))
                    block = std::copy_n(block, size_, time_.data()) - size_;
                forward_(block, x_[b * inputs + i]);
            }
        }
        matrix_.apply(x_.data(), batch, y_.data());
        for (size_t o = 0; o < outputs; ++o) {
            for (size_t b = 0; b < batch; ++b) {
                inverse_(y_[b * outputs + o], time_.data());
                std::copy_n(&time_[skip_], keep_, out[o] + (first + b) * keep_);
            }
        }
    }
    windows_.close();
}

} // namespace oqam
