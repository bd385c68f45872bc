// SPDX-License-Identifier: GPL-3.0-or-later
// FFTs, planned at first use and shared by every kernel of the process.
#pragma once

#include "oqam/short_fft.h"

struct fftwf_plan_s;

namespace oqam {

// An unnormalised, out-of-place transform: a `ShortFft` where there is one, and otherwise FFTW's.
class Fft {
public:
    enum Direction { forward = -1, inverse = 1 };

    Fft(size_t size, Direction direction);
    // It must `take` both arrays.
    void operator()(const cfloat* in, cfloat* out) const;
    // A forward transform from any array. It may fetch the samples from `ahead` meanwhile.
    void to_tiles(const cfloat* in, const Tiles& out, const cfloat* ahead) const;
    // The same of an eighth of the samples, with zeros after them.
    void head_to_tiles(const cfloat* in, const Tiles& out) const;
    // `keep` samples of an inverse one, from `skip` on, to any array.
    void from_tiles(const Tiles& in, size_t skip, size_t keep, cfloat* out) const;
    // Any array that starts a `Buffer` is aligned well enough.
    bool takes(const cfloat* data) const;

private:
    size_t size_;
    Direction direction_;
    const ShortFft* short_ = nullptr;
    fftwf_plan_s* plan_ = nullptr;
};

} // namespace oqam
