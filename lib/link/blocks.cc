// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/blocks.h"

#include "oqam/fft.h"
#include "oqam/linear.h"

#include <algorithm>

namespace oqam::link {

Blocks BlockTransform::operator()(const Samples& samples, std::vector<size_t> antennas,
                                  Frames frames, Time first, Time last) const {
    require(!antennas.empty() &&
                *std::max_element(antennas.begin(), antennas.end()) < samples.antennas(),
            "there is no such antenna");
    const size_t size = setup.block, half = size / 2;
    const auto count = static_cast<size_t>(std::max<Time>((last - first) / as_time(half), 2) - 1);
    Blocks blocks{last - as_time((count + 1) * half),
                  count,
                  size,
                  std::move(antennas),
                  std::move(frames),
                  {},
                  {},
                  std::vector<float>(count, 1.0f)};
    const size_t heard = blocks.antennas.size();
    blocks.heard.shape(heard, count, size);
    blocks.sent.shape(blocks.frames.size(), count, size);
    const Fft fft(size, Fft::forward);
    setup.workers.run(heard + blocks.frames.size(), [&](size_t row) {
        static thread_local Room<cfloat> room;
        cfloat* time = room.reserve(size);
        const Frame* frame = row < heard ? nullptr : blocks.frames[row - heard];
        for (size_t b = 0; b < count; ++b) {
            cfloat* out = frame ? blocks.sent.at(row - heard, b) : blocks.heard.at(row, b);
            const Time begin = blocks.begin(b);
            if (frame && (begin >= frame->known_end() || begin + as_time(size) <= frame->start())) {
                std::fill_n(out, size, cfloat());
                continue;
            }
            frame ? frame->read(begin, size, time)
                  : samples.read(blocks.antennas[row], begin, size, time);
            linear::weigh(time, setup.window.data(), time, size);
            fft(time, out);
        }
    });
    return blocks;
}

} // namespace oqam::link
