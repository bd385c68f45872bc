// SPDX-License-Identifier: GPL-3.0-or-later
// The channel codes, and the steps between them and a frame's slots.
#include "arrays.h"

#include "oqam/ldpc/transport.h"
#include "oqam/levels.h"
#include "oqam/link/decoder.h"
#include "oqam/link/encoder.h"
#include "oqam/link/frame.h"
#include "oqam/viterbi.h"

namespace oqam::bindings {
namespace {

using namespace py::literals;
using namespace link;
using Code = std::shared_ptr<BlockCode>;

py::bytes viterbi(const Dense<float>& llr) {
    const auto n = static_cast<size_t>(llr.size());
    require(llr.ndim() == 1 && n > 2 * code_tail && (n - 2 * code_tail) % 16 == 0,
            "expected 2 * (8 * bytes + 6) log-likelihood ratios");
    std::string bytes((n - 2 * code_tail) / 16, '\0');
    {
        const py::gil_scoped_release release;
        Room<int16_t> room;
        int16_t* soft = room.reserve(n);
        quantize_ratios(llr.data(), 1e30f, 0, nullptr, n, soft);
        viterbi_decode(soft, bytes.size(), reinterpret_cast<uint8_t*>(bytes.data()));
    }
    return bytes;
}

py::array ldpc_encode(const ldpc::Transport& code, const Dense<bool>& bits) {
    require_shape(bits, {code.data()}, "bits");
    py::array_t<uint8_t> result(static_cast<py::ssize_t>(code.sent()));
    uint8_t* sent = result.mutable_data();
    {
        const py::gil_scoped_release release;
        code.encode(reinterpret_cast<const uint8_t*>(bits.data()), sent);
    }
    return result;
}

py::tuple ldpc_decode(const ldpc::Transport& code, const Dense<float>& llr, size_t iterations,
                      bool stop_early) {
    const size_t n = code.sent();
    require_shape(llr, {n}, "llr");
    py::array_t<uint8_t> result(static_cast<py::ssize_t>(code.data()));
    uint8_t* data = result.mutable_data();
    ldpc::Outcome outcome;
    {
        const py::gil_scoped_release release;
        Room<int16_t> room;
        int16_t* soft = room.reserve(n);
        quantize_ratios(llr.data(), 1e30f, ldpc::soft_scale, nullptr, n, soft);
        outcome = code.decode(soft, nullptr, {iterations, stop_early}, false, data);
    }
    return py::make_tuple(result, outcome.checks_hold, outcome.iterations);
}

// A row for each entry: its row, its column and its eight shifts.
std::vector<std::vector<int>> base_graph(int number) {
    std::vector<std::vector<int>> table;
    for (const ldpc::Entry& entry : ldpc::base_graph(number)) {
        table.push_back({entry.row, entry.column});
        table.back().insert(table.back().end(), entry.shifts, entry.shifts + 8);
    }
    return table;
}

py::tuple decoded(const Decoder::Result& result) {
    return py::make_tuple(py::bytes(result.bytes), result.evm);
}

py::tuple decode(const Decoder& decoder, const Dense<float>& values, const Dense<float>& variances,
                 size_t bytes) {
    require_shape(values, {decoder.slots()}, "values");
    require_shape(variances, {decoder.slots()}, "variances");
    return decoded(decoder(values.data(), variances.data(), bytes));
}

// Each job is a decoder, a frame, its first slot and the number of bytes.
using Job = std::tuple<const Decoder&, const Frame&, size_t, size_t>;

py::list decode_frames(Setup& setup, const std::vector<Job>& jobs) {
    std::vector<Decoder::Result> results(jobs.size());
    {
        const py::gil_scoped_release release;
        setup.workers.run(jobs.size(), [&](size_t j) {
            const auto& [decoder, frame, first, bytes] = jobs[j];
            require(frame.values.data() && first + decoder.slots() <= frame.shared().data_slots(),
                    "the block must lie within a tracked frame");
            results[j] =
                decoder(frame.values.data() + first, frame.variances.data() + first, bytes);
        });
    }
    py::list list;
    for (const Decoder::Result& result : results)
        list.append(decoded(result));
    return list;
}

} // namespace

void bind_codes(py::module_& module) {
    module.def("viterbi", &viterbi, "llr"_a);
    module.def("base_graph", &base_graph, "number"_a);
    py::class_<ldpc::Transport>(module, "Ldpc")
        .def(py::init<size_t, size_t, size_t, size_t>(), "data"_a, "sent"_a, "per_symbol"_a = 1,
             "check"_a = 0)
        .def_property_readonly("graph", &ldpc::Transport::graph_number)
        .def_property_readonly("lifting", &ldpc::Transport::lifting)
        .def_property_readonly("blocks", &ldpc::Transport::blocks)
        .def("encode", &ldpc_encode, "bits"_a)
        .def("decode", &ldpc_decode, "llr"_a, "iterations"_a = ldpc::Effort().most_iterations,
             "stop_early"_a = true);

    const py::class_<BlockCode, Code> base(module, "BlockCode");
    py::class_<ConvolutionalCode, BlockCode, std::shared_ptr<ConvolutionalCode>>(
        module, "ConvolutionalCode")
        .def(py::init<std::vector<bool>>(), "kept"_a);
    py::class_<LdpcCode, BlockCode, std::shared_ptr<LdpcCode>>(module, "LdpcCode")
        .def(py::init<size_t>(), "per_symbol"_a);
    py::class_<Encoder>(module, "Encoder")
        .def(py::init([](std::vector<float> levels, const Dense<float>& signs,
                         const Dense<uint32_t>& order, Code code) {
                 return Encoder(std::move(levels), {signs.data(), signs.data() + signs.size()},
                                {order.data(), order.data() + order.size()}, std::move(code));
             }),
             "levels"_a, "signs"_a, "order"_a, "code"_a.none(false))
        .def(
            "__call__",
            [](const Encoder& encoder, const std::string& bytes) {
                py::array_t<float> values(static_cast<py::ssize_t>(encoder.slots()));
                encoder(bytes, values.mutable_data());
                return values;
            },
            "bytes"_a);
    py::class_<Decoder>(module, "Decoder")
        .def(py::init([](std::vector<float> levels, const Dense<float>& signs,
                         const Dense<uint32_t>& order, Code code, float most_ratio) {
                 return Decoder(std::move(levels), {signs.data(), signs.data() + signs.size()},
                                {order.data(), order.data() + order.size()}, std::move(code),
                                most_ratio);
             }),
             "levels"_a, "signs"_a, "order"_a, "code"_a.none(false), "most_ratio"_a)
        .def("__call__", &decode, "values"_a, "variances"_a, "bytes"_a);
    module.def("decode_frames", &decode_frames, "setup"_a, "jobs"_a);
}

} // namespace oqam::bindings
