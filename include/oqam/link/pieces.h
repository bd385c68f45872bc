// SPDX-License-Identifier: GPL-3.0-or-later
// Exact correlation and convolution with a frame's signal, in pieces that need only short FFTs.
#pragma once

#include "oqam/fft.h"
#include "oqam/link/frame.h"

namespace oqam::link {

// For lags up to `margin` either way, a piece's `bare` spectrum times the conjugate of a frame's
// `wide` one is their correlation. The wide one times a channel's begins with the piece it makes.
class Pieces {
public:
    explicit Pieces(size_t margin);

    size_t count(size_t samples) const { return (samples + step - 1) / step; }
    // `read(first, n, out)` gives the samples.
    template <class Read>
    void bare(Time first, Read read, cfloat* out) const {
        cfloat* time = scratch();
        read(first, step, time);
        std::fill(time + step, time + size, cfloat());
        forward(time, out);
    }
    void wide(const Frame& frame, Time first, cfloat* out) const;
    // One piece of room for the calling thread.
    cfloat* scratch() const;

    const size_t margin, size, step;
    const Fft forward, inverse;
};

} // namespace oqam::link
