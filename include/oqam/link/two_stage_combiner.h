// SPDX-License-Identifier: GPL-3.0-or-later
// Separates frames by the two-stage equalizer: a filter bank at each antenna, and five taps at each
// subcarrier that are fitted to the high-rate equalizer. uplink/two_stage.py has the source.
#pragma once

#include "oqam/link/weigher.h"

namespace oqam::link {

// All frames share the banks, and so keep their frequency offsets through the taps. The symbols are
// twice oversampled, so a small filter over their neighbours then takes each offset out.
class TwoStageCombiner : public Stage {
public:
    static constexpr size_t taps = 5, retuning_rows = 7;

    struct Tables {
        // [tap][k]: the taps, M / 4 apart, that stand for a delay of k less half the row's length.
        std::vector<std::vector<float>> interpolator;
        // For offsets evenly from -1/2 to 1/2 subcarrier, the weights [row][subcarrier] of the
        // `retuning_rows` by 3 symbols around one on an even subcarrier.
        std::vector<std::vector<cfloat>> retuning;
    };
    TwoStageCombiner(std::shared_ptr<Setup> shared, Weigher::Settings settings, Tables tables);

    // Fills in `estimates` and `designs` of the wanted frames, which begin within M / 2 samples.
    void operator()(const Samples& samples, const Frames& wanted, const Frames& others,
                    const Noise& noise);

private:
    void fit(size_t index, Time delay);
    void retune(size_t index, Frame& frame) const;

    Weigher weigher_;
    Tables tables_;
    std::vector<float> distances_;
    Weights weights_;
    Spectra taps_;    // [frame][antenna and tap]
    Spectra symbols_; // [frame][row], from three rows before the body, and with a bin to spare at
                      // each end
};

} // namespace oqam::link
