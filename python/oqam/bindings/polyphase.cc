// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "oqam/polyphase.h"

namespace oqam::bindings {
namespace {

template <class Kernel, class... Sizes>
std::unique_ptr<Guarded<Kernel>> make_polyphase(const Dense<float>& taps, Sizes... sizes) {
    require(taps.ndim() == 1, "the prototype must have one axis");
    return std::make_unique<Guarded<Kernel>>(std::vector(taps.data(), taps.data() + taps.size()),
                                             sizes...);
}

template <class Kernel>
void set_gains(Guarded<Kernel>& bank, const Dense<float>& gains) {
    const Claim claim(bank);
    require_shape(gains, {bank.streams(), bank.subcarriers()}, "gains");
    bank.set_gains(gains.data());
}

template <class Symbol>
py::array analyze(Guarded<Analysis>& bank, const py::object& samples, const py::object& out) {
    const Claim claim(bank);
    const Input<cfloat> in(samples, 2);
    const size_t n = extent(in.array, 1);
    const Output<Symbol> result({bank.streams(), bank.count(n), bank.subcarriers()}, out);
    {
        const py::gil_scoped_release release;
        bank.process(in.rows, n, result.rows, Workers::current());
    }
    return result.array;
}

template <class Symbol>
py::array synthesize(Guarded<Synthesis>& bank, const py::object& symbols, const py::object& out) {
    const Claim claim(bank);
    const Input<Symbol> in(symbols, 3);
    const size_t n = extent(in.array, 1);
    require_shape(in.array, {bank.streams(), n, bank.subcarriers()}, "symbols");
    const Output<cfloat> result({bank.streams(), n * bank.hop()}, out);
    {
        const py::gil_scoped_release release;
        bank.process(in.rows, n, result.rows, Workers::current());
    }
    return result.array;
}

} // namespace

void bind_polyphase(py::module_& module) {
    using namespace py::literals;

    py::class_<Guarded<Analysis>>(module, "Analysis")
        .def(py::init(&make_polyphase<Analysis, size_t, size_t, size_t, size_t>), "prototype"_a,
             "subcarriers"_a, "hop"_a, "streams"_a, "stride"_a)
        .def("set_gains", &set_gains<Analysis>, "gains"_a)
        .def(
            "count", [](const Guarded<Analysis>& bank, size_t n) { return bank.count(n); }, "n"_a)
        .def("real", &analyze<float>, "samples"_a, "out"_a = py::none())
        .def("complex", &analyze<cfloat>, "samples"_a, "out"_a = py::none());

    py::class_<Guarded<Synthesis>>(module, "Synthesis")
        .def(py::init(&make_polyphase<Synthesis, size_t, size_t, size_t>), "prototype"_a,
             "subcarriers"_a, "hop"_a, "streams"_a)
        .def("set_gains", &set_gains<Synthesis>, "gains"_a)
        .def("real", &synthesize<float>, "symbols"_a, "out"_a = py::none())
        .def("complex", &synthesize<cfloat>, "symbols"_a, "out"_a = py::none());
}

} // namespace oqam::bindings
