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
    // Forward, while it fetches most of a transform's length of samples from `ahead`.
    void to_tiles(const cfloat* in, const Tiles& out, const cfloat* ahead) const;
    // Inverse.
    void from_tiles(const Tiles& in, cfloat* out) const;

private:
    size_t size_;
    Buffer<cfloat> roots_; // of unity, for the passes down the rows
    Buffer<float> twiddles_;
};

} // namespace oqam
