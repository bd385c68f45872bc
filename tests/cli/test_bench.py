# SPDX-License-Identifier: GPL-3.0-or-later
"""That the benchmarks run and check their output. No speed is asserted."""

import json

import numpy as np
import pytest
from gnuradio.oqam.bench import CASES
from gnuradio.oqam.bench.timing import Case, Runner, close_to, measure
from gnuradio.oqam.cli import main


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_the_right_output(name, capsys):
    if name.startswith("flowgraph"):
        pytest.importorskip("gnuradio.gr")
    assert main(["bench", name, "--quick", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["cases"]
    if name.startswith("footprint"):
        assert row["peak_mb"] <= row["peak_tenfold_mb"] < 1000
    elif name.startswith("ldpc"):  # Their rates are in bits.
        assert row["real_time"] is None and row["msps"] > 0
    else:
        assert row["real_time"] == pytest.approx(row["msps"] / 7.68)


def test_wrong_output_gets_no_figure():
    with pytest.raises(ValueError, match="output is wrong"):
        measure(Case(Runner(lambda: np.zeros(4), close_to(np.ones(4), 20), 4)), 1)


def test_the_table_and_an_unknown_case(capsys):
    assert main(["bench", "synth*", "--quick"]) == 0
    assert capsys.readouterr().out.splitlines()[2].startswith("synthesis")
    assert main(["bench", "nothing"]) == 2
    assert "--list" in capsys.readouterr().err
