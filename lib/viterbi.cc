#include "oqam/viterbi.h"

extern "C" {
#include <fec.h>
}

#include <algorithm>
#include <cmath>
#include <memory>

namespace oqam {
namespace {

// libfec keeps its generators in a global table, so they are set once. It numbers the register's
// bits in the opposite order: these are 133 and 171.
[[maybe_unused]] const bool generators_set = [] {
    int generators[] = {0x6d, 0x4f};
    set_viterbi27_polynomial(generators);
    return true;
}();

} // namespace

void viterbi_decode(const float* llr, size_t bytes, uint8_t* out) {
    require(bytes >= 1 && bytes <= (size_t{1} << 20), "a code block holds 1 byte to 1 MiB");
    const size_t steps = 8 * bytes + code_tail;

    // Bytes from 0 (surely 0) to 255, with the mean magnitude at a quarter of full scale.
    double sum = 0;
    for (size_t i = 0; i < 2 * steps; ++i)
        sum += std::isfinite(llr[i]) ? std::abs(llr[i]) : 0.0f;
    const double scale = sum > 0 ? 32 * static_cast<double>(2 * steps) / sum : 0;
    std::vector<unsigned char> soft(2 * steps);
    for (size_t i = 0; i < soft.size(); ++i) {
        const double value = std::isfinite(llr[i]) ? llr[i] * scale : 0;
        soft[i] = static_cast<unsigned char>(std::clamp(128 - value, 0.0, 255.0));
    }

    const std::unique_ptr<void, void (*)(void*)> decoder(
        create_viterbi27(static_cast<int>(8 * bytes)), delete_viterbi27);
    if (!decoder)
        throw std::bad_alloc();
    init_viterbi27(decoder.get(), 0);
    update_viterbi27_blk(decoder.get(), soft.data(), static_cast<int>(steps));
    chainback_viterbi27(decoder.get(), out, static_cast<unsigned>(8 * bytes), 0);
}

} // namespace oqam
