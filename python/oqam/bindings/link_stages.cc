// SPDX-License-Identifier: GPL-3.0-or-later
// The packet receiver's stages. Each is called like a function, and runs without the GIL.
#include "arrays.h"

#include "oqam/link/canceller.h"
#include "oqam/link/combiner.h"
#include "oqam/link/detector.h"
#include "oqam/link/filter_bank.h"
#include "oqam/link/follower.h"
#include "oqam/link/gauge.h"
#include "oqam/link/overlap_save_combiner.h"
#include "oqam/link/path_survey.h"
#include "oqam/link/preamble_fit.h"
#include "oqam/link/spreading_combiner.h"
#include "oqam/link/tracker.h"
#include "oqam/link/two_stage_combiner.h"
#include "oqam/link/weighted_fit.h"

namespace oqam::bindings {
namespace {

using namespace link;
using namespace py::literals;
using Shared = std::shared_ptr<Setup>;
using Indices = std::vector<size_t>;
using Released = py::call_guard<py::gil_scoped_release>;

// A stage whose settings are the arguments after the setup.
template <class Kind, class... Fields>
auto with_settings() {
    return py::init([](Shared setup, Fields... fields) {
        return std::make_unique<Kind>(std::move(setup), typename Kind::Settings{fields...});
    });
}

py::object transform(const BlockTransform& stage, const Samples& samples, const Indices& antennas,
                     const py::sequence& frames, Time first, Time last) {
    const auto pointers = frames.cast<Frames>();
    Blocks blocks = [&] {
        const py::gil_scoped_release release;
        return stage(samples, antennas, pointers, first, last);
    }();
    py::object result = py::cast(std::move(blocks));
    // The blocks point to their frames, and so must keep them alive.
    result.attr("frames") = py::tuple(frames);
    return result;
}

using Found = std::vector<std::tuple<size_t, Time, double>>;

Found detect(Detector& stage, const Samples& samples, const Indices& antennas, Time first,
             Time last, const std::map<size_t, Time>& users, size_t tries, bool strong) {
    Found found;
    for (const Arrival& arrival : stage(samples, antennas, first, last, users, tries, strong))
        found.emplace_back(arrival.user, arrival.start, arrival.cycles);
    return found;
}

void bind_estimation(py::module_& module, const py::arg& setup) {
    py::class_<BlockTransform>(module, "BlockTransform")
        .def(py::init<Shared>(), setup)
        .def("__call__", &transform, "samples"_a, "antennas"_a, "frames"_a, "first"_a, "last"_a);
    py::class_<Whitener>(module, "Whitener")
        .def(with_settings<Whitener, size_t, float>(), setup, "group"_a, "snapshots"_a)
        .def("__call__", &Whitener::operator(), "blocks"_a, "regress"_a, "floor"_a, "noise"_a,
             Released())
        .def("weigh", &Whitener::weigh, "blocks"_a, "frames"_a, "noise"_a, Released());
    py::class_<Detector>(module, "Detector")
        .def(py::init([](Shared shared, const std::vector<cfloat>& sync, double most_cycles,
                         double false_sync, double false_user, size_t together, size_t group,
                         float snapshots) {
                 return std::make_unique<Detector>(
                     std::move(shared), sync,
                     Detector::Settings{most_cycles, false_sync, false_user, together},
                     Whitener::Settings{group, snapshots});
             }),
             setup, "sync"_a, "most_cycles"_a, "false_sync"_a, "false_user"_a, "together"_a,
             "group"_a, "snapshots"_a)
        .def_property_readonly("step", &Detector::step)
        .def("__call__", &detect, "samples"_a, "antennas"_a, "first"_a, "last"_a, "users"_a,
             "tries"_a, "strong"_a = false, Released())
        .def("confirm", &Detector::confirm, "samples"_a, "antennas"_a, "user"_a, "start"_a,
             "cycles"_a, Released());
    py::class_<Follower>(module, "Follower")
        .def(py::init<Shared, double>(), setup, "false_frame"_a)
        .def("__call__", &Follower::operator(), "samples"_a, "antennas"_a, "before"_a, "cycles"_a,
             "first"_a, "last"_a, Released());
    py::class_<PathSurvey>(module, "PathSurvey")
        .def(with_settings<PathSurvey, int, double, double, double>(), setup, "reach"_a,
             "false_near"_a, "false_far"_a, "false_frame"_a)
        .def(
            "__call__",
            [](const PathSurvey& stage, const Blocks& blocks, const Noise* noise) {
                std::vector<std::pair<float, float>> findings;
                for (const auto& [peak, gain] : stage(blocks, noise))
                    findings.emplace_back(peak, gain);
                return findings;
            },
            "blocks"_a, "noise"_a, Released());
    py::class_<PreambleFit>(module, "PreambleFit")
        .def(py::init<Shared>(), setup)
        .def("__call__", &PreambleFit::operator(), "samples"_a, "frames"_a, "noise"_a, Released());
    py::class_<WeightedFit>(module, "WeightedFit")
        .def(py::init<Shared, size_t>(), setup, "most_steps"_a)
        .def("__call__", &WeightedFit::operator(), "blocks"_a, "noise"_a, Released());
    py::class_<Canceller>(module, "Canceller")
        .def(py::init<Shared>(), setup)
        .def("__call__", &Canceller::operator(), "samples"_a, "frames"_a, "first"_a, "last"_a,
             Released());
    py::class_<NoiseMeter>(module, "NoiseMeter")
        .def(with_settings<NoiseMeter, float, float, float>(), setup, "loud_antenna"_a,
             "least_colour"_a, "least_interference"_a)
        .def("__call__", &NoiseMeter::operator(), "rest"_a, "first"_a, "view"_a, "frames"_a,
             Released());
}

template <class Kind>
py::class_<Kind> bind_method(py::module_& module, const char* name) {
    return py::class_<Kind>(module, name)
        .def("__call__", &Kind::operator(), "samples"_a, "wanted"_a, "others"_a, "noise"_a,
             Released());
}

void bind_combiners(py::module_& module, const py::arg& setup) {
    using Floors = Weigher::Settings;
    py::class_<Floors>(module, "Floors").def(py::init<float, float>(), "floor"_a, "tight_floor"_a);
    py::class_<Combiner>(module, "Combiner")
        .def(py::init<Shared, Floors, size_t>(), setup, "floors"_a, "length"_a)
        .def("__call__", &Combiner::operator(), "samples"_a, "wanted"_a, "others"_a, "noise"_a,
             "moving"_a, Released());
    bind_method<SpreadingCombiner>(module, "SpreadingCombiner")
        .def(py::init<Shared, Floors>(), setup, "floors"_a)
        .def_property_readonly("size", &SpreadingCombiner::size);
    bind_method<OverlapSaveCombiner>(module, "OverlapSaveCombiner")
        .def(py::init<Shared, Floors, float>(), setup, "floors"_a, "negligible"_a)
        .def_property_readonly("size", &OverlapSaveCombiner::size);
    bind_method<TwoStageCombiner>(module, "TwoStageCombiner")
        .def(py::init([](Shared shared, Floors floors, std::vector<std::vector<float>> interpolator,
                         std::vector<std::vector<cfloat>> retuning) {
                 return std::make_unique<TwoStageCombiner>(
                     std::move(shared), floors,
                     TwoStageCombiner::Tables{std::move(interpolator), std::move(retuning)});
             }),
             setup, "floors"_a, "interpolator"_a, "retuning"_a);
}

void bind_demodulation(py::module_& module, const py::arg& setup) {
    py::class_<FilterBank>(module, "FilterBank")
        .def(py::init<Shared>(), setup)
        .def("__call__", &FilterBank::operator(), "frames"_a, Released());
    py::class_<Tracker>(module, "Tracker")
        .def(py::init<Shared, Indices, std::vector<float>>(), setup, "knots"_a, "drifts"_a)
        .def(
            "__call__",
            [](const Tracker& stage, const Frames& frames, Time heard_until) {
                std::vector<std::tuple<float, float, double, bool>> results;
                for (const auto& [error, tail_error, cycles, heard] : stage(frames, heard_until))
                    results.emplace_back(error, tail_error, cycles, heard);
                return results;
            },
            "frames"_a, "heard_until"_a, Released());
    py::class_<Gauge>(module, "Gauge")
        .def(py::init<Shared>(), setup)
        .def(
            "__call__",
            [](const Gauge& stage, const Frame& frame, const Noise& noise) {
                const auto [first_path, power] = stage(frame, noise.gains);
                return std::pair(first_path, power);
            },
            "frame"_a, "noise"_a);
}

} // namespace

void bind_link_stages(py::module_& module) {
    const py::arg setup = "setup"_a.none(false);
    bind_estimation(module, setup);
    bind_combiners(module, setup);
    bind_demodulation(module, setup);
}

} // namespace oqam::bindings
