#include "arrays.h"

#include "oqam/simd.h"

PYBIND11_MODULE(_kernels, module) {
    using namespace oqam;

    module.doc() = "The C++ kernels of gr-oqam. Private: _kernels.pyi describes them.";
    bindings::bind_polyphase(module);
    bindings::bind_sliding_fft(module);
    bindings::bind_tap_filter(module);
    bindings::bind_functions(module);
    module.def("vector_paths", &simd::paths);
    module.def("select_vector_path", &simd::select, pybind11::arg("path"));
}
