# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oqam.studies.catalog import STUDIES
from gnuradio.oqam.studies.plot import figure_of
from gnuradio.oqam.studies.run import execute, plan

RUNS = Path(__file__).parents[2] / "docs/results/runs"


def in_db(planned, row):
    return planned.study.panels[row.panel].scale == "db"


@pytest.mark.parametrize("name", STUDIES)
def test_the_tiny_size_gives_every_figure(name):
    planned = plan(name, {}, "tiny")
    results = execute(planned, workers=1, say=print)
    assert results.claims
    for claim, verdict in zip(STUDIES[name].claims, results.claims, strict=True):
        assert "not measured" not in verdict.figure
        # The papers' claims may come out either way. Our own must not be contradicted.
        assert claim.where or verdict.holds is not False, verdict
    if stored := json.loads((RUNS / f"{name}.json").read_text(encoding="utf-8")).get("sample"):
        for row, before in zip(results.rows, map(float, stored), strict=True):
            same = pytest.approx(
                before, rel=0.02, abs=0.02 * in_db(planned, row) + 1e-4, nan_ok=True
            )
            # Beyond 90 dB there is only rounding.
            assert row.value == same or min(row.value, before) > 90, (
                f"{row}: run scripts/results.py {name}"
            )
    *panels, _ = figure_of(planned.study, results).axes
    assert panels
    assert all(axes.get_xlabel() and axes.get_ylabel() and axes.lines for axes in panels)


def test_every_figure_has_a_study():
    papers = {
        "two-stage": (5, 11),
        "spreading": (2, 4),
        "overlap-save": (2, 7),
        "precoding": (2, 4),
    }
    figures = {f"{paper}-{n}" for paper, (a, b) in papers.items() for n in range(a, b + 1)}
    assert set(STUDIES) >= figures | {"spectrum", "papr", "packet-errors", "receiver-cost"}
    assert set(STUDIES["robustness"].panels) == {
        "cfo_khz",
        "doppler_hz",
        "interferer_db",
        "offset_frames",
    }


def test_spectra_follow_their_pulses():
    results = execute(plan("spectrum", {"trials": 30, "distance": [-3, 0.5, 2.25, 8.5]}), workers=1)
    for label in {row.curve for row in results.rows}:
        measured, theory = (results.curve(label, theory=t)[1] for t in (False, True))
        np.testing.assert_allclose(measured, theory, atol=1)
        # In band the density is 0 dB, but for the ripple that a prefix makes.
        assert abs(theory[0]) < (0.5 if label == "CP-OFDM" else 0.1)


def test_peaks_are_those_of_a_gaussian_signal():
    results = execute(plan("papr", {"trials": 20, "threshold_db": [8, 9]}), workers=1)
    theory = results.curve("Gaussian signal", theory=True)[1]
    for label in "CP-OFDM", "OQAM, PHYDYAS":
        np.testing.assert_allclose(results.curve(label)[1], theory, rtol=0.2)


def test_a_claim_is_not_judged_without_its_point():
    (verdict,) = execute(plan("spectrum", {"trials": 1, "distance": 5}), workers=1).claims
    assert verdict.holds is None
