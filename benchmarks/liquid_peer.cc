// SPDX-License-Identifier: GPL-3.0-or-later
// liquid-dsp's filter bank, the peer of ours in `oqam bench`. The loop is here and not in Python
// so that the peer pays no call overhead.
#include <complex>

#include <liquid/liquid.h>
#include <pybind11/complex.h>
#include <pybind11/numpy.h>

namespace py = pybind11;

namespace {

using cfloat = std::complex<float>;
template <class T>
using Dense = py::array_t<T, py::array::c_style | py::array::forcecast>;

// Analysis takes M / 2 values and gives M at each step; synthesis does the reverse.
Dense<cfloat> firpfbch2(const Dense<cfloat>& in, Dense<float> taps, unsigned m, bool analysis) {
    const auto length = static_cast<unsigned>(taps.size());
    if (m < 2 || m % 2 || length == 0 || length % (2 * m))
        throw py::value_error("the taps must span an even number of symbols");
    const py::ssize_t takes = analysis ? m / 2 : m, gives = analysis ? m : m / 2;
    const py::ssize_t steps = in.size() / takes;
    Dense<cfloat> out(steps * gives);
    cfloat* from = const_cast<cfloat*>(in.data());
    cfloat* to = out.mutable_data();
    const auto bank = firpfbch2_crcf_create(analysis ? LIQUID_ANALYZER : LIQUID_SYNTHESIZER, m,
                                            length / (2 * m), const_cast<float*>(taps.data()));
    for (py::ssize_t step = 0; step < steps; ++step)
        firpfbch2_crcf_execute(bank, from + step * takes, to + step * gives);
    firpfbch2_crcf_destroy(bank);
    return out;
}

} // namespace

PYBIND11_MODULE(_liquid, module) {
    module.def("firpfbch2", &firpfbch2);
}
