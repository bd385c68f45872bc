# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.oqam.studies.study import Curve
from gnuradio.oqam.studies.tally import Tally, estimate
from scipy import stats


def estimated(a, b, scale):
    tally = Tally()
    for pair in np.broadcast(a, b):
        tally.add({Curve(""): np.array(pair, float)[:, None]})
    return estimate(tally.sums[Curve("")][:, 0], scale)


def test_a_mean_has_students_interval(rng):
    a = rng.normal(5, 1, 12)
    wanted = stats.t.interval(0.95, 11, a.mean(), stats.sem(a))
    np.testing.assert_allclose(estimated(a, 1, "linear"), [a.mean(), *wanted])


@pytest.mark.parametrize("scale", ["db", "errors"])
def test_intervals_cover_the_truth(scale, rng):
    covered = []
    for _ in range(400):
        if scale == "db":
            truth, (_, low, high) = 20, estimated(1, rng.gamma(4, 0.0025, 30), scale)
        else:  # Errors in bursts, for which a binomial interval is far too narrow.
            errors = rng.binomial(1000, rng.beta(1, 9, 30))
            truth, (_, low, high) = 0.1, estimated(errors, 1000, scale)
        covered.append(low <= truth <= high)
    assert 0.91 < np.mean(covered) < 0.985


def test_no_errors_give_an_upper_bound_and_one_trial_no_interval():
    value, low, high = estimated(np.zeros(100), 8, "errors")
    assert value == low == 0
    assert high == pytest.approx(0.037, abs=0.002)
    assert np.isnan(estimated([1], 2, "db")[1:]).all()
