#include "oqam/link/filter_bank.h"

#include "oqam/linear.h"

namespace oqam::link {
namespace {

constexpr size_t rows_in_a_step = 48; // a multiple of 4, over which the phase j^n repeats

} // namespace

FilterBank::FilterBank(std::shared_ptr<Setup> shared)
    : Stage(std::move(shared)),
      bank_(setup.prototype, setup.subcarriers, setup.hop(), 1, setup.hop()) {
    for (size_t c = 0; c < setup.used(); ++c) {
        if (c && setup.columns[c] == setup.columns[c - 1] + 1)
            ++runs_.back().count;
        else
            runs_.push_back({c, setup.columns[c], 1});
    }
}

void FilterBank::operator()(const Frames& frames) const {
    const size_t rows = setup.body_rows(), used = setup.used();
    const size_t steps = (rows + rows_in_a_step - 1) / rows_in_a_step;
    for (Frame* frame : frames) {
        require(frame->equalized.data() && !frame->designs.empty(),
                "a frame must be combined first");
        frame->estimates.reserve(rows * used);
    }
    setup.workers.run(frames.size() * steps, [&](size_t step) {
        Frame& frame = *frames[step / steps];
        static thread_local Spectra room;
        const Planes spectra = room.shape(3, 1, 2 * round_up(setup.subcarriers, 8)).from(1);
        auto design = frame.designs.begin();
        const size_t first = step % steps * rows_in_a_step;
        for (size_t row = first; row < std::min(first + rows_in_a_step, rows); ++row) {
            while (design->end_row <= row)
                ++design;
            const cfloat* samples = frame.equalized.data() + row * setup.hop();
            if (row % 2 == 0 && row + 1 < rows)
                bank_.rows(samples, row, room.data, spectra.at(0), spectra.at(1));
            else if (row % 2 == 0)
                bank_.row(samples, row, room.data, spectra.at(0));
            for (const auto& [column, subcarrier, count] : runs_)
                linear::weigh(spectra.at(row % 2) + subcarrier, &design->factor[column],
                              frame.estimates.data() + row * used + column, count);
        }
    });
    // The next frame then gets memory that is still in the cache.
    for (Frame* frame : frames)
        frame->equalized = {};
}

} // namespace oqam::link
