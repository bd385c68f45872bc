// SPDX-License-Identifier: GPL-3.0-or-later
// Polyphase filter banks on the pulses
//     g[n, m][l] = j^m exp(j pi n hop / M) p[l - n hop] exp(j 2 pi m (l - n hop) / M),
// which at hop = M / 2 are those of FBMC/OQAM.
#pragma once

#include "oqam/fft.h"
#include "oqam/windows.h"
#include "oqam/workers.h"

#include <cstdint>

namespace oqam {

// What analysis and synthesis have in common.
class Bank {
public:
    size_t subcarriers() const { return m_; }
    size_t streams() const { return streams_; }
    // One real gain for each stream and subcarrier; zero switches a subcarrier off.
    void set_gains(const float* gains);

protected:
    Bank(const std::vector<float>& prototype, size_t subcarriers, size_t hop, size_t streams,
         Fft::Direction direction);
    // exp(+-j pi n hop / M), with the sign of the transform.
    const cfloat& phase(uint64_t n) const { return phases_[n % phases_.size()]; }
    // Real symbols go through the FFT two at a time, an even one with the odd one after it. This
    // is the factor that such a pair shares.
    static float pair_factor(uint64_t n) { return n & 2 ? -0.5f : 0.5f; }

    size_t m_, hop_, streams_, taps_;
    Fft::Direction direction_;
    Fft fft_;
    Buffer<float> window_; // each tap twice, to weigh I and Q
    Buffer<float> gains_;
    Buffer<cfloat> twiddled_gains_; // times j^m, or its conjugate
    std::vector<cfloat> phases_;
    uint64_t next_ = 0;
};

// z[n, m] = gain[m] <x, g[n, m]>. Window n starts at sample n * stride, which is `hop` for a plain
// stream and larger for one made of separate segments.
class Analysis : public Bank {
public:
    Analysis(const std::vector<float>& prototype, size_t subcarriers, size_t hop, size_t streams,
             size_t stride);

    size_t count(size_t n) const { return windows_.count(n); }
    // Each writes count(n) rows of M values for each stream.
    void process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out, Workers& workers);
    // The real part alone, at half the cost. Needs hop = M / 2.
    void process(const Rows<const cfloat>& in, size_t n, const Rows<float>& out, Workers& workers);
    // What the FFT turns into half-symbols n to n + `count`, without the gains, each from its own
    // window of samples. They go `pitch()` apart. Four are much the cheapest. It keeps no state.
    void fold_rows(const cfloat* const* windows, size_t count, uint64_t n, cfloat* out) const;
    size_t pitch() const { return round_up(m_, 8) + 8; }

private:
    bool fold_four(const cfloat* const* windows, int turns, cfloat* out) const;
    void fold(const cfloat* samples, size_t shift, const cfloat* factor, cfloat* out) const;

    size_t overlap_;
    Windows windows_;
};

// x = sum over n and m of gain[m] z[n, m] g[n, m].
class Synthesis : public Bank {
public:
    Synthesis(const std::vector<float>& prototype, size_t subcarriers, size_t hop, size_t streams);

    size_t hop() const { return hop_; }
    // Each takes n rows of M values for each stream and writes n * hop samples.
    void process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out, Workers& workers);
    // Real symbols, at half the cost. Needs hop = M / 2.
    void process(const Rows<const float>& in, size_t n, const Rows<cfloat>& out, Workers& workers);

private:
    cfloat* period(size_t stream, uint64_t n);
    void emit(size_t stream, uint64_t n, cfloat* out);

    size_t depth_, pitch_;
    Buffer<float> silence_;  // stands in for the missing half of a pair
    Buffer<cfloat> periods_; // a ring of the latest inverse FFTs
};

} // namespace oqam
