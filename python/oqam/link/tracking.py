"""Follows each user's phase, clock and gain through a frame's body, by its pilots."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .layout import PILOT_SPACING, Layout

_MOST_GROUPS = 32
# The largest sample-clock offset that is searched.
_CLOCK = 20e-6


class Tracked(NamedTuple):
    """Everything has users on its first axis."""

    values: Array  # real estimates of the data slots
    variance: Array  # of their errors
    error: Array  # the mean error power of the pilots
    offset: Array  # the frequency offset that was left, in subcarriers
    heard: Array  # whether the pilots are there at all


class Tracker:
    """Fits phase[n, m] = θ(n) + f_m·(τ₀ + τ₁·n), with θ straight between knots, and a linear gain.

    A pilot is real, and its imaginary part is the neighbours' interference. A phase error leaks
    that into the real part, so the fit minimises the real error alone, by Gauss-Newton.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        rows, blocks = layout.body_rows, layout.body_rows // PILOT_SPACING
        groups = min(max(blocks // layout.stretch, 1), _MOST_GROUPS)
        edges = np.arange(groups + 1) * blocks // groups * PILOT_SPACING
        self._starts = edges[:-1] * layout.used // PILOT_SPACING
        self._group_of_row = np.repeat(np.arange(groups), np.diff(edges))

        row = np.arange(rows)
        self._hats = np.stack([np.interp(row, edges, one) for one in np.eye(groups + 1)], axis=1)
        self._hats = self._hats.astype(np.float32)
        # From the middle of the preamble, where the channel was measured, to 1 at the end.
        before = layout.body_row - layout.preamble_rows / 2
        self._time = ((row + before) / (rows + before)).astype(np.float32)
        self._frequency = (2 * np.pi * layout.frequencies).astype(np.float32)
        pilot_row, self._column = np.divmod(layout.pilot_slots, layout.used)
        time, frequency = self._time[pilot_row], self._frequency[self._column]
        self._basis = np.column_stack([self._hats[pilot_row], frequency, frequency * time])
        self._line = np.column_stack([np.ones_like(time), time])

        # Clock drifts over the frame, in samples, near enough for the fit to close in on.
        count = min(int(_CLOCK * layout.length / 0.25), 8)
        self._drifts = 0.25 * np.arange(-count, count + 1)
        self._turns = np.exp(-1j * np.outer(self._drifts, frequency * time)).astype(np.complex64)
        self._pilot_at = pilot_row * layout.wf.subcarriers + layout.columns[self._column]

    def __call__(self, z: Array, variance: Array, users: list[int]) -> Tracked:
        """Takes complex estimates (users, body rows, M) and the equalizer's (users, M) variance."""
        layout = self._layout
        known = np.stack([layout.pilots(user) for user in users])
        pilots = z.reshape(len(z), -1).take(self._pilot_at, axis=1) * known
        variance = variance[:, layout.columns] + np.float32(1e-6)
        expected = variance[:, self._column]
        weights = 1 / (expected + np.median(variance, axis=1, keepdims=True))
        weights /= weights.mean(axis=1, keepdims=True)

        fit, heard = self._first_guess(pilots / (1 + expected))
        for _ in range(3):
            turned = _turned(pilots, fit @ self._basis.T)
            size = _solve(self._line, weights, weights * turned.real)
            slope = turned.imag
            error = turned.real - size @ self._line.T
            fit -= _solve(self._basis, weights * (slope**2 + 0.05), weights * slope * error)
        turned = _turned(pilots, fit @ self._basis.T).real
        size = _solve(self._line, weights, weights * turned)
        errors = (turned / np.maximum(size @ self._line.T, 0.05) - 1) ** 2

        # What the equalizer did not foresee, such as a channel that has moved on since.
        surplus = np.add.reduceat(weights**2 * (errors - expected), self._starts, axis=1)
        surplus = np.maximum(surplus / np.add.reduceat(weights**2, self._starts, axis=1), 0)
        variance = variance[:, None] + surplus[:, self._group_of_row, None]

        delay = fit[:, -2, None] + fit[:, -1, None] * self._time
        phase = (fit[:, :-2] @ self._hats.T)[..., None] + delay[..., None] * self._frequency
        body = z.take(layout.columns, axis=2)
        values = body.real * np.cos(phase) + body.imag * np.sin(phase)
        values /= np.maximum(size[:, :1] + size[:, 1:] * self._time, 0.05)[..., None]
        offset = (fit[:, -3] - fit[:, 0]) / (np.pi * layout.body_rows)
        return Tracked(self._data(values), self._data(variance), errors.mean(axis=1), offset, heard)

    def _first_guess(self, pilots: Array) -> tuple[Array, Array]:
        sums = np.add.reduceat(pilots[:, None] * self._turns, self._starts, axis=2)
        strength = np.sum(np.abs(sums) ** 2, axis=2)
        best = strength.argmax(axis=1)
        angles = np.unwrap(np.angle(sums[np.arange(len(sums)), best]), axis=1)
        ends = np.pad(angles, ((0, 0), (1, 1)), "edge")
        knots = (ends[:, 1:] + ends[:, :-1]) / 2
        fit = np.column_stack([knots, np.zeros(len(knots)), self._drifts[best]])
        # By chance alone, the sums would have the energy of their terms.
        chance = np.sum(np.abs(pilots) ** 2, axis=1)
        return fit.astype(np.float32), strength.max(axis=1) > (3 + 12 / angles.shape[1]) * chance

    def _data(self, body: Array) -> Array:
        return body.reshape(len(body), -1).take(self._layout.data_slots, axis=1)


def _turned(z: Array, phase: Array) -> Array:
    return z * (np.cos(phase) - 1j * np.sin(phase))


def _solve(basis: Array, weights: Array, targets: Array) -> Array:
    """(Bᵀ·diag(weights)·B)⁻¹·Bᵀ·targets for each user."""
    normal = (basis.T * weights[:, None]) @ basis + np.float32(1e-3) * np.eye(basis.shape[1])
    return np.linalg.solve(normal, (targets @ basis)[..., None])[..., 0].astype(np.float32)
