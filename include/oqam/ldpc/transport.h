// SPDX-License-Identifier: GPL-3.0-or-later
// A block of any size in LDPC code blocks, as in 3GPP TS 38.212: the choice of the base graph
// (7.2.2), segmentation (5.2.2), and rate matching at redundancy version 0 with the bit
// interleaver (5.4.2).
#pragma once

#include "oqam/ldpc/min_sum.h"

namespace oqam::ldpc {

class Transport {
public:
    // `data` bits, of which the last `check` are the caller's CRC, are sent in `sent` bits, and
    // `per_symbol` of those make a QAM symbol. Zeros follow the data if the code blocks would
    // otherwise differ in size.
    Transport(size_t data, size_t sent, size_t per_symbol, size_t check = 0);

    size_t data() const { return data_; }
    size_t sent() const { return sent_; }
    int graph_number() const { return number_; }
    size_t lifting() const { return graph_.lifting; }
    size_t blocks() const { return blocks_; }

    // Bits are one to a byte.
    void encode(const uint8_t* data, uint8_t* sent) const;
    // Sent bit j is soft[order[j]], or soft[j] with no order. The outcome has the most iterations
    // of any code block. If `whole_or_nothing`, it gives up at the first that fails.
    Outcome decode(const int16_t* soft, const uint32_t* order, Effort effort, bool whole_or_nothing,
                   uint8_t* data) const;

private:
    // How many bits a code block sends, and the rows whose parity they reach.
    size_t share(size_t block) const;
    size_t rows(size_t share) const;
    template <class Run>
    void for_runs(size_t share, Run run) const;
    void unmatch(const int16_t* matched, size_t share, int16_t* word) const;

    size_t data_, sent_, per_symbol_;
    int number_;
    size_t blocks_, carried_, filled_; // a code block's data, and that with its CRC
    Graph graph_;
};

} // namespace oqam::ldpc
