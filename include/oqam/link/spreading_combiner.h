// SPDX-License-Identifier: GPL-3.0-or-later
// Separates frames by frequency spreading: an FFT of each half-symbol's own 4 M samples, the
// weights of every bin, and despreading. uplink/frequency_spreading.py has the source.
#pragma once

#include "oqam/bin_matrix.h"
#include "oqam/link/weigher.h"

#include <optional>

namespace oqam::link {

// All frames share the FFTs. Each one's delay is a phase slope in its weights, and its frequency
// offset moves its despreading taps. A window's spectrum follows from the one before it and the
// M / 2 samples that came and went, which needs only part of an FFT.
class SpreadingCombiner : public Stage {
public:
    SpreadingCombiner(std::shared_ptr<Setup> shared, Weigher::Settings settings);

    size_t size() const { return setup.prototype.size(); }
    // Fills in `estimates` and `designs` of the wanted frames, which begin within M samples.
    void operator()(const Samples& samples, const Frames& wanted, const Frames& others,
                    const Noise& noise);

private:
    // Subcarrier m is the sum over i of taps[i] times bin 4 m + first + i.
    struct Despreader {
        int64_t first;
        std::vector<float> taps;
        std::vector<cfloat> factors; // for each column
        std::vector<char> read;      // for each tile of bins, whether a subcarrier uses it
    };
    Despreader despreader(const Frame& frame) const;
    void despread(const Despreader& how, const cfloat* spectrum, size_t row, Frame& frame) const;
    void stretch(const Samples& samples, Time origin, const std::vector<Despreader>& despreaders,
                 size_t first, size_t count) const;

    Weigher weigher_;
    Weights weights_;
    std::optional<BinMatrix> matrix_;
};

} // namespace oqam::link
