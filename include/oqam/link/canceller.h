// SPDX-License-Identifier: GPL-3.0-or-later
// Takes frames out of the samples, as far as their signals and channels are known.
#pragma once

#include "oqam/link/frame.h"
#include "oqam/link/stream.h"

namespace oqam::link {

class Canceller : public Stage {
public:
    using Stage::Stage;
    Excerpt operator()(const Samples& samples, Frames frames, Time first, Time last);

private:
    Spectra responses_;
};

} // namespace oqam::link
