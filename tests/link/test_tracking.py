import numpy as np
import pytest
from gnuradio import oqam
from gnuradio.oqam.link.frame.settings import frame_layout, guarded_waveform
from gnuradio.oqam.link.receiver.tracking import Tracker


@pytest.mark.parametrize("wf", [guarded_waveform(), guarded_waveform(60, used=37)], ids=repr)
def test_a_known_drift_of_phase_clock_and_gain_is_undone(vector_path, rng, wf):
    layout = frame_layout(oqam.Link(wf))
    real, imaginary = rng.choice([-1.0, 1.0], (2, layout.body_rows, layout.used))
    real.ravel()[layout.pilot_slots] = layout.pilots(3)
    row = np.arange(layout.body_rows)[:, None] / layout.body_rows
    phase = 0.3 + 4 * row + 2 * np.pi * layout.frequencies * (0.05 + 0.4 * row)
    noise = 0.03 * rng.standard_normal(real.shape)
    z = np.zeros((2, layout.body_rows, wf.subcarriers), complex)
    z[0][:, layout.columns] = (real + noise + 1j * imaginary) * np.exp(1j * phase) * (1 - 0.2 * row)
    z[1] = np.nan
    got, lost = Tracker(layout)(z, np.full((2, wf.subcarriers), 1e-4), [3, 0])
    assert np.std(got.values - (real + noise).ravel()[layout.data_slots]) < 0.005
    assert got.offset == pytest.approx(4 / (np.pi * layout.body_rows), rel=0.01)
    assert (got.error, got.variance.mean()) == pytest.approx((9e-4, 9e-4), rel=0.1)
    assert got.heard and not lost.heard
