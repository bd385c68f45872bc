// SPDX-License-Identifier: GPL-3.0-or-later
// A different complex matrix at every frequency bin.
#pragma once

#include "oqam/fft.h"
#include "oqam/spectra.h"
#include "oqam/tiles.h"
#include "oqam/workers.h"

#include <functional>

namespace oqam {

class BinMatrix {
public:
    // Inputs are taken this many at a time, so that their spectra stay in the cache.
    static constexpr size_t group = 16;
    // The most blocks that share one pass over the coefficients, which rarely fit in the cache.
    static constexpr size_t batch = 6;

    // A block's samples, and any that may be fetched while they are transformed.
    struct Block {
        const cfloat *samples, *ahead;
        bool head = false; // whether all but the first eighth is zero, and left out
    };

    BinMatrix(size_t outputs, size_t inputs, size_t bins);

    size_t outputs() const { return outputs_; }
    size_t inputs() const { return inputs_; }
    size_t bins() const { return bins_; }

    // Takes w[output][input][bin], times a factor.
    void set(const Planes& w, float factor, Workers& workers);
    // Gives some outputs the spectra of h[output][input][tap], over the number of bins.
    void set_taps(const Fft& forward, size_t first, size_t count, const cfloat* h, size_t taps);

    // Spectrum b * outputs + o of the result is the sum over i of w[o][i] FFT(source(i, b)), for
    // b < count. It lasts until the thread's next call.
    Tiles filter(const Fft& forward, size_t count,
                 const std::function<Block(size_t, size_t)>& source) const;

private:
    // Where an input's group has its coefficients.
    Tiles part(size_t input) const;

    size_t outputs_, inputs_, bins_, tiles_;
    Buffer<float> w_;        // [group][tile][output][input], each one line of `Tiles`
    std::vector<char> used_; // tiles of zeros, as in a guard band, are skipped
};

} // namespace oqam
