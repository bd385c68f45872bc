// SPDX-License-Identifier: GPL-3.0-or-later
// Separates frames by overlap-save, with an FFT around each half-symbol that all frames share.
// uplink/overlap_save.py has the source.
#pragma once

#include "oqam/bin_matrix.h"
#include "oqam/link/filter_bank.h"
#include "oqam/link/weigher.h"

#include <optional>

namespace oqam::link {

// Where the filter dies away so soon that no estimate can tell, neighbouring half-symbols share an
// FFT too, as in the block form.
class OverlapSaveCombiner : public Stage {
public:
    // Sharing may add errors of `negligible` times the least error variance of the frames.
    OverlapSaveCombiner(std::shared_ptr<Setup> shared, Weigher::Settings settings,
                        float negligible);

    // That of the FFT, unless the channels need more room.
    size_t size() const { return power_of_two(4 * setup.prototype.size()); }
    // Fills in `estimates` and `designs` of the wanted frames. Returns the half-symbols to an FFT.
    size_t operator()(const Samples& samples, const Frames& wanted, const Frames& others,
                      const Noise& noise);

private:
    size_t size_for(const Frames& wanted, const Noise& noise) const;
    size_t rows_in_a_block() const;

    Weigher weigher_;
    FilterBank bank_;
    float negligible_;
    Weights weights_;
    std::optional<BinMatrix> matrix_;
};

} // namespace oqam::link
