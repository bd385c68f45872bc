# SPDX-License-Identifier: GPL-3.0-or-later
"""The counts against a tally of what the kernels are really asked to do."""

from collections import Counter

import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam import _kernels, theory
from gnuradio.oqam.downlink.methods import METHODS as PRECODERS
from gnuradio.oqam.uplink.methods import METHODS as RECEIVERS

from support import literal

WF, ROWS = oqam.Waveform(32), 4000
H = literal.complex_noise(np.random.default_rng(0), 6, 2, 1)


def fft(points):
    return 2 * points * np.log2(points)


@pytest.fixture
def tally(monkeypatch):
    counts = Counter()

    def bank(kind, symbols_of):
        class Counted(kind):
            def __init__(self, taps, m, hop, *rest):
                super().__init__(taps, m, hop, *rest)
                self.sizes = len(taps), m, hop

            def counted(self, name, given, *out):
                result = getattr(kind, name)(self, given, *out)
                taps, m, _ = self.sizes
                rows = symbols_of(given, result).size / m
                counts["banks"] += rows * (2 * taps + fft(m) / (2 if name == "real" else 1))
                return result

            def real(self, *given):
                return self.counted("real", *given)

            def complex(self, *given):
                return self.counted("complex", *given)

        return Counted

    class Sliding(_kernels.SlidingFft):
        def __init__(self, *sizes):
            super().__init__(*sizes)
            self.sizes = sizes

        def process(self, *given):
            result = super().process(*given)
            outputs, inputs, size, *_, keep = self.sizes
            blocks = result.shape[1] / keep
            counts["transforms"] += blocks * (outputs + inputs) * fft(size)
            counts["combining"] += blocks * 4 * outputs * inputs * size
            return result

    class Taps(_kernels.TapFilter):
        def __init__(self, weights, down, lead, complex_in, complex_out):
            super().__init__(weights, down, lead, complex_in, complex_out)
            self.each = weights.shape[2] * weights.shape[3] * (4 if complex_in & complex_out else 2)

        def process(self, rows, out=None):
            result = super().process(rows, out)
            counts["combining"] += result.size * self.each
            return result

    class BankTaps(_kernels.BankFilter):
        def __init__(self, prototype, hop, weights, lead, complex_out):
            super().__init__(prototype, hop, weights, lead, complex_out)
            _, inputs, taps, m = weights.shape
            self.each = inputs * taps * (4 if complex_out else 2)
            self.bank = inputs * min(m // 2 // hop, taps) * (2 * len(prototype) + fft(m))

        def process(self, samples, out=None):
            result = super().process(samples, out)
            counts["banks"] += result.shape[1] * self.bank
            counts["combining"] += result.size * self.each
            return result

    monkeypatch.setattr(_kernels, "BankFilter", BankTaps)
    monkeypatch.setattr(_kernels, "Analysis", bank(_kernels.Analysis, lambda _, out: out))
    monkeypatch.setattr(_kernels, "Synthesis", bank(_kernels.Synthesis, lambda given, _: given))
    monkeypatch.setattr(_kernels, "SlidingFft", Sliding)
    monkeypatch.setattr(_kernels, "TapFilter", Taps)
    return counts


def assert_counted(operations, tally):
    for part in "banks", "transforms", "combining":
        assert getattr(operations, part) == pytest.approx(tally[part] / ROWS / WF.hop, rel=0.02)
    assert operations.per_sample == pytest.approx(tally.total() / ROWS / WF.hop, rel=0.02)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((method, {}) for method in RECEIVERS),
        ("two_stage", {"taps": 3, "decimation": 4}),
        ("high_rate", {"length": 50}),
        ("fast_convolution", {"length": 20}),
        ("overlap_save_block", {"block_symbols": 40}),
        ("overlap_save", {"upsampling": 2}),
    ],
)
def test_receivers(tally, method, options):
    operations = theory.receiver_operations(WF, 6, 2, method, **options)
    oqam.receive(WF, np.ones((6, WF.length(ROWS))), H, ROWS, method, **options)
    assert_counted(operations, tally)


@pytest.mark.parametrize(
    ("method", "options"),
    [*((method, {}) for method in PRECODERS), ("multiple_interpolation", {"interpolation": 4})],
)
def test_precoders(tally, method, options):
    operations = theory.precoder_operations(WF, 6, 2, method, **options)
    oqam.precode(WF, np.ones((2, ROWS, 32)), H.swapaxes(0, 1)[None], 0, method, **options)
    assert_counted(operations, tally)


@pytest.mark.parametrize("count", [theory.receiver_operations, theory.precoder_operations])
def test_ofdm_and_bad_input(count):
    # In 40 samples: six FFTs of 320, and 32 matrices of 12 complex products.
    assert count(WF, 6, 2, "ofdm", prefix=8).per_sample == pytest.approx((6 * 320 + 32 * 48) / 40)
    for bad in {"method": "ofmd"}, {"method": "ofdm", "taps": 3}, {"length": -1}, {"tap": 3}:
        with pytest.raises(ValueError):
            count(WF, 6, 2, **bad)


@pytest.mark.parametrize("method", RECEIVERS)
def test_design_cost_is_linear_in_the_antennas(method):
    costs = [theory.receiver_operations(WF, n, 2, method).design for n in (16, 32, 48)]
    assert costs[2] - costs[1] == pytest.approx(costs[1] - costs[0]) and costs[1] > costs[0]
