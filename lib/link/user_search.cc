// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/link/user_search.h"

#include "oqam/fft.h"
#include "oqam/linear.h"
#include "oqam/vector_ops.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace oqam::link {
namespace {

// out[i][r] = in[r * run + i], and zeros up to `padded` runs.
void cut(const cfloat* in, size_t run, size_t runs, size_t padded, const Planes& out) {
    for (size_t i = 0; i < run; ++i) {
        cfloat* row = out.at(0, i);
#pragma GCC unroll 4
        for (size_t r = 0; r < runs; ++r)
            std::memcpy(row + r, in + r * run + i, sizeof(cfloat));
        std::fill(row + runs, row + padded, cfloat());
    }
}

} // namespace

UserSearch::UserSearch(std::shared_ptr<Setup> shared, double most_cycles)
    : Stage(std::move(shared)), skip_(setup.centre(static_cast<double>(setup.sync_rows) + 0.5)) {
    const size_t length = (setup.preamble_rows - setup.sync_rows) * setup.hop();
    // A tenth of a cycle in a run costs 0.15 dB.
    run_ = std::clamp<size_t>(static_cast<size_t>(0.1 / std::max(most_cycles, 1e-9)), 1,
                              std::max<size_t>(length / 32, 1));
    runs_ = length / run_;
    size_ = power_of_two(std::max<size_t>(2 * runs_, 16));
    // A little further than asked, so that a peak at the edge has both its neighbours.
    reach_ = std::min(static_cast<size_t>(most_cycles * static_cast<double>(run_ * size_)) + 2,
                      size_ / 2);
    const size_t padded = round_up(runs_, Spectra::tile);
    templates_.shape(setup.preambles.size(), run_, padded);
    std::vector<cfloat> own(length);
    for (size_t user = 0; user < setup.preambles.size(); ++user) {
        const auto& preamble = setup.preambles[user];
        read_padded(preamble.data(), 0, preamble.size(), skip_, length, own.data());
        ops::shift(own.data(), 0, 1 / std::sqrt(linear::energy(own.data(), runs_ * run_)),
                   own.data(), length);
        cut(own.data(), run_, runs_, padded, templates_.from(user));
    }
}

std::vector<Arrival> UserSearch::operator()(const Samples& white, Time start,
                                            const std::vector<size_t>& users) {
    const size_t antennas = white.antennas(), length = runs_ * run_;
    const size_t padded = round_up(runs_, Spectra::tile);
    heard_.shape(antennas, run_, padded);
    static thread_local Room<cfloat> room;
    cfloat* samples = room.reserve(length);
    float energy = 1e-30f;
    for (size_t a = 0; a < antennas; ++a) {
        white.read(a, start + skip_, length, samples);
        energy += linear::energy(samples, length);
        cut(samples, run_, runs_, padded, heard_.from(a));
    }
    const Fft fft(size_, Fft::forward);
    std::vector<Arrival> arrivals(users.size());
    for (const size_t user : users)
        require(user < setup.preambles.size(), "there is no such user");
    setup.workers.run(users.size(), [&](size_t u) {
        static thread_local Spectra sums;
        sums.shape(antennas + 1, 1, size_);
        multiply(heard_, templates_.from(users[u]), sums,
                 {antennas, 1, run_, padded, Product::conjugate});
        std::vector<float> powers(size_);
        for (size_t a = 0; a < antennas; ++a) {
            std::fill(sums.at(a) + padded, sums.at(a) + size_, cfloat());
            fft(sums.at(a), sums.at(antennas));
            ops::add_powers(sums.at(antennas), powers.data(), size_);
        }
        const auto power = [&](Time bin) { return powers[static_cast<size_t>(bin) & (size_ - 1)]; };
        Time best = 0;
        for (Time bin = -as_time(reach_); bin <= as_time(reach_); ++bin)
            best = power(bin) > power(best) ? bin : best;
        // The vertex of a parabola through the amplitudes.
        const float below = std::sqrt(power(best - 1)), above = std::sqrt(power(best + 1));
        const float bend = below + above - 2 * std::sqrt(power(best));
        const float bin =
            as_float(best) + (bend < 0 ? std::clamp((below - above) / (2 * bend), -1.0f, 1.0f) : 0);
        arrivals[u] = {users[u], start, bin / static_cast<double>(run_ * size_),
                       power(best) * as_float(length) * setup.band() / energy};
    });
    return arrivals;
}

float UserSearch::match(const Samples& samples, const std::vector<size_t>& antennas, size_t user,
                        Time start, double cycles, size_t share) const {
    require(user < setup.preambles.size(), "there is no such user");
    const auto& preamble = setup.preambles[user];
    const size_t length =
        std::min(runs_ * run_, preamble.size() - static_cast<size_t>(skip_)) / share;
    static thread_local Room<cfloat> room;
    cfloat *own = room.reserve(2 * length), *heard = own + length;
    ops::rotate(preamble.data() + skip_, cycles, 0, own, length);
    const float unit = as_float(length) * setup.band() / linear::energy(own, length);
    float sum = 0;
    for (const size_t a : antennas) {
        require(a < samples.antennas(), "there is no such antenna");
        samples.read(a, start + skip_, length, heard);
        sum +=
            std::norm(linear::inner(own, heard, length)) / (linear::energy(heard, length) + 1e-30f);
    }
    return sum * unit / as_float(antennas.size());
}

} // namespace oqam::link
