#include "oqam/fft.h"

#include <fftw3.h>

#include <cstdlib>
#include <map>
#include <memory>
#include <mutex>

namespace oqam {
namespace {

fftwf_complex* raw(const cfloat* z) {
    return reinterpret_cast<fftwf_complex*>(const_cast<cfloat*>(z));
}

// GNU Radio's FFT blocks use the same planner under a lock that we cannot take. FFTW's own lock
// covers both of us; it goes in at load time, before a flowgraph's threads can be planning.
[[maybe_unused]] const bool planner_locked = (fftwf_make_planner_thread_safe(), true);

std::mutex mutex;
// Never destroyed: a flowgraph's threads may outlive the process's static objects.
auto& plans = *new std::map<std::pair<size_t, int>, fftwf_plan>;

fftwf_plan plan_for(size_t size, int direction, unsigned effort) {
    const std::lock_guard<std::mutex> lock(mutex);
    fftwf_plan& plan = plans[{size, direction}];
    if (!plan) {
        Buffer<cfloat> in(size), out(size);
        plan = fftwf_plan_dft_1d(static_cast<int>(size), raw(in.data()), raw(out.data()), direction,
                                 effort | FFTW_PRESERVE_INPUT);
    }
    if (!plan)
        throw std::runtime_error("FFTW could not plan a transform");
    return plan;
}

} // namespace

Fft::Fft(size_t size, Direction direction) {
    require(size >= 1 && size <= (size_t{1} << 24), "an FFT must have 1 to 2^24 points");
    // Stages make these in their loops, so a thread remembers its last few without the lock.
    static thread_local std::pair<size_t, fftwf_plan> known[2][32];
    auto& [known_size, plan] = known[direction == forward][__builtin_ctzll(size)];
    if (known_size != size)
        plan = plan_for(size, direction, FFTW_ESTIMATE);
    known_size = size;
    plan_ = plan;
}

std::string Fft::measure_usual_sizes(const std::string& wisdom) {
    fftwf_import_wisdom_from_string(wisdom.c_str());
    for (size_t size = 128; size <= 1024; size *= 2)
        for (const int direction : {forward, inverse})
            plan_for(size, direction, FFTW_MEASURE);
    const std::unique_ptr<char, void (*)(void*)> text(fftwf_export_wisdom_to_string(), std::free);
    return text ? text.get() : "";
}

void Fft::operator()(const cfloat* in, cfloat* out) const {
    fftwf_execute_dft(plan_, raw(in), raw(out));
}

bool Fft::aligned(const cfloat* data) {
    return fftwf_alignment_of(floats(const_cast<cfloat*>(data))) == 0;
}

} // namespace oqam
