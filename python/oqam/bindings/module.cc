// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "oqam/simd.h"
#include "oqam/workers.h"

#include <cstdlib>

PYBIND11_MODULE(_kernels, module) {
    using namespace oqam;

    // glibc hands large blocks back to the system, and every chunk then pays to map them again.
    // Once it has seen a block of this size freed, it keeps the smaller ones.
    void* volatile block = std::malloc(size_t{30} << 20);
    std::free(block);

    module.doc() = "The C++ kernels of gr-oqam. Private: _kernels.pyi describes them.";
    bindings::bind_polyphase(module);
    bindings::bind_simulator(module);
    bindings::bind_sliding_fft(module);
    bindings::bind_tap_filter(module);
    bindings::bind_link_data(module);
    bindings::bind_link_stages(module);
    bindings::bind_codes(module);
    bindings::bind_functions(module);
    module.def("use_threads", &Workers::use, pybind11::arg("threads"));
    module.def("vector_paths", &simd::paths);
    module.def("select_vector_path", &simd::select, pybind11::arg("path"));
}
