// SPDX-License-Identifier: GPL-3.0-or-later
// The parity checks of the 5G NR LDPC code: 3GPP TS 38.212, 5.3.2.
#pragma once

#include "oqam/buffer.h"

#include <cstdint>

namespace oqam::ldpc {

// An entry of a base graph, with its shift in each of the eight sets of lifting sizes.
struct Entry {
    uint8_t row, column;
    uint16_t shifts[8];
};

// Base graph 1 or 2, row by row.
const std::vector<Entry>& base_graph(int number);

constexpr size_t most_lifting = 384, most_columns = 68, most_degree = 19;
// The first columns are never sent. The first rows must be solved together.
constexpr size_t punctured_columns = 2, core_rows = 4;

// The least lifting size that is at least so large.
size_t lifting_size(size_t least);

// A base graph, lifted. Check i of a row sums bit (i + shift) % lifting of each edge's column.
struct Graph {
    struct Edge {
        uint16_t column, shift;
    };

    Graph(int number, size_t size);

    size_t rows() const { return starts.size() - 1; }
    size_t columns() const { return data_columns + rows(); }

    // Fills in the parity of so many rows. `word` has a bit in each byte, and begins with the data.
    void encode(uint8_t* word, size_t used_rows) const;

    size_t lifting, data_columns;
    std::vector<Edge> edges;
    std::vector<size_t> starts; // of each row's edges, and their end
};

} // namespace oqam::ldpc
