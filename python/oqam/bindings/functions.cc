// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels that keep no state.
#include "arrays.h"

#include "oqam/fft.h"
#include "oqam/inverse.h"
#include "oqam/levels.h"
#include "oqam/resample.h"
#include "oqam/simd.h"
#include "oqam/vector_ops.h"
#include "oqam/workers.h"

#include <algorithm>
#include <chrono>

namespace oqam::bindings {
namespace {

py::array rotate(const py::object& samples, const Dense<double>& cycles, double first,
                 const py::object& out) {
    const Input<cfloat> in(samples, 2);
    const size_t n = extent(in.array, 1);
    require_shape(cycles, {in.rows.size()}, "cycles");
    const Output<cfloat> result({in.rows.size(), n}, out);
    {
        const py::gil_scoped_release release;
        for (size_t s = 0; s < in.rows.size(); ++s)
            ops::rotate(in.rows[s], cycles.data()[s], first, result.rows[s], n);
    }
    return result.array;
}

py::array spectra(const py::object& taps, size_t size) {
    const Input<cfloat> in(taps, 2);
    const size_t n = extent(in.array, 1);
    const Fft fft(size, Fft::forward);
    const Output<cfloat> result({in.rows.size(), size});
    {
        const py::gil_scoped_release release;
        Buffer<cfloat> folded(size), spectrum(size);
        for (size_t s = 0; s < in.rows.size(); ++s) {
            std::copy_n(in.rows[s], std::min(n, size), folded.data());
            for (size_t i = size; i < n; ++i)
                folded[i % size] += in.rows[s][i];
            if (fft.takes(result.rows[s])) {
                fft(folded.data(), result.rows[s]);
            } else {
                fft(folded.data(), spectrum.data());
                std::copy(spectrum.begin(), spectrum.end(), result.rows[s]);
            }
        }
    }
    return result.array;
}

// |z|^2 of (groups, rows, n), summed over the rows.
py::array powers(const py::object& samples) {
    const Input<cfloat> in(samples, 3);
    const size_t rows = extent(in.array, 1), n = extent(in.array, 2);
    const Output<float> result({in.rows.size(), n});
    {
        const py::gil_scoped_release release;
        const simd::FlushDenormals flush;
        for (size_t g = 0; g < in.rows.size(); ++g) {
            std::fill_n(result.rows[g], n, 0.0f);
            for (size_t row = 0; row < rows; ++row)
                ops::add_powers(in.rows[g] + row * n, result.rows[g], n);
        }
    }
    return result.array;
}

// The largest |z| of (rows, n).
float peak(const py::object& samples) {
    const Input<cfloat> in(samples, 2);
    const size_t n = extent(in.array, 1);
    const py::gil_scoped_release release;
    std::vector<float> peaks(in.rows.size() + 1);
    Workers::current().run(in.rows.size(),
                           [&](size_t s) { peaks[s] = ops::peak_power(in.rows[s], n); });
    return std::sqrt(*std::max_element(peaks.begin(), peaks.end()));
}

double fft_seconds(size_t size, size_t repeats) {
    const Fft fft(size, Fft::forward);
    Buffer<cfloat> in(size, 1), out(size);
    const auto start = std::chrono::steady_clock::now();
    for (size_t i = 0; i < repeats; ++i)
        fft(in.data(), out.data());
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    return time.count() / static_cast<double>(repeats);
}

py::tuple invert(const Dense<cfloat>& h, const Dense<double>& loading) {
    require(h.ndim() == 3 && h.size() > 0, "h must have the shape (rows, columns, bins)");
    const size_t rows = extent(h, 0), columns = extent(h, 1), bins = extent(h, 2);
    require_shape(loading, {columns}, "loading");
    const Output<cfloat> w({columns, rows, bins});
    const Output<float> gain({columns, bins}), norm({columns, bins});
    {
        const py::gil_scoped_release release;
        regularized_inverse({const_cast<cfloat*>(h.data()), columns * bins, bins}, rows, columns,
                            bins, loading.data(),
                            {{w.rows[0], rows * bins, bins}, gain.rows[0], norm.rows[0], bins});
    }
    return py::make_tuple(w.array, gain.array, norm.array);
}

py::array resample_array(const Dense<cfloat>& samples, const Dense<float>& table, double start,
                         double step, size_t count) {
    require(samples.ndim() == 1 && table.ndim() == 2, "expected (samples,) and (phases, taps)");
    py::array_t<cfloat> result(static_cast<py::ssize_t>(count));
    cfloat* out = result.mutable_data();
    {
        const py::gil_scoped_release release;
        resample(samples.data(), extent(samples, 0), table.data(), extent(table, 0),
                 extent(table, 1), start, step, out, count);
    }
    return result;
}

size_t value_count(const Dense<float>& values, const Dense<float>& variances) {
    require(values.ndim() == 1, "expected values with 1 axis");
    require_shape(variances, {extent(values, 0)}, "variances");
    return extent(values, 0);
}

py::array ratios(const std::vector<float>& levels, const Dense<float>& values,
                 const Dense<float>& variances) {
    const size_t n = value_count(values, variances);
    const Output<float> result({bits_of(levels), n});
    {
        const py::gil_scoped_release release;
        likelihoods(levels, values.data(), variances.data(), n, result.rows[0]);
    }
    return result.array;
}

py::array soften(const std::vector<float>& levels, const Dense<float>& values,
                 const Dense<float>& variances) {
    const size_t n = value_count(values, variances);
    const Output<float> result({2, n});
    {
        const py::gil_scoped_release release;
        soft_levels(levels, values.data(), variances.data(), n, result.rows[0], result.rows[1]);
    }
    return result.array;
}

} // namespace

void bind_functions(py::module_& module) {
    using namespace py::literals;

    module.def("rotate", &rotate, "samples"_a, "cycles"_a, "first"_a, "out"_a = py::none());
    module.def("powers", &powers, "samples"_a);
    module.def("peak", &peak, "samples"_a);
    module.def("fft_seconds", &fft_seconds, "size"_a, "repeats"_a);
    module.def("spectra", &spectra, "taps"_a, "size"_a);
    module.def("regularized_inverse", &invert, "h"_a, "loading"_a);
    module.def("resample", &resample_array, "samples"_a, "table"_a, "start"_a, "step"_a, "count"_a);
    module.def("likelihoods", &ratios, "levels"_a, "values"_a, "variances"_a);
    module.def("soft_levels", &soften, "levels"_a, "values"_a, "variances"_a);
}

} // namespace oqam::bindings
