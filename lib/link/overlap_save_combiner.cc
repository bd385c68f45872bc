// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/overlap_save_combiner.h"

#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>

namespace oqam::link {
namespace {

// Half-symbols that may share an FFT, and blocks in one pass over the weights.
constexpr size_t most_rows = 5, batch = 3;

} // namespace

OverlapSaveCombiner::OverlapSaveCombiner(std::shared_ptr<Setup> shared, Weigher::Settings settings,
                                         float negligible)
    : Stage(shared), weigher_(shared, settings), bank_(shared), negligible_(negligible) {}

// With few spare antennas the channel's inverse rings longer.
size_t OverlapSaveCombiner::size_for(const Frames& wanted, const Noise& noise) const {
    const auto [earliest, latest] = starts_of(wanted);
    const size_t ringing =
        (setup.antennas >= 2 * wanted.size() ? 2 : 8) * (extent_of(wanted).spread - 1);
    const size_t needed =
        setup.prototype.size() + static_cast<size_t>(latest - earliest) + 2 * ringing;
    return noise.measured() ? size() : std::max(size(), power_of_two(needed));
}

// A tap further off than a block's spare samples brings a wrong sample in place of the right one.
size_t OverlapSaveCombiner::rows_in_a_block() const {
    const size_t size = weights_.size;
    const Fft inverse(size, Fft::inverse);
    float heard = 0;
    for (const Frame* frame : weights_.frames)
        heard += symbol_density * frame->power();
    std::vector<size_t> allowed(weights_.wanted, 1);
    setup.workers.run(weights_.wanted, [&](size_t f) {
        Buffer<cfloat> taps(size);
        std::vector<float> powers(size);
        for (size_t a = 0; a < setup.antennas; ++a) {
            inverse(weights_.matrices.at(f, a), taps.data());
            ops::add_powers(taps.data(), powers.data(), size);
        }
        const std::vector<float>& variance = weights_.frames[f]->designs[0].variance;
        const float most = negligible_ * *std::min_element(variance.begin(), variance.end()) *
                           as_float(size * size) / heard;
        size_t reach = size / 2;
        for (float beyond = 0;
             reach > 0 && (beyond += powers[reach] + powers[size - reach]) < most;)
            --reach;
        while (allowed[f] < most_rows && setup.length(allowed[f] + 1) + 2 * reach <= size)
            ++allowed[f];
    });
    return *std::min_element(allowed.begin(), allowed.end());
}

size_t OverlapSaveCombiner::operator()(const Samples& samples, const Frames& wanted,
                                       const Frames& others, const Noise& noise) {
    require(!wanted.empty(), "the combiner needs frames");
    const size_t size = size_for(wanted, noise);
    weigher_.prepare(samples, wanted, noise, size);
    const Time origin = weigher_.design_shared(wanted, others, noise, size, weights_);
    const size_t rows = noise.measured() ? 1 : rows_in_a_block();
    const size_t span = setup.length(rows), spare = (size - span) / 2;
    if (!matrix_ || matrix_->outputs() != wanted.size() || matrix_->bins() != size)
        matrix_.emplace(wanted.size(), setup.antennas, size);
    matrix_->set(weights_.matrices, 1 / as_float(size), setup.workers);
    Spectra turns;
    turns.shape(wanted.size(), 1, span);
    for (size_t f = 0; f < wanted.size(); ++f) {
        std::fill_n(turns.at(f), span, cfloat(1));
        ops::rotate(turns.at(f), -wanted[f]->cycles(), 0, turns.at(f), span);
    }

    const Fft forward(size, Fft::forward), inverse(size, Fft::inverse);
    setup.workers.split(setup.body_rows(), batch * rows, [&](size_t first, size_t count) {
        const size_t blocks = (count + rows - 1) / rows, step = rows * setup.hop();
        static thread_local Room<cfloat> room;
        cfloat* time = room.reserve(size + batch * step);
        const Tiles y = matrix_->filter(forward, blocks, [&](size_t a, size_t b) {
            if (b == 0)
                samples.read(a, origin + as_time(first * setup.hop()) - as_time(spare),
                             size + (blocks - 1) * step, time);
            return BinMatrix::Block{time + b * step, nullptr};
        });
        for (size_t f = 0; f < wanted.size(); ++f) {
            for (size_t b = 0, row = first; b < blocks; ++b, row += rows) {
                inverse.from_tiles(y.from(b * wanted.size() + f), spare, span, time);
                ops::scale(time, turns.at(f), wanted[f]->unturning(row), time, span);
                bank_.analyze(time, row, std::min(rows, first + count - row), *wanted[f]);
            }
        }
    });
    return rows;
}

} // namespace oqam::link
