// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/bits.h"
#include "oqam/ldpc/transport.h"
#include "oqam/link/block_code.h"

#include <algorithm>
#include <array>
#include <optional>

namespace oqam::link {
namespace {

// Most frames are like the last, so a thread keeps its graph. It holds until the next call.
const ldpc::Transport& transport(size_t bytes, size_t n, size_t per_symbol) {
    static thread_local std::optional<ldpc::Transport> last;
    static thread_local std::array<size_t, 3> made_for;
    if (!last || made_for != std::array{bytes, n, per_symbol}) {
        last.emplace(8 * bytes, n - n % per_symbol, per_symbol, 32);
        made_for = {bytes, n, per_symbol};
    }
    return *last;
}

} // namespace

LdpcCode::LdpcCode(size_t per_symbol) : per_symbol_(per_symbol) {
    require(per_symbol > 0, "a symbol holds at least one bit");
}

float LdpcCode::soft_scale() const {
    return ldpc::soft_scale;
}

void LdpcCode::encode(const std::string& bytes, size_t n, uint8_t* bits) const {
    const ldpc::Transport& code = transport(bytes.size(), n, per_symbol_);
    std::vector<uint8_t> data(code.data());
    for (size_t i = 0; i < bytes.size(); ++i)
        unpack(static_cast<uint8_t>(bytes[i]), &data[8 * i]);
    code.encode(data.data(), bits);
    std::fill(bits + code.sent(), bits + n, 0);
}

void LdpcCode::decode(const int16_t* soft, const uint32_t* order, size_t n,
                      std::string& bytes) const {
    const ldpc::Transport& code = transport(bytes.size(), n, per_symbol_);
    static thread_local Room<uint8_t> room;
    uint8_t* data = room.reserve(code.data());
    code.decode(soft, order, {}, true, data);
    for (size_t i = 0; i < bytes.size(); ++i)
        bytes[i] = static_cast<char>(packed(data + 8 * i));
}

} // namespace oqam::link
