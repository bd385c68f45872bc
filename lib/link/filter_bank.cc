// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/filter_bank.h"

#include "oqam/linear.h"

namespace oqam::link {
namespace {

constexpr size_t rows_in_a_step = 48;

} // namespace

FilterBank::FilterBank(std::shared_ptr<Setup> shared)
    : Stage(std::move(shared)),
      bank_(setup.prototype, setup.subcarriers, setup.hop(), 1, setup.hop()) {}

void FilterBank::analyze(const cfloat* samples, size_t first, size_t count, Frame& frame) const {
    static thread_local Room<cfloat> room;
    cfloat *spectrum = room.reserve(5 * bank_.pitch()), *folded = spectrum + bank_.pitch();
    const Fft fft(setup.subcarriers, Fft::forward);
    auto design = frame.designs.begin();
    for (size_t k = 0, row = first; k < count; ++k, ++row) {
        while (design->end_row <= row)
            ++design;
        if (k % 4 == 0) {
            const cfloat* windows[4];
            const size_t together = std::min<size_t>(4, count - k);
            for (size_t r = 0; r < together; ++r)
                windows[r] = samples + (k + r) * setup.hop();
            bank_.fold_rows(windows, together, row, folded);
        }
        fft(folded + k % 4 * bank_.pitch(), spectrum);
        setup.for_runs(0, [&](size_t column, size_t subcarrier, size_t n) {
            linear::weigh(spectrum + subcarrier, &design->factor[column],
                          frame.estimates.data() + row * setup.used() + column, n);
        });
    }
}

void FilterBank::operator()(const Frames& frames) const {
    const size_t rows = setup.body_rows(), steps = (rows + rows_in_a_step - 1) / rows_in_a_step;
    for (Frame* frame : frames) {
        require(frame->equalized.data() && !frame->designs.empty(),
                "a frame must be combined first");
        frame->estimates.reserve(rows * setup.used());
    }
    setup.workers.run(frames.size() * steps, [&](size_t step) {
        Frame& frame = *frames[step / steps];
        const size_t first = step % steps * rows_in_a_step;
        analyze(frame.equalized.data() + first * setup.hop(), first,
                std::min(rows_in_a_step, rows - first), frame);
    });
    // The next frame then gets memory that is still in the cache.
    for (Frame* frame : frames)
        frame->equalized = {};
}

} // namespace oqam::link
