// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/simd.h"

#include <hwy/targets.h>

#include <stdexcept>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace oqam::simd {
namespace {

const std::vector<int64_t>& targets() {
    static const std::vector<int64_t> all = hwy::SupportedAndGeneratedTargets();
    return all;
}

} // namespace

std::vector<std::string> paths() {
    std::vector<std::string> names;
    for (const int64_t target : targets())
        names.emplace_back(hwy::TargetName(target));
    return names;
}

void select(const std::string& path) {
    for (const int64_t target : targets())
        if (path == hwy::TargetName(target))
            return hwy::SetSupportedTargetsForTest(target);
    throw std::invalid_argument("this machine has no vector path named " + path);
}

#if defined(__x86_64__)
FlushDenormals::FlushDenormals() : saved_(_mm_getcsr()) {
    _mm_setcsr(saved_ | 0x8040); // flush to zero, denormals are zero
}
FlushDenormals::~FlushDenormals() {
    _mm_setcsr(saved_);
}
#else
FlushDenormals::FlushDenormals() = default;
FlushDenormals::~FlushDenormals() = default;
#endif

} // namespace oqam::simd
