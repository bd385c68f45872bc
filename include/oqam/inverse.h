// SPDX-License-Identifier: GPL-3.0-or-later
// Regularised left inverses of many small matrices, one matrix to a vector lane.
#pragma once

#include "oqam/spectra.h"

namespace oqam {

struct Inverse {
    Planes weights;     // W: columns by rows
    float *gain, *norm; // the diagonals of W H and of W W^H, [column][bin]
    size_t pitch;       // of those two
};

// At each bin, W = (H^H H + diag(loading))^-1 H^H, by Cholesky in double precision. The loading of
// each column must be positive.
void regularized_inverse(const Planes& h, size_t rows, size_t columns, size_t bins,
                         const double* loading, const Inverse& out);

// The first `wanted` rows of the same in single precision, at a third of the cost and without the
// norms. Its error is about 1e-7 times a column's power over the loading. The bins are whole tiles.
void loaded_inverse(const Planes& h, size_t rows, size_t columns, size_t wanted, size_t bins,
                    float loading, const Inverse& out);

} // namespace oqam
