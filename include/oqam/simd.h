// SPDX-License-Identifier: GPL-3.0-or-later
// The choice of vector instructions, made at run time.
#pragma once

#include <string>
#include <vector>

namespace oqam::simd {

// What this machine can run, best first. The last is plain C++.
std::vector<std::string> paths();
// Uses one of them from now on. For tests: no kernel may be running.
void select(const std::string& path);

// Treats denormal numbers as zero while in scope; they are a hundred times slower on x86.
class FlushDenormals {
public:
    FlushDenormals();
    ~FlushDenormals();
    FlushDenormals(const FlushDenormals&) = delete;
    FlushDenormals& operator=(const FlushDenormals&) = delete;

private:
    [[maybe_unused]] unsigned saved_ = 0;
};

} // namespace oqam::simd
