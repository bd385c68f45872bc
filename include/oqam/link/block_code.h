// SPDX-License-Identifier: GPL-3.0-or-later
// The codes that fill a frame's slots with a block of bytes.
#pragma once

#include "oqam/buffer.h"

#include <cstdint>
#include <string>

namespace oqam::link {

class BlockCode {
public:
    virtual ~BlockCode() = default;

    // What a log-likelihood ratio is multiplied by to make a soft bit; 0 if any scale will do.
    virtual float soft_scale() const = 0;
    // Writes n bits, one to a byte.
    virtual void encode(const std::string& bytes, size_t n, uint8_t* bits) const = 0;
    // Bit j of n is soft[order[j]]. `bytes` has the block's size.
    virtual void decode(const int16_t* soft, const uint32_t* order, size_t n,
                        std::string& bytes) const = 0;
};

// Format 1: the K = 7 code, of whose bits a pattern says which are `kept`, repeated to fill n.
class ConvolutionalCode : public BlockCode {
public:
    explicit ConvolutionalCode(std::vector<bool> kept);

    float soft_scale() const override { return 0; }
    void encode(const std::string& bytes, size_t n, uint8_t* bits) const override;
    void decode(const int16_t* soft, const uint32_t* order, size_t n,
                std::string& bytes) const override;

private:
    std::vector<bool> kept_;
};

// Format 2: 5G NR's code, for a block that ends in a CRC-32. Zeros follow the last whole symbol.
class LdpcCode : public BlockCode {
public:
    explicit LdpcCode(size_t per_symbol);

    float soft_scale() const override;
    void encode(const std::string& bytes, size_t n, uint8_t* bits) const override;
    void decode(const int16_t* soft, const uint32_t* order, size_t n,
                std::string& bytes) const override;

private:
    size_t per_symbol_;
};

} // namespace oqam::link
