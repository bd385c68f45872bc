// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "oqam/bank_filter.h"
#include "oqam/tap_filter.h"

namespace oqam::bindings {
namespace {

using GuardedTaps = Guarded<TapFilter>;

std::unique_ptr<GuardedTaps> make_taps(const Dense<cfloat>& w, size_t down, size_t lead,
                                       bool complex_in, bool complex_out) {
    require(w.ndim() == 5, "weights must have the shape (outputs, up, inputs, taps, bins)");
    const TapFilter::Shape shape{extent(w, 0), extent(w, 1), extent(w, 2),
                                 extent(w, 3), extent(w, 4), down,
                                 lead,         complex_in,   complex_out};
    const py::gil_scoped_release release;
    return std::make_unique<GuardedTaps>(shape, w.data());
}

template <class In, class Out>
py::array run(GuardedTaps& kernel, const py::object& rows, const py::object& out) {
    const TapFilter::Shape& shape = kernel.shape();
    const Input<In> in(rows, 3);
    const size_t n = extent(in.array, 1);
    require_shape(in.array, {shape.inputs, n, shape.bins}, "rows");
    const Output<Out> result({shape.outputs, kernel.count(n), shape.bins}, out);
    {
        const auto from = row_pointers<const float>(in.array);
        const auto to = row_pointers<float>(result.array);
        const py::gil_scoped_release release;
        kernel.process(from, n, to, Workers::current());
    }
    return result.array;
}

py::array process_taps(GuardedTaps& kernel, const py::object& rows, const py::object& out) {
    const Claim claim(kernel);
    const bool complex_out = kernel.shape().complex_out;
    if (kernel.shape().complex_in)
        return complex_out ? run<cfloat, cfloat>(kernel, rows, out)
                           : run<cfloat, float>(kernel, rows, out);
    return complex_out ? run<float, cfloat>(kernel, rows, out)
                       : run<float, float>(kernel, rows, out);
}

std::unique_ptr<Guarded<BankStream>> make_bank(const std::vector<float>& prototype, size_t hop,
                                               const Dense<cfloat>& w, size_t lead,
                                               bool complex_out) {
    require(w.ndim() == 4 && w.size() > 0,
            "weights must have the shape (outputs, inputs, taps, subcarriers)");
    const BankFilter::Shape s{extent(w, 0), extent(w, 1), extent(w, 2),
                              extent(w, 3), hop,          complex_out};
    const cfloat* first = w.data();
    const py::gil_scoped_release release;
    return std::make_unique<Guarded<BankStream>>(
        prototype, s,
        [&](size_t o, size_t i, size_t t) {
            return first + ((o * s.inputs + i) * s.taps + t) * s.subcarriers;
        },
        lead);
}

template <class Out>
py::array run_bank(BankStream& kernel, const Streams& in, const py::object& out) {
    const size_t n = in.n;
    const Output<Out> result({kernel.shape().outputs, kernel.count(n), kernel.shape().subcarriers},
                             out);
    {
        const auto to = row_pointers<float>(result.array);
        const py::gil_scoped_release release;
        kernel.process(in.rows, n, to, Workers::current());
    }
    return result.array;
}

py::array process_bank(Guarded<BankStream>& kernel, const py::object& samples,
                       const py::object& out) {
    const Claim claim(kernel);
    const Streams in(samples);
    return kernel.shape().complex_out ? run_bank<cfloat>(kernel, in, out)
                                      : run_bank<float>(kernel, in, out);
}

} // namespace

void bind_tap_filter(py::module_& module) {
    using namespace py::literals;

    py::class_<GuardedTaps>(module, "TapFilter")
        .def(py::init(&make_taps), "weights"_a, "down"_a, "lead"_a, "complex_in"_a, "complex_out"_a)
        .def("process", &process_taps, "rows"_a, "out"_a = py::none());
    py::class_<Guarded<BankStream>>(module, "BankFilter")
        .def(py::init(&make_bank), "prototype"_a, "hop"_a, "weights"_a, "lead"_a, "complex_out"_a)
        .def("process", &process_bank, "samples"_a, "out"_a = py::none());
}

} // namespace oqam::bindings
