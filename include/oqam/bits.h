// SPDX-License-Identifier: GPL-3.0-or-later
// Bytes, and their bits one to a byte, the highest first.
#pragma once

#include <cstdint>
#include <cstring>

namespace oqam {

inline uint8_t packed(const uint8_t* bits) {
    static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
    uint64_t word;
    std::memcpy(&word, bits, 8);
    return static_cast<uint8_t>(word * 0x8040201008040201 >> 56);
}

inline void unpack(uint8_t byte, uint8_t* bits) {
    const uint64_t word = (byte * uint64_t{0x8040201008040201} >> 7) & 0x0101010101010101;
    std::memcpy(bits, &word, 8);
}

} // namespace oqam
