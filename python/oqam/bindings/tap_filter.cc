#include "arrays.h"

#include "oqam/tap_filter.h"

namespace oqam::bindings {
namespace {

using Kernel = Guarded<TapFilter>;

std::unique_ptr<Kernel> make(const Dense<cfloat>& w, size_t down, size_t lead, bool complex_in,
                             bool complex_out) {
    require(w.ndim() == 5, "weights must have the shape (outputs, up, inputs, taps, bins)");
    const TapFilter::Shape shape{extent(w, 0), extent(w, 1), extent(w, 2),
                                 extent(w, 3), extent(w, 4), down,
                                 lead,         complex_in,   complex_out};
    const py::gil_scoped_release release;
    return std::make_unique<Kernel>(shape, w.data());
}

template <class In, class Out>
py::array run(Kernel& kernel, const py::object& rows, const py::object& out) {
    const TapFilter::Shape& shape = kernel.shape();
    const Input<In> in(rows, 3);
    const size_t n = extent(in.array, 1);
    require_shape(in.array, {shape.inputs, n, shape.bins}, "rows");
    const Output<Out> result({shape.outputs, kernel.count(n), shape.bins}, out);
    {
        const auto from = row_pointers<const float>(in.array);
        const auto to = row_pointers<float>(result.array);
        const py::gil_scoped_release release;
        kernel.process(from, n, to);
    }
    return result.array;
}

py::array process(Kernel& kernel, const py::object& rows, const py::object& out) {
    const Claim claim(kernel);
    const bool complex_out = kernel.shape().complex_out;
    if (kernel.shape().complex_in)
        return complex_out ? run<cfloat, cfloat>(kernel, rows, out)
                           : run<cfloat, float>(kernel, rows, out);
    return complex_out ? run<float, cfloat>(kernel, rows, out)
                       : run<float, float>(kernel, rows, out);
}

} // namespace

void bind_tap_filter(py::module_& module) {
    using namespace py::literals;

    py::class_<Kernel>(module, "TapFilter")
        .def(py::init(&make), "weights"_a, "down"_a, "lead"_a, "complex_in"_a, "complex_out"_a)
        .def("process", &process, "rows"_a, "out"_a = py::none());
}

} // namespace oqam::bindings
