// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/pieces.h"

#include <algorithm>

namespace oqam::link {

Pieces::Pieces(size_t lags)
    : margin(lags), size(power_of_two(std::max<size_t>(7 * margin / 2, 128))),
      step(size - 2 * margin), forward(size, Fft::forward), inverse(size, Fft::inverse) {}

void Pieces::wide(const Frame& frame, Time first, cfloat* out) const {
    cfloat* time = scratch();
    frame.read(first, step + margin, time);
    frame.read(first - as_time(margin), margin, time + step + margin);
    forward(time, out);
}

cfloat* Pieces::scratch() const {
    static thread_local Room<cfloat> room;
    return room.reserve(size);
}

} // namespace oqam::link
