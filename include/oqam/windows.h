// SPDX-License-Identifier: GPL-3.0-or-later
// Cuts streams that arrive in arbitrary chunks into overlapping windows.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

// Window k covers samples [k * stride, k * stride + length) of each stream, which starts with
// `lead` zeros. Only windows that straddle two chunks are copied.
class Windows {
public:
    Windows(size_t streams, size_t length, size_t stride, size_t lead);

    size_t streams() const { return streams_; }
    // How many windows n more samples would complete.
    size_t count(size_t n) const;
    // Between open and close, `at` gives the count(n) windows of this chunk.
    void open(const Rows<const cfloat>& chunk, size_t n);
    const cfloat* at(size_t stream, size_t window) const;
    void close();

private:
    size_t streams_, length_, stride_, held_, pitch_;
    Buffer<cfloat> seam_;
    const Rows<const cfloat>* chunk_ = nullptr;
    size_t n_ = 0;
};

} // namespace oqam
