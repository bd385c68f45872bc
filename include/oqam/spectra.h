// SPDX-License-Identifier: GPL-3.0-or-later
// Matrices whose entries are spectra, and their products at every bin.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

// A view of rows by columns of spectra, which owns nothing.
struct Planes {
    cfloat* data;
    size_t row_step, column_step;

    cfloat* at(size_t row, size_t column = 0) const {
        return data + row * row_step + column * column_step;
    }
    Planes from(size_t row, size_t column = 0, size_t bin = 0) const {
        return {at(row, column) + bin, row_step, column_step};
    }
    Planes transposed() const { return {data, column_step, row_step}; }
};

// Storage for `Planes`. Every spectrum is aligned for an FFT.
class Spectra : public Planes {
public:
    // Products take bins this many at a time.
    static constexpr size_t tile = 8;

    Spectra() : Planes{nullptr, 0, 0} {}
    // The contents are undefined afterwards.
    const Planes& shape(size_t rows, size_t columns, size_t bins) {
        // Odd numbers of cache lines keep the spectra out of each other's cache sets.
        column_step = round_up(bins, 2 * tile) + tile;
        row_step = columns * column_step + (columns % 2 ? 0 : tile);
        data = room_.reserve(rows * row_step);
        return *this;
    }

private:
    Room<cfloat> room_;
};

struct Product {
    enum Second { plain, conjugate };
    enum Result { replace, subtract };

    size_t rows, columns, terms, bins; // the bins are whole tiles
    Second second = plain;
    Result result = replace;
};

// At every bin, out[i][j] = sum over t of a[i][t] b[j][t].
void multiply(const Planes& a, const Planes& b, const Planes& out, const Product& product);

} // namespace oqam
