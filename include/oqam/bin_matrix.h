// A different complex matrix at every frequency bin.
#pragma once

#include "oqam/tiles.h"

namespace oqam {

class BinMatrix {
public:
    // Inputs are taken this many at a time, so that their spectra stay in the cache.
    static constexpr size_t group = 16;

    BinMatrix(size_t outputs, size_t inputs, size_t bins);

    size_t outputs() const { return outputs_; }
    size_t inputs() const { return inputs_; }
    size_t bins() const { return bins_; }
    // Takes w[output][input][bin], times a factor.
    void set(const cfloat* w, float factor);
    // y[b * outputs + o] = sum over i of w[o][first + i] x[b * group + i] at every bin, for b < batch
    // and the inputs of one group. Each group after the first adds to y. The batch shares one pass
    // over the coefficients, which rarely fit in the cache.
    void apply(size_t first, const Tiles& x, size_t batch, const Tiles& y) const;

private:
    size_t outputs_, inputs_, bins_, tiles_;
    Buffer<float> w_;        // [group][tile][output][input], each one line of `Tiles`
    std::vector<char> used_; // tiles of zeros, as in a guard band, are skipped
};

} // namespace oqam
