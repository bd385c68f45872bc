// SPDX-License-Identifier: GPL-3.0-or-later
// A sliding FFT with a matrix at every bin: overlap-save filtering and its relatives.
#pragma once

#include "oqam/bin_matrix.h"
#include "oqam/fft.h"
#include "oqam/windows.h"
#include "oqam/workers.h"

namespace oqam {

// Block b is the `size` input samples from b * hop - lead. It is filtered circularly, and samples
// [skip, skip + keep) of the result go out, block after block. With keep = hop and skip = lead,
// output sample l lines up with input sample l.
class SlidingFft {
public:
    SlidingFft(size_t outputs, size_t inputs, size_t size, size_t hop, size_t lead, size_t skip,
               size_t keep);

    const BinMatrix& matrix() const { return matrix_; }
    // Takes response[output][input][bin]. It applies from the next block on.
    void set_response(const cfloat* response);
    // Samples for each output that n more input samples would give.
    size_t count(size_t n) const { return windows_.count(n) * keep_; }
    void process(const Rows<const cfloat>& in, size_t n, const Rows<cfloat>& out, Workers& workers);

private:
    size_t size_, hop_, skip_, keep_;
    Fft forward_, inverse_;
    BinMatrix matrix_;
    Windows windows_;
};

} // namespace oqam
