// SPDX-License-Identifier: GPL-3.0-or-later
// An analysis bank at every input, and then a multi-tap matrix at every subcarrier.
#pragma once

#include "oqam/polyphase.h"
#include "oqam/tap_matrix.h"

#include <optional>

namespace oqam {

//     y[o][n][m] = sum over i and t of w(o, i, t)[m] z[i][n * d + t][m], or its real part,
// where the hop divides M / 2 and d = M / 2 / hop. Row r of z is that of `Analysis` at this hop,
// but with the phase (-j)^floor(r / d) of its half-symbol.
// The rows go from the FFT to the matrix without leaving the cache.
class BankFilter {
public:
    struct Shape {
        size_t outputs, inputs, taps, subcarriers, hop;
        bool complex_out;
    };
    // The `span(1)` samples of an input that a step reads.
    using Source = std::function<const cfloat*(size_t input, size_t step)>;
    // Where an output's row goes. A complex value is two floats.
    using Sink = std::function<float*(size_t output, size_t step)>;

    BankFilter(const std::vector<float>& prototype, const Shape& shape, const TapMatrix::Weights& w,
               Workers& workers);

    const Shape& shape() const { return shape_; }
    // The samples that so many steps read.
    size_t span(size_t count) const { return (count - 1) * shape_.subcarriers / 2 + span_; }

    // Half-symbols `first` to `first` + `count`, which are steps 0 to `count`. It keeps no state,
    // and is fastest on a `TapMatrix::batch`.
    void apply(uint64_t first, size_t count, const Source& source, const Sink& sink) const;

private:
    void transform(uint64_t first, size_t count, size_t input, const Source& source,
                   const TapMatrix& matrix, const Tiles& x) const;

    Shape shape_;
    size_t span_;
    Analysis bank_;
    Fft fft_;
    std::vector<std::optional<TapMatrix>> matrices_; // each for a few inputs
};

// The same on a stream, which starts with `lead` zeros.
class BankStream : public BankFilter {
public:
    BankStream(const std::vector<float>& prototype, const Shape& shape, const TapMatrix::Weights& w,
               size_t lead);

    size_t count(size_t n) const { return windows_.count(n); }
    void process(const Rows<const cfloat>& in, size_t n, const Rows<float>& out, Workers& workers);

private:
    Windows windows_;
    uint64_t next_ = 0;
};

} // namespace oqam
