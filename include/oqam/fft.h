// FFTW plans, made once for the process and shared by every kernel.
#pragma once

#include "oqam/buffer.h"

#include <string>

struct fftwf_plan_s;

namespace oqam {

// An unnormalised, out-of-place transform.
class Fft {
public:
    enum Direction { forward = -1, inverse = 1 };

    Fft(size_t size, Direction direction);
    // Plans are estimated, unless this has timed them first. It skips what the wisdom already
    // holds, and returns the wisdom with the rest added.
    static std::string measure_usual_sizes(const std::string& wisdom);
    // Both arrays must be `aligned`.
    void operator()(const cfloat* in, cfloat* out) const;
    static bool aligned(const cfloat* data);

private:
    fftwf_plan_s* plan_;
};

} // namespace oqam
