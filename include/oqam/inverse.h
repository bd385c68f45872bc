// Regularised left inverses of many small matrices, one matrix to a vector lane.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

// At each bin, W = (H^H H + diag(loading))^-1 H^H, by Cholesky in double precision.
// Takes h[row][column][bin] and a positive loading for each column; writes w[column][row][bin].
// Also writes gain[column][bin], the diagonal of W H, and norm[column][bin], that of W W^H.
void regularized_inverse(const cfloat* h, size_t rows, size_t columns, size_t bins,
                         const double* loading, cfloat* w, float* gain, float* norm);

} // namespace oqam
