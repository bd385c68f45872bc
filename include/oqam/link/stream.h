// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's memory of its antennas' samples, and the ways in which the stages read them.
#pragma once

#include "oqam/link/setup.h"
#include "oqam/spectra.h"

namespace oqam::link {

// Samples near unit power, all finite, and zero wherever there are none.
class Samples {
public:
    virtual ~Samples() = default;
    virtual size_t antennas() const = 0;
    virtual void read(size_t antenna, Time first, size_t count, cfloat* out) const = 0;
};

// Writes the `count` samples from `first` of a signal that has `length` samples from `origin`.
void read_padded(const cfloat* signal, Time origin, size_t length, Time first, size_t count,
                 cfloat* out);

// A ring of the latest samples, as they came.
class Stream {
public:
    Stream(size_t antennas, size_t capacity);

    size_t antennas() const { return antennas_; }
    Time begin() const { return begin_; }
    Time end() const { return end_; }
    void append(const Rows<const cfloat>& in, size_t n, Workers& workers);
    // Forgets every sample. Times go on counting.
    void clear() { begin_ = end_; }
    // The sample at a time that is held, and in `run` how many follow it in memory.
    const cfloat* at(size_t antenna, Time time, size_t& run) const;

private:
    size_t antennas_, capacity_;
    Time begin_ = 0, end_ = 0;
    Spectra ring_;
};

// The stream, divided by a scale and less each antenna's DC offset. NaN and absurd values read as
// 0.
class View : public Samples {
public:
    // Measures the level over a stretch. It keeps `usual`, the scale of an earlier view, unless the
    // level has moved so far from it that single precision would suffer.
    View(std::shared_ptr<const Stream> stream, Time first, size_t count, double usual);

    size_t antennas() const override { return dc_.size(); }
    void read(size_t antenna, Time first, size_t count, cfloat* out) const override;
    // 0 if the stretch was silent.
    double scale() const { return scale_; }
    // Some antennas, the strongest first.
    std::vector<size_t> strongest(size_t count) const;
    void add_dc(size_t antenna, cfloat dc) { dc_[antenna] += dc; }
    // Takes the mean over a stretch as the DC offset of some antennas.
    void centre(const std::vector<size_t>& antennas, Time first, size_t count);

private:
    std::shared_ptr<const Stream> stream_;
    double scale_ = 0;
    std::vector<cfloat> dc_;
    std::vector<size_t> ranks_;
};

// A stretch of samples that a stage has worked out.
class Excerpt : public Samples {
public:
    Excerpt(size_t antennas, Time from, size_t n) : first(from), count(n), antennas_(antennas) {
        rows.shape(antennas, 1, n);
    }

    size_t antennas() const override { return antennas_; }
    void read(size_t antenna, Time from, size_t n, cfloat* out) const override {
        read_padded(rows.at(antenna), first, count, from, n, out);
    }

    const Time first;
    const size_t count;
    Spectra rows;

private:
    size_t antennas_;
};

} // namespace oqam::link
