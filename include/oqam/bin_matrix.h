// A different complex matrix at every frequency bin.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

class BinMatrix {
public:
    // Bins are handled this many at a time, so every row must have room for whole tiles.
    static constexpr size_t tile = 16;

    BinMatrix(size_t outputs, size_t inputs, size_t bins);

    size_t outputs() const { return outputs_; }
    size_t inputs() const { return inputs_; }
    size_t bins() const { return bins_; }
    // Takes w[output][input][bin], times a factor.
    void set(const cfloat* w, float factor);
    // y[b * outputs + o][k] = sum over i of w[o][i][k] x[b * inputs + i][k], for b < batch.
    // The batch shares one pass over the coefficients, which rarely fit in the cache.
    void apply(const cfloat* const* x, size_t batch, cfloat* const* y);

private:
    size_t outputs_, inputs_, bins_;
    Buffer<float> w_;        // [tile][output][input][real or imaginary][bin in tile]
    std::vector<bool> used_; // tiles of zeros, as in a guard band, are skipped
    Buffer<float> scratch_;
};

} // namespace oqam
