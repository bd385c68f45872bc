// Follows one user's phase, clock and gain through a frame's body, by its pilots.
#pragma once

#include "oqam/buffer.h"

namespace oqam {

// Fits phase[n][m] = theta(n) + f[m] (tau0 + tau1 time[n]), with theta straight between knots, and
// a gain that is straight in time. A pilot is real, and its imaginary part is its neighbours'
// interference. A phase error leaks that into the real part, so the fit minimises the real error
// alone, by Gauss-Newton.
class Tracker {
public:
    struct Grid {
        size_t subcarriers;
        std::vector<size_t> columns; // the subcarrier of each column
        std::vector<float> time;     // of each row, evenly from 0 at the preamble to 1 at the end
        std::vector<size_t> knots;   // rows, from 0 to their count
        std::vector<size_t> pilots;  // places in the grid of rows by columns, ascending
        std::vector<float> drifts;   // the values of tau1 to start from
    };
    struct Result {
        float error; // the pilots' mean error power
        float turn;  // of theta from the first knot to the last
        bool heard;  // whether the pilots are there at all
    };

    explicit Tracker(Grid grid);

    const Grid& grid() const { return grid_; }
    size_t data_slots() const {
        return grid_.time.size() * grid_.columns.size() - grid_.pilots.size();
    }
    // Takes z[row][subcarrier], the error variance expected of each subcarrier, and the pilots'
    // signs. Writes each data slot's real value and its error variance.
    Result operator()(const cfloat* z, const float* variance, const float* signs, float* values,
                      float* variances) const;

    // What follows is for the vector code.
    struct Places {
        std::vector<size_t> starts; // of each group of pilots, between two knots, and their end
        std::vector<size_t> row, column;
        Buffer<float> time, frequency, along; // `along` runs from 0 to 1 in each group
        Buffer<float> column_frequency;       // radians a sample
    };

private:
    Grid grid_;
    Places places_;
};

} // namespace oqam
