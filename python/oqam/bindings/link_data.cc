// SPDX-License-Identifier: GPL-3.0-or-later
// What the packet receiver's stages hand to each other.
#include "arrays.h"

#include "oqam/link/noise.h"
#include "oqam/vector_ops.h"

#include <algorithm>

namespace oqam::bindings {
namespace {

using namespace link;
using namespace py::literals;
using Indices = std::vector<size_t>;

template <class T>
std::vector<std::vector<T>> vectors(const Dense<T>& array) {
    require(array.ndim() == 2, "expected an array with 2 axes");
    std::vector<std::vector<T>> rows;
    for (const T* row : row_pointers<const T>(array))
        rows.emplace_back(row, row + extent(array, 1));
    return rows;
}

std::shared_ptr<Setup> make_setup(size_t subcarriers, std::vector<float> prototype, Indices columns,
                                  const std::array<size_t, 4>& rows, Indices pilot_slots,
                                  const Dense<cfloat>& preambles, const Dense<float>& pilots,
                                  size_t antennas, size_t block, size_t threads) {
    return std::make_shared<Setup>(
        Layout{subcarriers, std::move(prototype), std::move(columns), rows[0], rows[1], rows[2],
               rows[3], std::move(pilot_slots), vectors(preambles), vectors(pilots)},
        antennas, block, threads);
}

void append(Stream& stream, const py::object& samples, Setup& setup) {
    const Streams in(samples);
    const size_t n = in.n;
    const py::gil_scoped_release release;
    stream.append(in.rows, n, setup.workers);
}

py::array read_samples(const Samples& samples, Time first, size_t count) {
    const Output<cfloat> result({samples.antennas(), count});
    for (size_t a = 0; a < result.rows.size(); ++a)
        samples.read(a, first, count, result.rows[a]);
    return result.array;
}

// The taps at every lag from `first` to the last, times a factor.
py::array dense_taps(const Frame& frame, Time time, int first, cfloat factor) {
    const std::vector<int>& lags = frame.lags();
    require(!lags.empty() && first <= lags.back(), "the frame has no taps from that lag on");
    const auto count = static_cast<size_t>(lags.back() - first + 1);
    const Output<cfloat> result({frame.shared().antennas, count});
    std::vector<cfloat> taps(lags.size());
    for (size_t a = 0; a < result.rows.size(); ++a) {
        frame.taps_at(a, time, taps.data());
        std::fill_n(result.rows[a], count, cfloat());
        for (size_t l = 0; l < lags.size(); ++l)
            if (lags[l] >= first)
                result.rows[a][lags[l] - first] = taps[l] * factor;
    }
    return result.array;
}

void set_profile(Frame& frame, const std::pair<std::vector<int>, std::vector<float>>& profile) {
    const auto& [lags, powers] = profile;
    const auto reach = static_cast<int>(frame.shared().block);
    require(!lags.empty() && lags.size() == powers.size() && lags.front() > -reach &&
                lags.back() < reach && *std::min_element(powers.begin(), powers.end()) > 0 &&
                std::adjacent_find(lags.begin(), lags.end(), std::greater_equal<>()) == lags.end(),
            "a profile is rising lags within a block, and a positive power for each");
    frame.profile = {lags, powers};
}

void set_estimates(Frame& frame, const Dense<cfloat>& z, const Dense<float>& variances,
                   const Indices& end_rows) {
    const Setup& setup = frame.shared();
    const size_t m = setup.subcarriers, used = setup.used();
    require_shape(z, {setup.body_rows(), m}, "z");
    require_shape(variances, {end_rows.size(), m}, "variances");
    require(!end_rows.empty() && end_rows.back() == setup.body_rows(),
            "the designs must cover the body");
    cfloat* out = frame.estimates.reserve(setup.body_rows() * used);
    for (size_t row = 0; row < setup.body_rows(); ++row)
        for (const size_t column : setup.columns)
            *out++ = z.data()[row * m + column];
    frame.designs.clear();
    for (size_t d = 0; d < end_rows.size(); ++d) {
        frame.designs.push_back({end_rows[d], std::vector<float>(used, 1), {}});
        for (const size_t column : setup.columns)
            frame.designs[d].variance.push_back(
                std::fmin(std::fmax(variances.data()[d * m + column], 0.0f), lost));
    }
}

template <Room<float> Frame::*part>
py::array slots(const py::object& self) {
    const Frame& frame = self.cast<const Frame&>();
    require((frame.*part).data(), "the frame has not been tracked");
    return py::array_t<float>(static_cast<py::ssize_t>(frame.shared().data_slots()),
                              (frame.*part).data(), self);
}

// The values of the slots from `first`, in pairs, as QAM points of unit power.
py::array points(const Frame& frame, size_t first) {
    require(frame.values.data() && first <= frame.shared().data_slots(),
            "the frame has not been tracked");
    const size_t count = (frame.shared().data_slots() - first) / 2;
    py::array_t<cfloat> result(static_cast<py::ssize_t>(count));
    ops::shift(reinterpret_cast<const cfloat*>(frame.values.data() + first), 0, std::sqrt(0.5f),
               result.mutable_data(), count);
    return result;
}

// As (bins, groups, size, size), with the identity for antennas that the last group lacks.
template <Spectra Noise::*part>
py::array matrices(const Noise& noise) {
    const size_t antennas = noise.gains.size();
    require(noise.measured() && antennas, "the covariance was not measured");
    const size_t size = noise.group, groups = (antennas + size - 1) / size;
    const Output<cfloat> result({noise.bins, groups, size, size});
    for (size_t a = 0; a < groups * size; ++a) {
        for (size_t j = 0; j < size; ++j) {
            const bool held = a < antennas && a / size * size + j < antennas;
            for (size_t k = 0; k < noise.bins; ++k)
                result.rows[k][a * size + j] =
                    held ? (noise.*part).at(a, j)[k] : cfloat(a % size == j);
        }
    }
    return result.array;
}

Noise white_noise(float power, std::vector<float> gains) {
    require(power > 0, "the noise power must be positive");
    Noise noise;
    noise.power = noise.total = power;
    noise.gains = std::move(gains);
    return noise;
}

} // namespace

void bind_link_data(py::module_& module) {
    py::class_<Setup, std::shared_ptr<Setup>>(module, "Setup")
        .def(py::init(&make_setup), "subcarriers"_a, "prototype"_a, "columns"_a, "rows"_a,
             "pilot_slots"_a, "preambles"_a, "pilots"_a, "antennas"_a, "block"_a, "threads"_a);

    py::class_<Stream, std::shared_ptr<Stream>>(module, "Stream")
        .def(py::init<size_t, size_t>(), "antennas"_a, "capacity"_a)
        .def_property_readonly("end", &Stream::end)
        .def("append", &append, "samples"_a, "setup"_a)
        .def("clear", &Stream::clear);
    py::class_<Samples>(module, "Samples").def("read", &read_samples, "first"_a, "count"_a);
    py::class_<Excerpt, Samples>(module, "Excerpt");
    py::class_<View, Samples>(module, "View")
        .def(py::init<std::shared_ptr<Stream>, Time, size_t, double>(), "stream"_a.none(false),
             "first"_a, "count"_a, "usual"_a)
        .def_property_readonly("scale", &View::scale)
        .def("strongest", &View::strongest, "count"_a)
        .def("centre", &View::centre, "antennas"_a, "first"_a, "count"_a,
             py::call_guard<py::gil_scoped_release>());

    py::class_<Motion>(module, "Motion")
        .def(py::init([](const Dense<float>& shapes, std::vector<float> powers) {
                 require(shapes.ndim() == 2 && extent(shapes, 0) == powers.size() &&
                             !powers.empty() && extent(shapes, 1) >= 2,
                         "expected shapes (modes, rows), and a power for each");
                 return Motion{vectors(shapes), std::move(powers)};
             }),
             "shapes"_a, "powers"_a);
    py::class_<Frame>(module, "Frame")
        .def(py::init<std::shared_ptr<Setup>, size_t, Time, double>(), "setup"_a.none(false),
             "user"_a, "start"_a, "cycles"_a)
        .def_property_readonly("user", &Frame::user)
        .def_property_readonly("start", &Frame::start)
        .def_property_readonly("cycles", &Frame::cycles)
        .def_property_readonly("power", &Frame::power)
        .def_property_readonly("lags", &Frame::lags)
        .def_property_readonly("peak", &Frame::peak)
        .def_property_readonly("motion", [](const Frame& frame) { return frame.motion.powers; })
        .def_property(
            "profile",
            [](const Frame& frame) { return std::pair(frame.profile.lags, frame.profile.powers); },
            &set_profile)
        .def_readwrite("turn", &Frame::turn)
        .def_property_readonly("values", &slots<&Frame::values>)
        .def_property_readonly("variances", &slots<&Frame::variances>)
        .def(
            "take_profile", [](Frame& frame, const Frame& other) { frame.profile = other.profile; },
            "other"_a)
        .def("taps", &dense_taps, "time"_a, "first"_a, "factor"_a)
        .def_property_readonly("estimates",
                               [](const Frame& frame) {
                                   require(frame.estimates.data(), "the frame has no estimates");
                                   return py::array_t<cfloat>(
                                       {frame.shared().body_rows(), frame.shared().used()},
                                       frame.estimates.data());
                               })
        .def("points", &points, "first"_a)
        .def("settle", &Frame::settle)
        .def("set_moving", &Frame::set_moving, "motion"_a, "most"_a)
        .def(
            "believe",
            [](Frame& frame, const Dense<cfloat>& samples, std::vector<float> unknown) {
                frame.believe(samples.data(), static_cast<size_t>(samples.size()),
                              std::move(unknown));
            },
            "samples"_a, "unknown"_a)
        .def("set_estimates", &set_estimates, "z"_a, "variances"_a, "end_rows"_a);

    py::class_<Blocks>(module, "Blocks", py::dynamic_attr())
        .def_readonly("weights", &Blocks::weights);
    py::class_<Noise>(module, "Noise")
        .def(py::init(&white_noise), "power"_a, "gains"_a)
        .def_readonly("power", &Noise::power)
        .def_readonly("total", &Noise::total)
        .def_readonly("gains", &Noise::gains)
        .def_readonly("coloured", &Noise::coloured)
        .def_readonly("mean_precision", &Noise::mean_precision)
        .def_property_readonly("measured", &Noise::measured)
        .def("swell", &Noise::swell, "time"_a)
        .def("whitening", &matrices<&Noise::whitening>)
        .def("precision", &matrices<&Noise::precision>);
}

} // namespace oqam::bindings
