#include "oqam/fft.h"

#include <fftw3.h>

#include <map>
#include <mutex>

namespace oqam {
namespace {

fftwf_complex* raw(const cfloat* z) {
    return reinterpret_cast<fftwf_complex*>(const_cast<cfloat*>(z));
}

// GNU Radio's FFT blocks use the same planner under a lock that we cannot take. FFTW's own lock
// covers both of us; it goes in at load time, before a flowgraph's threads can be planning.
[[maybe_unused]] const bool planner_locked = (fftwf_make_planner_thread_safe(), true);

} // namespace

Fft::Fft(size_t size, Direction direction) {
    require(size >= 1 && size <= (size_t{1} << 24), "an FFT must have 1 to 2^24 points");
    static std::mutex mutex;
    static auto& plans = *new std::map<std::pair<size_t, int>, fftwf_plan>;
    const std::lock_guard<std::mutex> lock(mutex);
    fftwf_plan& plan = plans[{size, direction}];
    if (!plan) {
        // A measured plan differs from run to run, and its rounding with it. An estimated one
        // keeps seeded runs identical to the bit.
        Buffer<cfloat> in(size), out(size);
        plan = fftwf_plan_dft_1d(static_cast<int>(size), raw(in.data()), raw(out.data()), direction,
                                 FFTW_ESTIMATE | FFTW_PRESERVE_INPUT);
    }
    if (!plan)
        throw std::runtime_error("FFTW could not plan a transform");
    plan_ = plan;
}

void Fft::operator()(const cfloat* in, cfloat* out) const {
    fftwf_execute_dft(plan_, raw(in), raw(out));
}

bool Fft::aligned(const cfloat* data) {
    return fftwf_alignment_of(floats(const_cast<cfloat*>(data))) == 0;
}

} // namespace oqam
