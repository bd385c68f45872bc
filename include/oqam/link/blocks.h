// SPDX-License-Identifier: GPL-3.0-or-later
// Short-time spectra of what was heard and of what the frames are believed to have sent.
#pragma once

#include "oqam/link/frame.h"
#include "oqam/link/stream.h"

namespace oqam::link {

// Block b holds the windowed samples from first + b size / 2.
struct Blocks {
    Time first;
    size_t count, size;
    std::vector<size_t> antennas;
    Frames frames;
    Spectra heard;              // [antenna][block]
    Spectra sent;               // [frame][block]
    std::vector<float> weights; // how far each block is to be trusted, up to 1

    Time begin(size_t block) const { return first + as_time(block * size / 2); }
    Time centre(size_t block) const { return begin(block + 1); }
};

class BlockTransform : public Stage {
public:
    using Stage::Stage;
    // As many whole blocks as lie between two times, ending at the second; at least one.
    Blocks operator()(const Samples& samples, std::vector<size_t> antennas, Frames frames,
                      Time first, Time last) const;
};

} // namespace oqam::link
