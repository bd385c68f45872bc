// FFTW plans, made once for the process and shared by every kernel.
#pragma once

#include "oqam/buffer.h"

struct fftwf_plan_s;

namespace oqam {

// An unnormalised, out-of-place transform.
class Fft {
public:
    enum Direction { forward = -1, inverse = 1 };

    Fft(size_t size, Direction direction);
    // Both arrays must be `aligned`.
    void operator()(const cfloat* in, cfloat* out) const;
    static bool aligned(const cfloat* data);

private:
    fftwf_plan_s* plan_;
};

} // namespace oqam
