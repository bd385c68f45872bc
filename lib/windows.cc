// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/windows.h"

#include <algorithm>

namespace oqam {

Windows::Windows(size_t streams, size_t length, size_t stride, size_t lead)
    : streams_(streams), length_(length), stride_(stride), held_(lead),
      pitch_(round_up(2 * length, 8)) {
    require(streams >= 1, "there must be at least one stream");
    require(stride >= 1 && stride <= length, "the hop must be from 1 to the window's length");
    require(lead < length, "the lead must be shorter than the window");
    seam_.resize(streams * pitch_);
}

size_t Windows::count(size_t n) const {
    return held_ + n < length_ ? 0 : (held_ + n - length_) / stride_ + 1;
}

void Windows::open(const Rows<const cfloat>& chunk, size_t n) {
    require(chunk.size() == streams_, "wrong number of input streams");
    chunk_ = &chunk;
    n_ = n;
    // The last window that starts among the held samples decides how many new ones it needs.
    const size_t needed = held_ ? (held_ - 1) / stride_ * stride_ + length_ - held_ : 0;
    for (size_t s = 0; s < streams_; ++s)
        std::copy_n(chunk[s], std::min(n, needed), &seam_[s * pitch_ + held_]);
}

const cfloat* Windows::at(size_t stream, size_t window) const {
    const size_t start = window * stride_;
    return start < held_ ? &seam_[stream * pitch_ + start] : (*chunk_)[stream] + (start - held_);
}

void Windows::close() {
    const size_t next = count(n_);
    const size_t left = held_ + n_ - next * stride_;
    for (size_t s = 0; s < streams_; ++s) {
        cfloat* seam = &seam_[s * pitch_];
        if (const cfloat* rest = at(s, next); rest != seam)
            std::copy_n(rest, left, seam);
    }
    held_ = left;
    chunk_ = nullptr;
}

} // namespace oqam
