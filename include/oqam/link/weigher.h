// SPDX-License-Identifier: GPL-3.0-or-later
// The MMSE weights that separate frames at every bin, which each combiner applies in its own way.
#pragma once

#include "oqam/link/noise.h"

#include <map>

namespace oqam::link {

struct Weights {
    static constexpr size_t run = 32; // bins in one step of a design

    // The caller sets these.
    Frames frames; // the wanted ones come first, and the others are nulled
    size_t wanted, size;

    Spectra matrices;          // [frame][antenna], but undefined where `stopped`
    std::vector<bool> stopped; // the runs of bins that no wanted frame has
    std::vector<Frame::Design> designs;
    Spectra response;
    Room<float> gains;
};

// How far the frames' channels spread, and the strongest one's power at an antenna.
struct Extent {
    size_t spread;
    float strongest;
};
Extent extent_of(const Frames& frames);

// W = (H^H R^-1 H + I / 2)^-1 H^H R^-1, with each frame's delay counted from its own start.
class Weigher : public Stage {
public:
    struct Settings {
        float floor, tight_floor;
    };
    Weigher(std::shared_ptr<Setup> shared, Settings settings);

    // Checks what a combiner is given, and gets ready for designs of a size, a power of two.
    void prepare(const Samples& samples, const Frames& wanted, const Noise& noise, size_t size);
    // With the channels at a time. If they are `moving`, the noise follows its swells.
    void operator()(const Noise& noise, Time time, bool moving, Weights& w, Workers& workers) const;
    // One design for the whole bodies of frames that begin together, with zeros in the stopped
    // bins. Gives the frames their `designs` and room for `estimates`. Returns the middle of their
    // bodies' starts.
    Time design_together(const Frames& wanted, const Frames& others, const Noise& noise,
                         size_t size, Weights& w) const;
    // The same, with weights that also move each frame's body to that sample.
    Time design_shared(const Frames& wanted, const Frames& others, const Noise& noise, size_t size,
                       Weights& w) const;

private:
    struct Tables {
        std::vector<float> passband, pulse;
    };
    Frame::Design summarise(size_t size, const Frame& frame, float* gain) const;

    Settings settings_;
    std::map<size_t, Tables> tables_;
};

} // namespace oqam::link
