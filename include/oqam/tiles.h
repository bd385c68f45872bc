// SPDX-License-Identifier: GPL-3.0-or-later
// Spectra laid out for products at every bin.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

// A tile is 8 bins. One spectrum's share of it is a cache line: 8 real parts, then 8 imaginary
// ones. All spectra's lines of a tile lie together, so a product reads memory straight through.
struct Tiles {
    static constexpr size_t bins = 8, line = 2 * bins;

    float* data;
    size_t step; // floats from one tile to the next

    // Takes room for some spectra. An odd step keeps a spectrum's lines in different cache sets.
    static Tiles in(Room<float>& room, size_t spectra, size_t size) {
        const size_t step = (spectra | 1) * line;
        return {room.reserve(step * round_up(size, bins) / bins), step};
    }
    Tiles from(size_t spectrum) const { return {data + spectrum * line, step}; }
};

// Between plain samples and one spectrum of `Tiles`, whose last tile is padded with zeros.
void to_tiles(const cfloat* in, size_t n, float factor, const Tiles& out);
void from_tiles(const Tiles& in, size_t n, cfloat* out);

} // namespace oqam
