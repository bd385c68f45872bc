// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/fft.h"

#include <fftw3.h>

#include <algorithm>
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

std::mutex mutex;
// Never destroyed: a flowgraph's threads may outlive the process's static objects.
auto& plans = *new std::map<std::pair<size_t, int>, fftwf_plan>;
auto& short_ffts = *new std::map<size_t, ShortFft>;

// Estimated, since two timings may choose differently, and seeded runs would then round
// differently.
fftwf_plan plan_for(size_t size, int direction) {
    const std::lock_guard<std::mutex> lock(mutex);
    fftwf_plan& plan = plans[{size, direction}];
    if (!plan) {
        Buffer<cfloat> in(size), out(size);
        plan = fftwf_plan_dft_1d(static_cast<int>(size), raw(in.data()), raw(out.data()), direction,
                                 FFTW_ESTIMATE | FFTW_PRESERVE_INPUT);
    }
    if (!plan)
        throw std::runtime_error("FFTW could not plan a transform");
    return plan;
}

const ShortFft* short_fft_for(size_t size) {
    const std::lock_guard<std::mutex> lock(mutex);
    return &short_ffts.try_emplace(size, size).first->second;
}

// Room for two transforms.
cfloat* scratch(size_t size) {
    static thread_local Room<cfloat> room;
    return room.reserve(2 * round_up(size, 8));
}

} // namespace

Fft::Fft(size_t size, Direction direction) : size_(size), direction_(direction) {
    require(size >= 1 && size <= (size_t{1} << 24), "an FFT must have 1 to 2^24 points");
    // Stages make these in their loops, so a thread remembers its last few without the lock.
    static thread_local const ShortFft* known_short[32];
    static thread_local std::pair<size_t, fftwf_plan> known[2][32];
    const int twos = __builtin_ctzll(size);
    if (ShortFft::serves(size)) {
        short_ = known_short[twos] = known_short[twos] ? known_short[twos] : short_fft_for(size);
        return;
    }
    auto& [known_size, plan] = known[direction == forward][twos];
    plan_ = plan = known_size == size ? plan : plan_for(size, direction);
    known_size = size;
}

void Fft::operator()(const cfloat* in, cfloat* out) const {
    if (short_)
        (*short_)(in, out, direction_ == inverse);
    else
        fftwf_execute_dft(plan_, raw(in), raw(out));
}

void Fft::to_tiles(const cfloat* in, const Tiles& out, const cfloat* ahead) const {
    if (short_)
        return short_->to_tiles(in, out, ahead);
    cfloat *spectrum = scratch(size_), *aligned = spectrum + round_up(size_, 8);
    (*this)(takes(in) ? in : std::copy_n(in, size_, aligned) - size_, spectrum);
    oqam::to_tiles(spectrum, size_, 1, out);
}

void Fft::head_to_tiles(const cfloat* in, const Tiles& out) const {
    if (short_)
        return short_->head_to_tiles(in, out);
    cfloat* padded = scratch(size_) + round_up(size_, 8);
    std::fill(std::copy_n(in, size_ / 8, padded), padded + size_, cfloat());
    to_tiles(padded, out, nullptr);
}

void Fft::from_tiles(const Tiles& in, size_t skip, size_t keep, cfloat* out) const {
    const size_t eighth = size_ / 8;
    if (short_ && ((skip | keep) & (eighth - 1)) == 0)
        return short_->from_tiles(in, skip / eighth, (skip + keep) / eighth, out);
    cfloat *time = scratch(size_), *spectrum = time + round_up(size_, 8);
    if (short_) {
        short_->from_tiles(in, 0, 8, time);
    } else {
        oqam::from_tiles(in, size_, spectrum);
        (*this)(spectrum, time);
    }
    std::copy_n(time + skip, keep, out);
}

bool Fft::takes(const cfloat* data) const {
    return short_ || fftwf_alignment_of(floats(const_cast<cfloat*>(data))) == 0;
}

} // namespace oqam
