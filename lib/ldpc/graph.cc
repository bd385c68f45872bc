// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/ldpc/graph.h"

#include <algorithm>
#include <array>

namespace oqam::ldpc {
namespace {

// Each set holds one of these times a power of two.
constexpr std::array<size_t, 8> set_bases = {2, 3, 5, 7, 9, 11, 13, 15};

size_t set_of(size_t lifting) {
    require(lifting >= 2 && lifting_size(lifting) == lifting, "that is no lifting size");
    while (lifting % 2 == 0 && lifting > 2)
        lifting /= 2;
    return static_cast<size_t>(std::find(set_bases.begin(), set_bases.end(), lifting) -
                               set_bases.begin());
}

// sum[i] ^= bits[(i + shift) % n]
void add_shifted(const uint8_t* __restrict bits, size_t shift, size_t n, uint8_t* __restrict sum) {
    for (size_t i = 0; i < n - shift; ++i)
        sum[i] ^= bits[i + shift];
    for (size_t i = 0; i < shift; ++i)
        sum[n - shift + i] ^= bits[i];
}

} // namespace

size_t lifting_size(size_t least) {
    require(least <= most_lifting, "no lifting size is that large");
    size_t best = most_lifting;
    for (size_t size : set_bases) {
        while (size < least)
            size *= 2;
        best = std::min(best, size);
    }
    return best;
}

Graph::Graph(int number, size_t size) : lifting(size), data_columns(number == 1 ? 22 : 10) {
    const size_t set = set_of(lifting);
    edges.reserve(base_graph(number).size());
    for (const Entry& entry : base_graph(number)) {
        if (entry.row == starts.size())
            starts.push_back(edges.size());
        const auto shift = entry.shifts[set] % static_cast<uint16_t>(lifting);
        edges.push_back({entry.column, static_cast<uint16_t>(shift)});
    }
    starts.push_back(edges.size());
}

void Graph::encode(uint8_t* word, size_t used_rows) const {
    const size_t z = lifting;
    std::fill_n(word + data_columns * z, used_rows * z, 0);
    // In the sum of the core rows all parity cancels, but for one shift of the first column.
    std::array<uint8_t, most_lifting> sum{};
    size_t shift = 0;
    for (size_t e = 0; e < starts[core_rows]; ++e) {
        if (edges[e].column < data_columns)
            add_shifted(word + edges[e].column * z, edges[e].shift, z, sum.data());
        else if (edges[e].column == data_columns)
            shift ^= edges[e].shift;
    }
    add_shifted(sum.data(), (z - shift) % z, z, word + data_columns * z);
    // Every row but the last of the core then has one unknown column: its last, with no shift.
    for (size_t row = 0; row < used_rows; ++row) {
        const size_t last = starts[row + 1] - 1;
        for (size_t e = starts[row]; e < last && row + 1 != core_rows; ++e)
            add_shifted(word + edges[e].column * z, edges[e].shift, z,
                        word + edges[last].column * z);
    }
}

} // namespace oqam::ldpc
