// SPDX-License-Identifier: GPL-3.0-or-later
// NumPy arrays as the row pointers that the kernels take.
#pragma once

#include "oqam/buffer.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <cstdint>
#include <string>

namespace oqam::bindings {

namespace py = pybind11;

template <class T>
using Dense = py::array_t<T, py::array::c_style | py::array::forcecast |
                                 py::detail::npy_api::NPY_ARRAY_ALIGNED_>;

inline size_t extent(const py::array& array, py::ssize_t axis) {
    return static_cast<size_t>(array.shape(axis));
}

inline void require_shape(const py::array& array, std::vector<size_t> shape, const char* name) {
    if (std::vector<size_t>(array.shape(), array.shape() + array.ndim()) != shape)
        throw py::value_error(std::string(name) + " must have the shape " +
                              std::string(py::str(py::tuple(py::cast(shape)))));
}

// Whether each slice along the first axis is one aligned run of memory.
inline bool has_dense_rows(const py::array& array) {
    py::ssize_t expected = array.itemsize();
    for (py::ssize_t axis = array.ndim() - 1; axis > 0; --axis) {
        if (array.shape(axis) > 1 && array.strides(axis) != expected)
            return array.size() == 0;
        expected *= array.shape(axis);
    }
    return reinterpret_cast<uintptr_t>(array.data()) % sizeof(float) == 0 &&
           array.strides(0) % py::ssize_t{sizeof(float)} == 0;
}

template <class T>
Rows<T> row_pointers(const py::array& array) {
    Rows<T> rows(extent(array, 0));
    char* first = static_cast<char*>(const_cast<void*>(array.data()));
    for (size_t i = 0; i < rows.size(); ++i)
        rows[i] = reinterpret_cast<T*>(first + static_cast<py::ssize_t>(i) * array.strides(0));
    return rows;
}

// An array of `dimensions` axes whose first counts streams. It is copied only if it must be.
template <class T>
struct Input {
    Input(const py::object& source, py::ssize_t dimensions)
        : array(py::array_t<T, py::array::forcecast>(source)) {
        if (array.ndim() != dimensions)
            throw py::value_error("expected an array with " + std::to_string(dimensions) + " axes");
        if (!has_dense_rows(array))
            array = array.attr("copy")("C");
        rows = row_pointers<const T>(array);
    }

    py::array array;
    Rows<const T> rows;
};

// Samples (streams, n), as an array or as the `Rows` of _rows.py.
struct Streams {
    explicit Streams(const py::object& source) {
        if (py::isinstance<py::array>(source) || !py::hasattr(source, "rows")) {
            const Input<cfloat> whole(source, 2);
            n = extent(whole.array, 1), rows = whole.rows, owners = {whole.array};
            return;
        }
        for (const py::handle row : source.attr("rows")) {
            const auto own = row.cast<Dense<cfloat>>();
            require(own.ndim() == 1 && (rows.empty() || extent(own, 0) == n),
                    "the rows must be of one length");
            n = extent(own, 0);
            rows.push_back(own.data());
            owners.push_back(own);
        }
    }

    size_t n = 0;
    Rows<const cfloat> rows;
    std::vector<py::object> owners;
};

// NumPy's own arrays may start in the middle of a cache line, which slows every vector access.
template <class T>
py::array aligned_array(const std::vector<size_t>& shape) {
    constexpr size_t line = 64;
    double bytes = sizeof(T);
    for (const size_t extent : shape)
        bytes *= static_cast<double>(extent);
    require(bytes < 0x1p48, "the result must fit in memory");
    py::array_t<char> memory(static_cast<py::ssize_t>(bytes + line));
    const uintptr_t first = round_up(reinterpret_cast<uintptr_t>(memory.mutable_data()), line);
    return py::array_t<T>(shape, reinterpret_cast<T*>(first), memory);
}

// The front of the caller's array, along its second axis, if the result fits there. Otherwise a new
// array.
template <class T>
struct Output {
    Output(std::vector<size_t> shape, const py::object& given = py::none()) {
        if (!given.is_none()) {
            if (!py::isinstance<py::array_t<T>>(given))
                throw py::type_error("out must be an array of " +
                                     std::string(py::str(py::dtype::of<T>())));
            array = given;
            require(array.ndim() >= 2 && array.writeable() && has_dense_rows(array),
                    "out must be writable, with contiguous rows");
        }
        if (given.is_none() || extent(array, 1) < shape[1]) {
            array = aligned_array<T>(shape);
        } else {
            const py::slice all(0, array.shape(0), 1),
                front(0, static_cast<py::ssize_t>(shape[1]), 1);
            array = array[py::make_tuple(all, front)];
            require_shape(array, shape, "out");
        }
        rows = row_pointers<T>(array);
    }

    py::array array;
    Rows<T> rows;
};

// A kernel runs without the GIL, so two threads could reach its state at once. This refuses the
// second.
template <class Kernel>
struct Guarded : Kernel {
    using Kernel::Kernel;
    std::atomic<bool> busy{false};
};

class Claim {
public:
    template <class Kernel>
    explicit Claim(Guarded<Kernel>& kernel) : busy_(kernel.busy) {
        if (busy_.exchange(true))
            throw std::runtime_error("this object is in use by another thread");
    }
    ~Claim() { busy_ = false; }

private:
    std::atomic<bool>& busy_;
};

void bind_polyphase(py::module_& module);
void bind_simulator(py::module_& module);
void bind_sliding_fft(py::module_& module);
void bind_tap_filter(py::module_& module);
void bind_link_data(py::module_& module);
void bind_link_stages(py::module_& module);
void bind_codes(py::module_& module);
void bind_functions(py::module_& module);

} // namespace oqam::bindings
