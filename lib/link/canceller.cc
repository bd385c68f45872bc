// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/canceller.h"

#include "oqam/linear.h"
#include "oqam/link/pieces.h"
#include "oqam/vector_ops.h"

#include <algorithm>

namespace oqam::link {
namespace {

constexpr size_t pieces_in_a_step = 8;

} // namespace

Excerpt Canceller::operator()(const Samples& samples, Frames frames, Time first, Time last) {
    const size_t antennas = setup.antennas;
    require(first < last && samples.antennas() == antennas, "expected a stretch of all antennas");
    std::stable_sort(frames.begin(), frames.end(),
                     [](const Frame* a, const Frame* b) { return a->start() < b->start(); });
    int margin = 0;
    std::vector<size_t> columns(1); // of each frame's first mode
    for (const Frame* frame : frames) {
        require(!frame->lags().empty(), "a frame must be fitted before it is cancelled");
        margin = std::max({margin, -frame->lags().front(), frame->lags().back()});
        columns.push_back(columns.back() + frame->modes());
    }
    const Pieces pieces(static_cast<size_t>(margin));
    const size_t size = pieces.size;
    responses_.shape(antennas, columns.back(), size);
    setup.workers.run(frames.size(), [&](size_t f) {
        const Frame& frame = *frames[f];
        for (size_t a = 0; a < antennas; ++a)
            for (size_t q = 0; q < frame.modes(); ++q)
                frame.spectrum(frame.taps(a) + q * frame.lags().size(), size,
                               responses_.at(a, columns[f] + q));
    });

    Excerpt rest(antennas, first, static_cast<size_t>(last - first));
    setup.workers.split(rest.count, pieces_in_a_step * pieces.step, [&](size_t at, size_t length) {
        const Time begin = first + as_time(at);
        for (size_t a = 0; a < antennas; ++a)
            samples.read(a, begin, length, rest.rows.at(a) + at);
        size_t low = 0, high = frames.size();
        while (low < high && frames[low]->known_end() + margin <= begin)
            ++low;
        while (low < high && frames[high - 1]->start() - margin >= begin + as_time(length))
            --high;
        if (low == high)
            return;
        static thread_local Spectra sent, heard;
        const size_t count = pieces.count(length), terms = columns[high] - columns[low];
        sent.shape(count, terms, size);
        heard.shape(antennas, count, size);
        for (size_t b = 0; b < count; ++b) {
            const Time from = begin + as_time(b * pieces.step);
            for (size_t f = low; f < high; ++f) {
                const Planes own = sent.from(b, columns[f] - columns[low]);
                pieces.wide(*frames[f], from, own.data);
                for (size_t q = 1; q < frames[f]->modes(); ++q)
                    ops::shift(own.data, 0, frames[f]->shape(q, from + as_time(pieces.step / 2)),
                               own.at(0, q), size);
            }
        }
        multiply(responses_.from(0, columns[low]), sent, heard, {antennas, count, terms, size});
        cfloat* time = pieces.scratch();
        for (size_t a = 0; a < antennas; ++a) {
            for (size_t b = 0, done = 0; b < count; ++b, done += pieces.step) {
                pieces.inverse(heard.at(a, b), time);
                linear::add(time, -1 / as_float(size), rest.rows.at(a) + at + done,
                            std::min(pieces.step, length - done));
            }
        }
    });
    return rest;
}

} // namespace oqam::link
