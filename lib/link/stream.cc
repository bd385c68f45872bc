// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/stream.h"

#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oqam::link {
namespace {

// Over the scale, a larger value is garbage. Sums of its square still fit single precision.
constexpr float absurd = 1e9f;
// How far the level may move before the scale follows it.
constexpr double leeway = 16384;
constexpr size_t glimpses = 48;

float size_of(cfloat z) {
    return std::isfinite(z.real()) && std::isfinite(z.imag())
               ? std::max(std::abs(z.real()), std::abs(z.imag()))
               : 0;
}

// The level that a sixth of the samples exceed, so that neither a pause nor a click decides it.
float typical(std::vector<float> sizes) {
    // Among samples of ordinary size, huge ones are garbage however many they are.
    const auto ordinary = std::count_if(sizes.begin(), sizes.end(),
                                        [](float size) { return size > 1e-12f && size < 1e6f; });
    const float most = 50 * static_cast<size_t>(ordinary) > sizes.size() ? 1e12f : INFINITY;
    sizes.erase(std::remove_if(sizes.begin(), sizes.end(),
                               [=](float size) { return size < 1e-36f || size > most; }),
                sizes.end());
    if (sizes.empty())
        return 0;
    const auto place = sizes.begin() + as_time(sizes.size() * 5 / 6);
    std::nth_element(sizes.begin(), place, sizes.end());
    return *place;
}

} // namespace

void read_padded(const cfloat* signal, Time origin, size_t length, Time first, size_t count,
                 cfloat* out) {
    const Time last = first + as_time(count);
    const Time low = std::clamp(origin, first, last);
    const Time high = std::clamp(origin + as_time(length), low, last);
    std::fill(out, out + (low - first), cfloat());
    if (low < high)
        std::copy(signal + (low - origin), signal + (high - origin), out + (low - first));
    std::fill(out + (high - first), out + count, cfloat());
}

Stream::Stream(size_t antennas, size_t capacity) : antennas_(antennas), capacity_(capacity) {
    require(antennas >= 1 && capacity >= 1, "a stream needs antennas and room");
    ring_.shape(antennas, 1, capacity);
}

void Stream::append(const Rows<const cfloat>& in, size_t n, Workers& workers) {
    require(in.size() == antennas_, "wrong number of antennas");
    const size_t kept = std::min(n, capacity_),
                 place = wrapped(end_ + as_time(n - kept), capacity_);
    const size_t straight = std::min(kept, capacity_ - place);
    workers.split(antennas_, 16384 / (kept + 1) + 1, [&](size_t first, size_t count) {
        for (size_t a = first; a < first + count; ++a) {
            std::copy_n(in[a] + n - kept, straight, ring_.at(a) + place);
            std::copy_n(in[a] + n - kept + straight, kept - straight, ring_.at(a));
        }
    });
    end_ += as_time(n);
    begin_ = std::max(begin_, end_ - as_time(capacity_));
}

const cfloat* Stream::at(size_t antenna, Time time, size_t& run) const {
    const size_t place = wrapped(time, capacity_);
    run = capacity_ - place;
    return ring_.at(antenna) + place;
}

View::View(std::shared_ptr<const Stream> stream, Time first, size_t count, double usual)
    : stream_(std::move(stream)), dc_(stream_->antennas()), ranks_(dc_.size()) {
    std::iota(ranks_.begin(), ranks_.end(), 0);
    const Time low = std::max(first, stream_->begin());
    const Time length = std::min(first + as_time(count), stream_->end()) - low;
    if (length <= 0)
        return;
    std::vector<cfloat> seen;
    seen.reserve(dc_.size() * glimpses);
    for (size_t a = 0, run; a < dc_.size(); ++a)
        for (size_t i = 0; i < glimpses; ++i)
            seen.push_back(*stream_->at(a, low + length * as_time(i) / as_time(glimpses), run));
    std::vector<float> sizes(seen.size());
    std::transform(seen.begin(), seen.end(), sizes.begin(), size_of);
    const double level = typical(std::move(sizes));
    if (level == 0)
        return;
    const bool near = level < usual * leeway && level > usual / leeway;
    scale_ = near ? usual : std::exp2(std::round(std::log2(level)));

    // Differences leave out the DC offset.
    std::vector<double> strengths(dc_.size());
    for (size_t i = 1; i < seen.size(); ++i)
        if (const double step = size_of(seen[i] - seen[i - 1]) / scale_;
            i % glimpses && step < absurd)
            strengths[i / glimpses] += step;
    std::stable_sort(ranks_.begin(), ranks_.end(),
                     [&](size_t a, size_t b) { return strengths[a] > strengths[b]; });
}

void View::read(size_t antenna, Time first, size_t count, cfloat* out) const {
    const Time last = first + as_time(count);
    const Time low = std::clamp(stream_->begin(), first, last);
    const Time high = std::clamp(stream_->end(), low, last);
    const float gain = scale_ > 0 ? as_float(1 / scale_) : 0;
    std::fill(out, out + (low - first), cfloat());
    for (Time time = low; time < high;) {
        size_t run;
        const cfloat* from = stream_->at(antenna, time, run);
        run = std::min(run, static_cast<size_t>(high - time));
        ops::clean(from, dc_[antenna], gain, absurd, out + (time - first), run);
        time += as_time(run);
    }
    std::fill(out + (high - first), out + count, cfloat());
}

std::vector<size_t> View::strongest(size_t count) const {
    return {ranks_.begin(), ranks_.begin() + as_time(std::min(count, ranks_.size()))};
}

void View::centre(const std::vector<size_t>& antennas, Time first, size_t count) {
    const Time low = std::max(first, stream_->begin());
    const Time high = std::min(first + as_time(count), stream_->end());
    for (const size_t a : antennas) {
        require(a < dc_.size(), "there is no such antenna");
        constexpr size_t run = 512;
        cfloat part[run];
        std::complex<double> sum;
        for (Time time = low; time < high; time += as_time(run)) {
            const size_t n = std::min(run, static_cast<size_t>(high - time));
            read(a, time, n, part);
            sum += ops::moments(part, 0, n).first;
        }
        if (low < high)
            dc_[a] += cfloat(sum / static_cast<double>(high - low));
    }
}

} // namespace oqam::link
