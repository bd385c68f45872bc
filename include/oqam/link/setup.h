// SPDX-License-Identifier: GPL-3.0-or-later
// What all stages of one packet receiver share: the frame's layout, the array's size, the threads.
#pragma once

#include "oqam/buffer.h"
#include "oqam/workers.h"

#include <algorithm>
#include <cstdint>
#include <memory>

namespace oqam::link {

// A sample's place in the stream.
using Time = int64_t;

// The spectral density of unit-power OQAM symbols.
constexpr float symbol_density = 2;
// The error variance of a symbol that cannot be heard.
constexpr float lost = 1e12f;

// docs/frame.md explains these.
struct Layout {
    size_t subcarriers;
    std::vector<float> prototype;
    std::vector<size_t> columns; // the subcarrier of each column
    size_t sync_rows, preamble_rows, body_row, rows;
    std::vector<size_t> pilot_slots; // places in the body's rows by columns, ascending
    // For each user, the samples of its preamble with unit-power symbols, and its pilots' signs.
    std::vector<std::vector<cfloat>> preambles;
    std::vector<std::vector<float>> pilots;
};

class Setup : public Layout {
public:
    // `block` is the size of the short-time spectra, a power of two.
    Setup(Layout layout, size_t antennas, size_t block, size_t threads);

    size_t hop() const { return subcarriers / 2; }
    size_t used() const { return columns.size(); }
    size_t body_rows() const { return rows - body_row; }
    size_t data_slots() const { return body_rows() * used() - pilot_slots.size(); }
    // The share of the sample rate that the active subcarriers take.
    float band() const { return static_cast<float>(used()) / static_cast<float>(subcarriers); }
    // The samples that so many rows span.
    size_t length(size_t count) const { return (count - 1) * hop() + prototype.size(); }
    // The sample at the middle of a row's pulse, and its inverse.
    Time centre(double row) const;
    double row_at(double sample) const;
    // The middle of the preamble, where a frame's phase is defined.
    Time middle() const { return centre((static_cast<double>(preamble_rows) - 1) / 2); }
    // For each of `size` bins, how many subcarriers away the nearest active one is.
    std::vector<float> distances(size_t size) const;

    // Calls visit(column, subcarrier, count) for each run of columns that are neighbouring
    // subcarriers, with the subcarriers moved up by `shift`, around the circle.
    template <class Visit>
    void for_runs(size_t shift, Visit visit) const {
        for (const auto& [column, subcarrier, count] : runs_) {
            const size_t first =
                subcarrier + shift - (subcarrier + shift < subcarriers ? 0 : subcarriers);
            const size_t straight = std::min(count, subcarriers - first);
            visit(column, first, straight);
            if (straight < count)
                visit(column + straight, 0, count - straight);
        }
    }

    const size_t antennas, block;
    const std::vector<float> window;     // a sine, so that squares half a block apart add up to 1
    const std::vector<size_t> band_bins; // the bins of a block that lie on active subcarriers
    Workers workers;

private:
    struct Run {
        size_t column, subcarrier, count;
    };
    std::vector<Run> runs_;
};

// The base of every stage.
class Stage {
public:
    explicit Stage(std::shared_ptr<Setup> owner) : owner_(std::move(owner)), setup(*owner_) {}
    const Setup& shared() const { return setup; }

private:
    std::shared_ptr<Setup> owner_;

protected:
    Setup& setup;
};

// The place of a signed lag or bin among `size` circular ones.
inline size_t wrapped(int64_t index, size_t size) {
    const auto n = static_cast<int64_t>(size);
    return static_cast<size_t>((index % n + n) % n);
}

// j^n
inline cfloat quarter_turns(int64_t n) {
    const cfloat powers[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
    return powers[n & 3];
}

// Sizes meet signed times and floats all over the stages.
template <class T>
constexpr Time as_time(T value) {
    return static_cast<Time>(value);
}
template <class T>
constexpr float as_float(T value) {
    return static_cast<float>(value);
}

} // namespace oqam::link
