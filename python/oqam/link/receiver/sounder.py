"""The channel of each frame in a stream, in the form that an equalizer of that stream needs."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..frame.settings import Link
from .channel_fit import Fit
from .correlator import energy
from .demodulation import Reception
from .receiver import Receiver


class Sounding(NamedTuple):
    """y[l] = Σ_u Σ_k h[:, u, k]·x_u[l − k]·exp(j2π·cycles[u]·(l − k)) + noise, from `sample` on.

    l counts from the start of the stream.
    """

    sample: int
    h: Array  # (antennas, users, taps)
    noise_var: float
    delays: Array  # the tap that each user's symbol timing follows
    cycles: Array  # frequency offsets, in cycles a sample


class Sounder(Receiver):
    """A `Receiver` that also leaves a `Sounding` in `found` for each frame.

    Frames begin anywhere, but an equalizer's half-symbols lie on a fixed grid whose phase j^n
    repeats every 2M samples. So a frame counts as sent at the multiple of 2M before it, which is
    the sounding's `sample`, and the rest of the way is a delay in its channel.

    Soundings are for the stream delayed by `latency` samples, because the taps of a frame at the
    very start reach back before it.
    """

    def __init__(self, link: Link, antennas: int, users: int) -> None:
        super().__init__(link, antennas, users, cancel=False)
        self._users, self.latency = users, 2 * link.waveform.subcarriers
        self.found: list[Sounding] = []

    @property
    def settled(self) -> int:
        """No sounding that is still to come has a `sample` before this, unless samples are lost."""
        expected = self._candidate - self._layout.reach if self._candidate else 0
        return max(max(self._position, expected) - self._estimator.anchor - self._layout.wf.hop, 0)

    def _on_frame(self, fit: Fit, origin: int, scale: float, receptions: list[Reception]) -> None:
        layout, model = self._layout, fit.model
        m = layout.wf.subcarriers
        firsts = origin + self.latency + model.firsts
        sample = int(firsts.min()) // (2 * m) * (2 * m)
        if sample < 0:  # The stream began in the middle of this preamble.
            return
        length = int(firsts.max()) - sample + model.span
        h = np.zeros((self._antennas, self._users, length), np.complex64)
        delays, cycles = np.zeros(self._users, int), np.zeros(self._users)
        measured = {got.user: got.frequency_offset / self._link.sample_rate for got in receptions}
        middle = layout.centre((layout.preamble_rows - 1) / 2)
        for prior, first, taps in zip(
            model.priors, firsts - sample, fit.taps.swapaxes(0, 1), strict=True
        ):
            user, rough = prior.user, prior.offset / m
            # The pilots refine the offset. The phase stays where it was measured, mid-preamble.
            cycles[user] = measured.get(user, rough)
            turns = cycles[user] * sample + (cycles[user] - rough) * middle
            gain = scale / self._estimator.norm * np.exp(-2j * np.pi * (turns % 1))
            h[:, user, first : first + model.span] = taps * gain
            delays[user] = first + energy(taps, "j").argmax()
        noise_var = max(fit.usual_noise, 1e-7) * scale**2
        self.found.append(Sounding(sample, h, noise_var, delays, cycles))
