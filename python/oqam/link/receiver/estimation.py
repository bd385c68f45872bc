"""Each user's timing, frequency offset and channel, from a frame's preamble alone."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from ..._checks import Array
from ..frame.layout import Layout
from .channel_fit import Fit, Model, Prior, evened
from .correlator import Correlator, chance_level, energy, padded
from .detection import MAX_OFFSET, Arrival, UserSearch, shifted

_MOST_PASSES = 6
# Frames that one model may serve before it is worked out again.
_MOST_REUSES = 32


class Estimator:
    """Works on excerpts in which frames begin near sample `anchor`."""

    def __init__(self, layout: Layout, users: Sequence[int]) -> None:
        self._layout, self._users = layout, users
        self._search = UserSearch(layout)
        self._preamble = cache(self._unit_preamble)
        # How far from a user's strongest path its others are looked for.
        self._reach = max(layout.reach, 160)
        self.anchor = layout.reach + self._reach
        # What the unit-energy preambles were divided by.
        self.norm = float(np.sqrt(layout.preamble_rows * layout.used))

    def acquire(self, samples: Array) -> Fit | None:
        """Finds the users with no help, or returns None if there are none."""
        end = self.anchor + self._layout.reach + self._layout.centre(self._layout.preamble_rows)
        arrivals = self._search.find(samples[:, :end], list(self._users), self.anchor)
        return self._complete(samples, self.refit(samples, arrivals))

    def follow(self, samples: Array, last: Fit, gain: float) -> Fit | None:
        """Starts from the frame before, whose samples were scaled to 1/`gain` of these."""
        fit = last.model.fit(samples)
        fit.first_noise, fit.age = last.first_noise * gain**2, last.age + 1
        slack = 1.03 + 4 / fit.residual.size**0.5
        steady = (fit.powers > 0.5 * gain**2 * last.powers).all() and fit.age < _MOST_REUSES
        if steady and fit.noise.sum() < slack * fit.first_noise:
            return self._complete(samples, fit)
        return self._complete(samples, self.refit(samples, fit.arrivals, fit))

    def _complete(self, samples: Array, fit: Fit | None) -> Fit | None:
        """Adds the users that were too weak to see until the others were taken away."""
        for _ in self._users:
            if fit is None or len(fit.model.priors) == len(self._users):
                break
            known = fit.arrivals
            absent = sorted(set(self._users) - {arrival.user for arrival in known})
            new = self._search.find(fit.residual, absent, fit.strongest)
            if not new:
                break
            fit = self.refit(samples, known + new, fit)
            if fit is not None and len(fit.model.priors) <= len(known):
                break
        return fit

    def refit(self, samples: Array, arrivals: list[Arrival], fit: Fit | None = None) -> Fit | None:
        """Alternates between fitting the taps and reading better priors from the residual."""
        layout, settled = self._layout, fit is not None and fit.age > 0
        for attempt in range(_MOST_PASSES):
            priors = self._priors(samples, arrivals, fit) if arrivals else []
            if not priors:
                return None
            delays = {arrival.user: arrival.delay for arrival in arrivals}
            starts = [delays[prior.user] for prior in priors]
            # The body's first pulses begin to rise in the gap, and must not count as noise.
            end = min(starts) + layout.centre(layout.body_row - layout.wf.overlap * 0.75 - 1)
            clean = slice(max(min(starts) + layout.centre(-2), 0), end)
            before, fit = fit, Model(priors, clean).fit(samples)
            arrivals = fit.arrivals
            if (attempt or settled) and before and fit.noise.mean() > 0.9 * before.noise.mean():
                break
        assert fit is not None
        fit.first_noise = float(fit.noise.sum())
        return fit

    def _priors(self, samples: Array, arrivals: list[Arrival], fit: Fit | None) -> list[Prior]:
        """Where each user's paths lie, and its offset after a Gauss-Newton step."""
        layout, reach = self._layout, self._reach
        lags, band = 2 * reach + 1, layout.used / layout.wf.subcarriers
        length = layout.wf.length(layout.preamble_rows)
        middle = layout.centre((layout.preamble_rows - 1) / 2)
        time = (np.arange(length, dtype=np.float32) - middle) / layout.wf.subcarriers
        templates = []
        for user, delay, offset in arrivals:
            preamble = shifted(self._preamble(user), np.array([offset]), layout)[0]
            both = np.stack([preamble, preamble * time])
            templates.append(padded(both, reach - delay, length + 2 * self.anchor))
        rest = samples if fit is None else fit.residual
        matches = Correlator(np.concatenate(templates), lags)(rest)
        gains = evened(energy(rest, "i") / rest.shape[1], 10)[1] if fit is None else fit.weights
        weights = np.ones(1, np.float32) if gains is None else gains
        matches *= weights
        fitted = {} if fit is None else {p.user: i for i, p in enumerate(fit.model.priors)}
        # The mean of time² over the preamble.
        spread = (layout.preamble_rows / 2) ** 2 / 12

        priors, peaks = [], []
        for (user, delay, offset), plain, ramped in zip(
            arrivals, matches[::2], matches[1::2], strict=True
        ):
            taps = plain * np.float32(band)
            # The median passes over the paths, and is then corrected to the mean.
            floor = float(np.median(energy(taps, "j"))) / len(taps) / chance_level(len(taps), 0.5)
            if fit is not None and user in fitted:
                first = fit.model.firsts[fitted[user]]
                known = padded(fit.taps[:, fitted[user]], delay - reach - first, lags) * weights
                taps += known
                slope = np.vdot(known, ramped).imag * band / max(energy(known, ""), 1e-30)
                offset += float(np.clip(slope / (2 * np.pi * spread), -0.02, 0.02))
            profile = energy(taps, "j") / len(taps)
            floor = max(floor, 1e-9 * float(profile.max()), 1e-30)
            profile[: max(reach - delay, 0)] = 0
            if (
                profile.max() < floor * chance_level(len(taps), 1e-6)
                or abs(offset) > 2 * MAX_OFFSET
            ):
                continue
            where, power = self._paths(profile / floor, len(taps), len(arrivals))
            where, power = where[where >= reach - delay], power[where >= reach - delay]
            preamble = shifted(self._preamble(user), np.array([offset]), layout)[0]
            loading = 1 / (power * band**2)
            priors.append(Prior(user, offset, preamble, where + delay - reach, loading))
            peaks.append(profile.max())
        # So far below another user there is only the trace of that one's errors.
        return [p for p, peak in zip(priors, peaks, strict=True) if peak > 1e-5 * max(peaks)]

    def _paths(self, profile: Array, antennas: int, users: int) -> tuple[Array, Array]:
        """The taps worth fitting and their powers, from a delay profile over its noise floor."""
        layout = self._layout
        # A path between samples, seen through part of the band, spills into its neighbours.
        spill = int(np.ceil(2 * layout.wf.subcarriers / layout.used))
        # Paths cluster, so it takes more to believe in one far from the strongest.
        far = np.abs(np.arange(len(profile)) - profile.argmax() - 16) > 32
        level = np.where(far, chance_level(antennas, 1e-5), chance_level(antennas, 3e-3))
        near = maximum_filter1d(profile > level, 2 * spill + 1)
        power = np.maximum(convolve1d(profile, [0.2, 0.6, 0.2]) - 1, 0.1)
        where = np.flatnonzero(near)
        # Each tap costs the fit some noise, and the solver some time.
        most = min(layout.preamble_rows * layout.wf.hop // (3 * users), 1536 // users, 512)
        where = np.sort(where[np.argsort(-power[where], kind="stable")[:most]])
        return where, power[where]

    def _unit_preamble(self, user: int) -> Array:
        return self._layout.modulate(self._layout.preamble(user)) / np.float32(self.norm)
