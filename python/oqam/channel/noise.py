"""White Gaussian noise that is the same however the stream is cut."""

import numpy as np

from .._checks import Array


class Noise:
    """Circular Gaussian noise, drawn in blocks of a fixed size and handed out as needed."""

    def __init__(self, antennas: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._block = np.empty((antennas, max(128, 2**15 // antennas)), np.complex64)
        # Separate arrays: NumPy 1.24 drops its vector code when input and output are adjacent.
        self._scratch = [np.empty(self._block.shape, np.float32) for _ in range(3)]
        self._unused = self._block[:, :0]

    def add(self, samples: Array, variance: float) -> None:
        """Adds noise of that variance to `samples` (antennas, n), in place."""
        while samples.size:
            if not self._unused.size:
                self._draw()
            count = min(samples.shape[1], self._unused.shape[1])
            noise = self._unused[:, :count]
            parts = noise.view(np.float32)
            parts *= np.float32(np.sqrt(variance))
            samples[:, :count] += noise
            samples, self._unused = samples[:, count:], self._unused[:, count:]

    def _draw(self) -> None:
        # Box and Muller's transform vectorises, which NumPy's own normal generator does not.
        # It works in place: fresh arrays of this size cost more in page faults than the sums do.
        radius, angle, wave = self._scratch
        self._rng.random(dtype=np.float32, out=radius)
        self._rng.random(dtype=np.float32, out=angle)
        np.log(np.subtract(1, radius, out=radius), out=radius)
        np.sqrt(np.negative(radius, out=radius), out=radius)
        angle *= np.float32(2 * np.pi)
        np.multiply(radius, np.cos(angle, out=wave), out=self._block.real)
        np.multiply(radius, np.sin(angle, out=wave), out=self._block.imag)
        self._unused = self._block
