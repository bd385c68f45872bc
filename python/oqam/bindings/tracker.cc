#include "arrays.h"

#include "oqam/tracker.h"

namespace oqam::bindings {
namespace {

py::tuple track(const Tracker& tracker, const py::object& z, const Dense<float>& variance,
                const Dense<float>& signs) {
    const Tracker::Grid& grid = tracker.grid();
    const Input<cfloat> in(z, 3);
    const size_t users = in.rows.size();
    require_shape(in.array, {users, grid.time.size(), grid.subcarriers}, "z");
    require_shape(variance, {users, grid.subcarriers}, "variance");
    require_shape(signs, {users, grid.pilots.size()}, "signs");
    const Output<float> values({users, tracker.data_slots()}),
        variances({users, tracker.data_slots()});
    std::vector<std::tuple<float, float, bool>> results;
    {
        const py::gil_scoped_release release;
        for (size_t u = 0; u < users; ++u) {
            const auto found =
                tracker(in.rows[u], variance.data() + u * grid.subcarriers,
                        signs.data() + u * grid.pilots.size(), values.rows[u], variances.rows[u]);
            results.emplace_back(found.error, found.turn, found.heard);
        }
    }
    return py::make_tuple(values.array, variances.array, results);
}

} // namespace

void bind_tracker(py::module_& module) {
    using namespace py::literals;
    using Indices = std::vector<size_t>;
    using Values = std::vector<float>;

    py::class_<Tracker>(module, "Tracker")
        .def(py::init([](size_t m, Indices columns, Values time, Indices knots, Indices pilots,
                         Values drifts) {
                 return Tracker({m, columns, time, knots, pilots, drifts});
             }),
             "subcarriers"_a, "columns"_a, "time"_a, "knots"_a, "pilots"_a, "drifts"_a)
        .def("process", &track, "z"_a, "variance"_a, "signs"_a);
}

} // namespace oqam::bindings
