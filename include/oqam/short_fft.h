// SPDX-License-Identifier: GPL-3.0-or-later
// FFTs of the usual sizes for processors with AVX2. In the cache they are as fast as FFTW's timed
// plans. But they need no timing, and they read and write `Tiles` and prefetch, as FFTW cannot.
#pragma once

#include "oqam/tiles.h"

namespace oqam {

class ShortFft {
public:
    static constexpr size_t least = 128, most = 8192;
    // Whether the vector path in use has one of this size.
    static bool serves(size_t size);

    explicit ShortFft(size_t size);
    // Unnormalised. The output may be the input, and neither needs to be aligned.
    void operator()(const cfloat* in, cfloat* out, bool inverse) const;
    // Forward, while it fetches most of a transform's length of samples from `ahead`, if any.
    void to_tiles(const cfloat* in, const Tiles& out, const cfloat* ahead) const;
    // Forward, of an eighth of the samples with zeros after them. Each lane is then a transform of
    // its own.
    void head_to_tiles(const cfloat* in, const Tiles& out) const;
    // Inverse, of which only the eighths from `first` until `last` are written.
    void from_tiles(const Tiles& in, size_t first, size_t last, cfloat* out) const;

private:
    size_t size_;
    Buffer<cfloat> roots_;                   // of unity, for the passes down the rows
    Buffer<float> twiddles_, head_twiddles_; // the second has its lanes in order
};

} // namespace oqam
