// Separates frames by fast convolution, with the MMSE weights of every bin.
#pragma once

#include "oqam/link/noise.h"

#include <map>

namespace oqam::link {

// W = (H^H R^-1 H + I / 2)^-1 H^H R^-1. In white noise it filters by overlap-save, which is exact.
// A measured R makes W too sharp for that, so then the blocks are windowed and overlap by half.
class Combiner : public Stage {
public:
    struct Settings {
        size_t length; // by which overlap-save blocks overlap; 0 follows the channel
        float floor, tight_floor;
    };

    Combiner(std::shared_ptr<Setup> shared, Settings settings);
    // Fills in `equalized` and `designs` of the wanted frames, and nulls the others. With `moving`,
    // each short stretch has its own design, for the frames that are on the air in it.
    void operator()(const Samples& samples, const Frames& wanted, const Frames& others,
                    const Noise& noise, bool moving);

private:
    struct Plan;
    struct Weights {
        Frames frames; // the wanted ones come first
        size_t wanted;
        Spectra response, weights;
        std::vector<bool> stopped; // the runs of bins that no wanted frame has
        Spectra turns;             // take each frame's frequency out of a block, and window it
        Room<float> gains;
        std::vector<Frame::Design> designs;
    };
    struct Tables {
        std::vector<float> passband, pulse;
    };
    const Tables& tables(size_t size);
    size_t overlap(const Frames& frames, const Noise& noise) const;
    void design(const Plan& plan, Time time, Weights& w, Workers& workers) const;
    Frame::Design summarise(const Plan& plan, const Frame& frame, float* gain) const;
    void apply(const Plan& plan, const Weights& w, size_t block, size_t count) const;

    Settings settings_;
    std::map<size_t, Tables> tables_;
    Weights weights_;
};

} // namespace oqam::link
