// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "oqam/sliding_fft.h"

namespace oqam::bindings {
namespace {

void set_response(Guarded<SlidingFft>& kernel, const Dense<cfloat>& response) {
    const Claim claim(kernel);
    const BinMatrix& matrix = kernel.matrix();
    require_shape(response, {matrix.outputs(), matrix.inputs(), matrix.bins()}, "response");
    const py::gil_scoped_release release;
    kernel.set_response(response.data());
}

py::array process_sliding(Guarded<SlidingFft>& kernel, const py::object& samples,
                          const py::object& out) {
    const Claim claim(kernel);
    const Streams in(samples);
    const size_t n = in.n;
    const Output<cfloat> result({kernel.matrix().outputs(), kernel.count(n)}, out);
    {
        const py::gil_scoped_release release;
        kernel.process(in.rows, n, result.rows, Workers::current());
    }
    return result.array;
}

} // namespace

void bind_sliding_fft(py::module_& module) {
    using namespace py::literals;

    py::class_<Guarded<SlidingFft>>(module, "SlidingFft")
        .def(py::init<size_t, size_t, size_t, size_t, size_t, size_t, size_t>(), "outputs"_a,
             "inputs"_a, "size"_a, "hop"_a, "lead"_a, "skip"_a, "keep"_a)
        .def("set_response", &set_response, "response"_a)
        .def("process", &process_sliding, "samples"_a, "out"_a = py::none());
}

} // namespace oqam::bindings
