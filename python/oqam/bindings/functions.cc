// The kernels that keep no state.
#include "arrays.h"

#include "oqam/fft.h"
#include "oqam/inverse.h"
#include "oqam/resample.h"
#include "oqam/simd.h"
#include "oqam/vector_ops.h"
#include "oqam/viterbi.h"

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
            if (Fft::aligned(result.rows[s])) {
                fft(folded.data(), result.rows[s]);
            } else {
                fft(folded.data(), spectrum.data());
                std::copy(spectrum.begin(), spectrum.end(), result.rows[s]);
            }
        }
    }
    return result.array;
}

// Rows less their means, at unit mean power; each row's power before that; and the mean of those.
py::tuple centre(const py::object& samples) {
    const Input<cfloat> in(samples, 2);
    const size_t rows = in.rows.size(), n = extent(in.array, 1);
    const Output<cfloat> result({rows, n});
    const Output<float> powers({rows});
    double mean = 0;
    {
        const py::gil_scoped_release release;
        const simd::FlushDenormals flush;
        std::vector<cfloat> means(rows);
        for (size_t s = 0; s < rows; ++s) {
            // About a sample of its own, so that a large DC does not swamp the sums.
            const cfloat first = n ? in.rows[s][n / 2] : 0;
            const auto [sum, power] = ops::moments(in.rows[s], first, n);
            const double count = static_cast<double>(std::max(n, size_t{1}));
            means[s] = first + cfloat(sum / count);
            *powers.rows[s] =
                static_cast<float>(std::max(power / count - std::norm(sum / count), 0.0));
            mean += *powers.rows[s] / static_cast<double>(rows);
        }
        const auto gain = static_cast<float>(mean > 0 ? 1 / std::sqrt(mean) : 0);
        for (size_t s = rows; s-- > 0;)
            ops::shift(in.rows[s], means[s], gain, result.rows[s], n);
    }
    return py::make_tuple(result.array, powers.array, mean);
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
        regularized_inverse(h.data(), rows, columns, bins, loading.data(), w.rows[0], gain.rows[0],
                            norm.rows[0]);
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

// out[j % length] is the sum of values[order[j]] * signs[order[j]] over all j.
py::array gather(const Dense<float>& values, const Dense<float>& signs,
                 const Dense<uint32_t>& order, size_t length) {
    const auto n = static_cast<size_t>(values.size());
    require_shape(signs, {n}, "signs");
    require_shape(order, {n}, "order");
    require(values.ndim() == 1 && length >= 1 && length <= n,
            "the length must be within the values");
    py::array_t<float> result(static_cast<py::ssize_t>(length));
    float* out = result.mutable_data();
    const float *value = values.data(), *sign = signs.data();
    const uint32_t* places = order.data();
    {
        const py::gil_scoped_release release;
        std::vector<float> signed_values(n + 1); // the last stands for any place out of range
        std::transform(value, value + n, sign, signed_values.begin(), std::multiplies<>());
        std::fill_n(out, length, 0.0f);
        for (size_t first = 0; first < n; first += length)
            for (size_t j = 0, count = std::min(length, n - first); j < count; ++j)
                out[j] += signed_values[std::min<size_t>(places[first + j], n)];
    }
    return result;
}

py::bytes viterbi(const Dense<float>& llr) {
    const auto n = static_cast<size_t>(llr.size());
    require(llr.ndim() == 1 && n > 2 * code_tail && (n - 2 * code_tail) % 16 == 0,
            "expected 2 * (8 * bytes + 6) log-likelihood ratios");
    std::string bytes((n - 2 * code_tail) / 16, '\0');
    {
        const py::gil_scoped_release release;
        viterbi_decode(llr.data(), bytes.size(), reinterpret_cast<uint8_t*>(bytes.data()));
    }
    return bytes;
}

} // namespace

void bind_functions(py::module_& module) {
    using namespace py::literals;

    module.def("rotate", &rotate, "samples"_a, "cycles"_a, "first"_a, "out"_a = py::none());
    module.def("centre", &centre, "samples"_a);
    module.def("powers", &powers, "samples"_a);
    module.def("fft_seconds", &fft_seconds, "size"_a, "repeats"_a);
    module.def("spectra", &spectra, "taps"_a, "size"_a);
    module.def("regularized_inverse", &invert, "h"_a, "loading"_a);
    module.def("resample", &resample_array, "samples"_a, "table"_a, "start"_a, "step"_a, "count"_a);
    module.def("gather", &gather, "values"_a, "signs"_a, "order"_a, "length"_a);
    module.def("viterbi", &viterbi, "llr"_a);
}

} // namespace oqam::bindings
