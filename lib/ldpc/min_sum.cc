// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/ldpc/min_sum.h"

#include <algorithm>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ldpc/min_sum.cc"
#include <hwy/foreach_target.h>

#include "complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace oqam::HWY_NAMESPACE {

using ldpc::Graph;
using Bytes = hn::ScalableTag<int8_t>;
using Sizes = hn::ScalableTag<uint8_t>;
constexpr size_t width = HWY_LANES(int8_t);
// The surest that a check can be, and the soft bit at which ln(1 + exp(-x)) counts as 0.
constexpr uint8_t surest_check = 52, knee = 17;
// Iterations without a new least number of failing checks, after which decoding is given up.
constexpr size_t patience = 10;

using Size = hn::Vec<Sizes>;
using Soft = hn::Vec<Bytes>;

// How sure the sum of two bits is. Plain min-sum would take the smaller as it is. The truth is less
// by ln(1 + exp(-difference)) - ln(1 + exp(-sum)), and each term is taken as a straight line.
HWY_INLINE Size lessened(Size smaller, Size larger) {
    const Sizes u;
    const Size near = hn::SaturatedSub(hn::Set(u, knee + 1), hn::Sub(larger, smaller));
    const Size weak = hn::SaturatedSub(hn::Set(u, knee), hn::Add(larger, smaller));
    return hn::SaturatedSub(smaller, hn::ShiftRight<2>(hn::Sub(near, weak)));
}

// A sign of 0 counts as positive.
HWY_INLINE Soft times_sign(Soft value, Soft sign) {
#if HWY_TARGET == HWY_AVX2
    return Soft{_mm256_sign_epi8(value.raw, hn::Or(sign, hn::Set(Bytes(), 1)).raw)};
#else
    const Soft ones = hn::VecFromMask(Bytes(), hn::Lt(sign, hn::Zero(Bytes())));
    return hn::Sub(hn::Xor(value, ones), ones);
#endif
}

// How many of the first n lanes are negative.
HWY_INLINE size_t count_odd(Soft signs, size_t n) {
    const Bytes d;
    const auto odd = hn::Lt(signs, hn::Zero(d));
    return hn::CountTrue(d, n >= width ? odd : hn::And(odd, hn::FirstN(d, n)));
}

// What is believed of a column's bits, with room for half as many on either side. Each row leaves
// them turned by its own shift, in another buffer.
struct Column {
    int8_t* beliefs;
    size_t turn;

    // The bits in the order of an edge's checks. It copies the shorter end round to the other.
    HWY_INLINE const int8_t* shifted(size_t shift, size_t z) const {
        const Bytes d;
        int8_t* const bits = beliefs;
        const size_t first = shift + z * (shift < turn) - turn;
        if (2 * first <= z) {
            for (size_t i = 0; i < first; i += width)
                hn::StoreU(hn::Load(d, bits + i), d, bits + z + i);
            return bits + first;
        }
        for (size_t i = width; i < z - first + width; i += width)
            hn::Store(hn::LoadU(d, bits + z - i), d, bits - i);
        return bits + first - z;
    }
};

// Updates one row's checks and their bits. Returns how many checks of a core row disagreed.
// Another row's last bits are in no other row, so what they tell is kept as their `messages`.
template <size_t Degree, bool Core>
size_t UpdateRow(const Graph::Edge* edges, size_t z, Column* columns, int8_t** spares,
                 int8_t* messages, bool fresh) {
    const Bytes d;
    const Sizes u;
    const int8_t* from[Degree];
    int8_t* to[Degree];
    size_t failing = 0;
    constexpr size_t shared = Core ? Degree : Degree - 1;
    to[Degree - 1] = columns[edges[Degree - 1].column].beliefs;
    for (size_t e = 0; e < shared; ++e) {
        Column& column = columns[edges[e].column];
        from[e] = column.shifted(edges[e].shift, z);
        to[e] = spares[e];
        spares[e] = std::exchange(column.beliefs, to[e]);
        column.turn = edges[e].shift;
    }
    HWY_ALIGN static constexpr int8_t nothing[Degree * ldpc::most_lifting] = {};
    const int8_t* replied = fresh ? nothing : messages;
    // Three short loops, since the processor cannot overlap the steps of one long one.
    const size_t padded = round_up(z, width);
    HWY_ALIGN uint8_t sizes[3][ldpc::most_lifting];
    HWY_ALIGN int8_t odd[ldpc::most_lifting], replies[2][ldpc::most_lifting];
    for (size_t i = 0; i < padded; i += width) {
        Soft signs = hn::Zero(d);
        const auto size_of = [&](size_t e) HWY_ATTR {
            // What a bit tells the check takes the place of the check's last reply.
            const size_t place = i * Degree + e * width;
            Soft told = hn::Load(d, (e < shared ? replied : messages) + place);
            if (e < shared) {
                told = hn::SaturatedSub(hn::LoadU(d, from[e] + i), told);
                hn::Store(told, d, messages + place);
            }
            signs = hn::Xor(signs, told);
            return hn::BitCast(u, hn::Abs(told));
        };
        // Of the larger ones of pairs, only the least can be among the three weakest.
        Size least = hn::Zero(u), second = least, third = least, larger = least;
        const auto rank = [&](Size size, size_t before) HWY_ATTR {
            third = before > 2 ? hn::Min(third, hn::Max(second, size)) : hn::Max(second, size);
            second = before > 1 ? hn::Min(second, hn::Max(least, size)) : hn::Max(least, size);
            least = before > 0 ? hn::Min(least, size) : size;
        };
#pragma GCC unroll 9
        for (size_t pair = 0; pair < Degree / 2; ++pair) {
            const Size a = size_of(2 * pair), b = size_of(2 * pair + 1);
            rank(hn::Min(a, b), pair);
            larger = pair > 0 ? hn::Min(larger, hn::Max(a, b)) : hn::Max(a, b);
        }
        if (Degree % 2)
            rank(size_of(Degree - 1), Degree / 2);
        third = Degree > 4 ? hn::Min(third, hn::Max(second, larger)) : hn::Max(second, larger);
        second = hn::Min(second, larger);
        hn::Store(least, u, sizes[0] + i), hn::Store(second, u, sizes[1] + i);
        hn::Store(third, u, sizes[2] + i), hn::Store(signs, d, odd + i);
    }
    for (size_t i = 0; i < padded; i += width) {
        // The weakest bit hears of the next two, less a little for the many in a long row. The
        // others all hear of the three.
        const Size least = hn::Load(u, sizes[0] + i);
        Size rest = lessened(hn::Min(hn::Load(u, sizes[1] + i), hn::Set(u, surest_check)),
                             hn::Load(u, sizes[2] + i));
        if (Degree > 10)
            rest = hn::SaturatedSub(rest, hn::Set(u, 1));
        const Size all = lessened(hn::Min(least, rest), hn::Max(least, rest));
        const Soft signs = hn::Load(d, odd + i);
        if (Core)
            failing += count_odd(signs, z - i);
        hn::Store(times_sign(hn::BitCast(d, rest), signs), d, replies[0] + i);
        hn::Store(times_sign(hn::BitCast(d, all), signs), d, replies[1] + i);
    }
    for (size_t i = 0; i < padded; i += width) {
        const Soft least = hn::BitCast(d, hn::Load(u, sizes[0] + i));
        const Soft weakest = hn::Load(d, replies[0] + i), usual = hn::Load(d, replies[1] + i);
#pragma GCC unroll 19
        for (size_t e = 0; e < Degree; ++e) {
            int8_t* message = messages + i * Degree + e * width;
            const Soft told = hn::Load(d, message);
            const Soft reply = hn::IfThenElse(hn::Eq(hn::Abs(told), least), weakest, usual);
            const Soft belief = hn::SaturatedAdd(told, times_sign(reply, told));
            hn::Store(belief, d, to[e] + i);
            // Only what a saturated belief took in may be taken out again.
            if (e < shared)
                hn::Store(hn::Sub(belief, told), d, message);
        }
    }
    return failing;
}

size_t Update(const Graph& graph, size_t row, Column* columns, int8_t** spares, int8_t* messages,
              bool fresh) {
    constexpr decltype(&UpdateRow<3, false>) others[] = {
        UpdateRow<3, false>, UpdateRow<4, false>, UpdateRow<5, false>, UpdateRow<6, false>,
        UpdateRow<7, false>, UpdateRow<8, false>, UpdateRow<9, false>, UpdateRow<10, false>};
    const size_t first = graph.starts[row], degree = graph.starts[row + 1] - first;
    const auto core = degree == 8    ? UpdateRow<8, true>
                      : degree == 10 ? UpdateRow<10, true>
                                     : UpdateRow<19, true>;
    return (row < ldpc::core_rows ? core : others[degree - 3])(
        &graph.edges[first], graph.lifting, columns, spares,
        messages + first * round_up(graph.lifting, width), fresh);
}

bool ChecksHold(const Graph& graph, size_t rows, const Column* columns) {
    const Bytes d;
    const size_t z = graph.lifting;
    for (size_t row = 0; row < rows; ++row) {
        const int8_t* from[ldpc::most_degree];
        size_t degree = 0;
        for (size_t e = graph.starts[row]; e < graph.starts[row + 1]; ++e)
            from[degree++] = columns[graph.edges[e].column].shifted(graph.edges[e].shift, z);
        for (size_t i = 0; i < z; i += width) {
            Soft signs = hn::Zero(d);
            for (size_t e = 0; e < degree; ++e)
                signs = hn::Xor(signs, hn::LoadU(d, from[e] + i));
            if (count_odd(signs, z - i))
                return false;
        }
    }
    return true;
}

void HardBytes(const int8_t* HWY_RESTRICT beliefs, size_t n, uint8_t* HWY_RESTRICT bits) {
    for (size_t i = 0; i < n; ++i)
        bits[i] = beliefs[i] < 0;
}

// Rounds to the nearest, and away from 0 at a tie.
void Narrow(const int16_t* fine, size_t n, int8_t* soft) {
    static_assert(ldpc::fine == 8);
    for_lanes<int16_t>(n, [=](auto d, size_t i) HWY_ATTR {
        const hn::Rebind<int8_t, decltype(d)> narrow;
        const auto most = hn::Set(d, ldpc::surest_received * ldpc::fine);
        const auto x = hn::Min(hn::Max(hn::LoadU(d, fine + i), hn::Neg(most)), most);
        const auto half = hn::Add(hn::Set(d, 4), hn::ShiftRight<15>(x));
        hn::StoreU(hn::DemoteTo(narrow, hn::ShiftRight<3>(hn::Add(x, half))), narrow, soft + i);
    });
}

ldpc::Outcome DecodeLdpc(const Graph& graph, size_t rows, const int16_t* soft, size_t filled,
                         ldpc::Effort effort, uint8_t* data) {
    const size_t z = graph.lifting, count = graph.data_columns + rows;
    const size_t margin = round_up(z / 2, width), pitch = round_up(z, width) + 2 * margin;
    const size_t message_bytes = graph.starts[rows] * round_up(z, width);
    static thread_local Room<int8_t> room;
    int8_t* messages = room.reserve(message_bytes + (count + ldpc::most_degree) * pitch);
    int8_t* beliefs = messages + message_bytes + margin;
    Column columns[ldpc::most_columns];
    for (size_t c = 0; c < count; ++c) {
        int8_t* own = beliefs + c * pitch;
        columns[c] = {own, 0};
        const size_t sent =
            c < graph.data_columns ? std::clamp(filled, c * z, c * z + z) - c * z : z;
        Narrow(soft + c * z, sent, own);
        std::fill(own + sent, own + z, INT8_MAX);
    }

    for (size_t row = ldpc::core_rows; row < rows; ++row) {
        const size_t first = graph.starts[row], degree = graph.starts[row + 1] - first;
        int8_t* last = messages + first * round_up(z, width) + (degree - 1) * width;
        for (size_t i = 0; i < z; i += width)
            hn::Store(hn::Load(Bytes(), columns[graph.data_columns + row].beliefs + i), Bytes(),
                      last + i * degree);
    }
    // A row writes where the row before it read, which is still in the cache.
    int8_t* spares[ldpc::most_degree];
    for (size_t e = 0; e < ldpc::most_degree; ++e)
        spares[e] = beliefs + (count + e) * pitch;

    ldpc::Outcome outcome{false, 0};
    size_t fewest = rows * z + 1, since = 0;
    while (outcome.iterations < effort.most_iterations) {
        size_t failing = 0;
        const bool fresh = !outcome.iterations++;
        for (size_t row = 0; row < rows && !outcome.checks_hold; ++row) {
            failing += Update(graph, row, columns, spares, messages, fresh);
            // With no errors, the first three rows give the bits that were not sent.
            if (fresh && row == 2 && effort.stop_early)
                outcome.checks_hold = ChecksHold(graph, rows, columns);
        }
        if (outcome.checks_hold)
            break;
        if (!effort.stop_early)
            continue;
        since = failing < fewest ? 0 : since + 1;
        fewest = outcome.iterations > 2 ? std::min(fewest, failing) : fewest;
        if ((outcome.checks_hold = ChecksHold(graph, rows, columns)) || since >= patience)
            break;
    }
    // A sure but wrong parity bit may stay wrong, though the data are right.
    outcome.checks_hold = outcome.checks_hold || ChecksHold(graph, ldpc::core_rows, columns);

    for (size_t c = 0; c < graph.data_columns; ++c)
        HardBytes(columns[c].shifted(0, z), z, data + c * z);
    return outcome;
}

} // namespace oqam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace oqam {

HWY_EXPORT(DecodeLdpc);

ldpc::Outcome ldpc::decode(const Graph& graph, size_t rows, const int16_t* soft, size_t filled,
                           Effort effort, uint8_t* data) {
    require(rows >= core_rows && rows <= graph.rows(), "the graph has no such number of rows");
    return HWY_DYNAMIC_DISPATCH(DecodeLdpc)(graph, rows, soft, filled, effort, data);
}

} // namespace oqam
#endif
