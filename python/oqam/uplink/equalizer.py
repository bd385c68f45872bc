# SPDX-License-Identifier: GPL-3.0-or-later
"""What all receivers share: the way they stream."""

import numpy as np

from .._types import Array, ComplexArray
from ..mimo.problem import Problem
from ..mimo.structure import Structure


class Equalizer:
    """Samples in, in chunks of any size; half-symbols out, the first from sample 0.

    Attributes:
        variance: (users, M), the error power expected in each estimate.
        history: How many samples before a half-symbol's own it depends on.
        latency: At most how many samples after its own it waits for.
        step: The samples that it best takes at a time, if it minds.
        structure: What its cost depends on.
    """

    # Whether it takes out the problem's delays and offsets. If not, it is given one user at a
    # time, with samples that are already aligned to that user.
    aligns = False
    variance: Array
    history: int
    latency: int
    structure: Structure
    step = 0

    def __init__(self, problem: Problem) -> None:
        """Designs the coefficients. A receiver's options are keyword arguments here."""

    def process(self, y: ComplexArray) -> Array:
        """(antennas, samples) to (users, half_symbols, M)."""
        raise NotImplementedError

    def process_into(self, y: ComplexArray, room: Array) -> Array:
        """`process`, which may save a copy by returning the front of `room`."""
        return self.process(y)


class SteppedEqualizer(Equalizer):
    """Works `step` samples at a time, so that they stay in the cache, and writes in place."""

    _problem: Problem

    def _advance(self, y: ComplexArray, room: Array) -> Array:
        """The half-symbols of one step, in the front of `room` if they fit."""
        raise NotImplementedError

    def process(self, y: ComplexArray) -> Array:
        wf, kind = self._problem.wf, np.complex64 if self._problem.keep_imaginary else np.float32
        rows = (y.shape[1] + self.latency) // wf.hop + 1
        return self.process_into(y, np.empty((self._problem.outputs, rows, wf.subcarriers), kind))

    def process_into(self, y: ComplexArray, room: Array) -> Array:
        parts, done = [], 0
        for at in range(0, max(y.shape[1], 1), self.step):
            parts.append(self._advance(y[:, at : at + self.step], room[:, done:]))
            done += parts[-1].shape[1]
        return room[:, :done] if done <= room.shape[1] else np.concatenate(parts, axis=1)


def run(equalizer: Equalizer, problem: Problem, y: ComplexArray, n: int) -> Array:
    """The first n half-symbols of a whole signal, which counts as zero after its end."""
    wf = problem.wf
    kind = np.complex64 if problem.keep_imaginary else np.float32
    # A few spare rows let the last chunk, too, be written in place.
    result = np.empty((problem.outputs, n + 16 * problem.keep_imaginary, wf.subcarriers), kind)
    # Chunks that stay in the cache from one kernel to the next.
    step = equalizer.step or max(32 // problem.users, 2) * max(12 * wf.subcarriers, 3072)
    done, end = 0, wf.length(n) + equalizer.latency
    for first in range(0, end, step):
        size = min(step, end - first)
        chunk = y[:, first : first + size]
        for part in chunk, np.zeros((len(y), size - chunk.shape[1]), np.complex64):
            if part.size and done < n:
                rows = equalizer.process_into(part, result[:, done:])[:, : n - done]
                if problem.keep_imaginary and not np.iscomplexobj(rows):
                    # Tracking would go on without the interference, and lose a few dB.
                    raise ValueError(f"{type(equalizer).__name__} ignores keep_imaginary")
                result[:, done : done + rows.shape[1]] = rows
                done += rows.shape[1]
    assert done == n
    return result[:, :n]
