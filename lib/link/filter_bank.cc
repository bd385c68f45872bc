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
        room.shape(2, 1, setup.subcarriers);
        auto design = frame.designs.begin();
        const size_t first = step % steps * rows_in_a_step;
        for (size_t row = first; row < std::min(first + rows_in_a_step, rows); ++row) {
            while (design->end_row <= row)
                ++design;
            bank_.row(frame.equalized.data() + row * setup.hop(), row, room.at(0), room.at(1));
            for (const auto& [column, subcarrier, count] : runs_)
                linear::weigh(room.at(1) + subcarrier, &design->factor[column],
                              frame.estimates.data() + row * used + column, count);
        }
    });
}

} // namespace oqam::link
