// SPDX-License-Identifier: GPL-3.0-or-later
// The channel simulator's kernels.
#include "arrays.h"

#include "oqam/moving_filter.h"
#include "oqam/random_signals.h"

namespace oqam::bindings {
namespace {

void push(Guarded<MovingFilter>& filter, const Dense<cfloat>& taps) {
    const Claim claim(filter);
    require_shape(taps, {filter.outputs(), filter.inputs(), filter.taps()}, "taps");
    const py::gil_scoped_release release;
    filter.push(taps.data());
}

py::array process_moving(Guarded<MovingFilter>& filter, const py::object& samples, double share,
                         double step, const py::object& out) {
    const Claim claim(filter);
    const Input<cfloat> in(samples, 2);
    const size_t n = extent(in.array, 1);
    const Output<cfloat> result({filter.outputs(), n}, out);
    {
        const py::gil_scoped_release release;
        filter.process(in.rows, n, result.rows, share, step);
    }
    return result.array;
}

void add_noise_to(const py::object& samples, const py::object& radii, const py::object& angles,
                  float variance) {
    const Input<uint32_t> u(radii, 2), v(angles, 2);
    const std::vector<size_t> shape{u.rows.size(), extent(u.array, 1)};
    require_shape(v.array, shape, "angles");
    require_shape(samples, shape, "samples");
    const Output<cfloat> result(shape, samples);
    const py::gil_scoped_release release;
    for (size_t s = 0; s < shape[0]; ++s)
        add_noise(u.rows[s], v.rows[s], variance, result.rows[s], shape[1]);
}

py::array random_words(std::array<uint64_t, 2> state, std::array<uint64_t, 2> increment, size_t n) {
    const Output<uint64_t> result({1, n});
    {
        const py::gil_scoped_release release;
        pcg64(state, increment, result.rows[0], n);
    }
    return result.array;
}

py::array sinusoids(const Dense<double>& shifts, const Dense<float>& turns,
                    const Dense<float>& strengths, double time) {
    require(shifts.ndim() >= 2 && shifts.size() > 0, "expected (..., sinusoids)");
    std::vector<size_t> shape(shifts.shape(), shifts.shape() + shifts.ndim());
    require_shape(turns, shape, "turns");
    require_shape(strengths, shape, "strengths");
    const size_t terms = shape.back();
    shape.pop_back();
    const Output<cfloat> result(shape);
    {
        const py::gil_scoped_release release;
        sum_sinusoids(shifts.data(), turns.data(), strengths.data(), terms, time, result.rows[0],
                      static_cast<size_t>(shifts.size()) / terms);
    }
    return result.array;
}

} // namespace

void bind_simulator(py::module_& module) {
    using namespace py::literals;

    py::class_<Guarded<MovingFilter>>(module, "MovingFilter")
        .def(py::init<size_t, size_t, size_t, size_t, bool>(), "outputs"_a, "inputs"_a, "taps"_a,
             "size"_a, "moves"_a)
        .def("push", &push, "taps"_a)
        .def("process", &process_moving, "samples"_a, "share"_a, "step"_a, "out"_a = py::none());
    module.def("pcg64", &random_words, "state"_a, "increment"_a, "n"_a);
    module.def("add_noise", &add_noise_to, "samples"_a, "radii"_a, "angles"_a, "variance"_a);
    module.def("sum_sinusoids", &sinusoids, "shifts"_a, "turns"_a, "strengths"_a, "time"_a);
}

} // namespace oqam::bindings
