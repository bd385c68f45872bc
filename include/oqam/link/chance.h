// SPDX-License-Identifier: GPL-3.0-or-later
// How to tell a peak from chance.
#pragma once

#include <cstddef>

namespace oqam::link {

// What the mean of so many independent unit noise powers exceeds with a given probability.
float chance_level(std::size_t terms, double probability);

} // namespace oqam::link
