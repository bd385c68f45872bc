# SPDX-License-Identifier: GPL-3.0-or-later
"""Where access points and users stand, and the path loss and delays that follow."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_USERS, numeric, real, whole
from .._types import IntArray, RealArray
from .fading import Seed, generators

MAX_ACCESS_POINTS = 256
SPEED_OF_LIGHT = 299_792_458.0


def path_gain_db(metres: RealArray, shadowing_db: RealArray | float = 0.0) -> RealArray:
    """The three-slope model: flat to 10 m, 20 dB a decade to 50 m, then 35 and shadowing."""
    km = np.maximum(metres / 1000, 0.01)
    near = -15 * np.log10(0.05) - 20 * np.log10(km)
    return np.asarray(-140.7151 + np.where(km > 0.05, -35 * np.log10(km) + shadowing_db, near))


def distances(a: RealArray, b: RealArray) -> RealArray:
    return np.asarray(np.linalg.norm(a[:, None] - b, axis=-1))


class Geometry:
    """Access points (aps, 2) and users (users, 2) on a plane, in metres.

        gain = −140.7 − 35·log₁₀(d) + shadowing     beyond 50 m, with d in km
        gain = −121.2 − 20·log₁₀(max(d, 0.01))      nearer than that

    This is the three-slope path loss of
    Qi et al., "Downlink Precoding for Cell-free FBMC/OQAM Systems With Asynchronous Reception".

    Attributes:
        gains_db: (aps, users). The shadowing is Gaussian in dB, with the deviation `shadowing_db`.
    """

    def __init__(
        self, access_points: ArrayLike, users: ArrayLike, *, shadowing_db: float = 8, seed: Seed = 0
    ) -> None:
        self.access_points = _positions("access points", access_points, MAX_ACCESS_POINTS)
        self.users = _positions("users", users, MAX_USERS)
        metres = distances(self.access_points, self.users)
        spread = real("shadowing_db", shadowing_db, 0, 40)
        self.gains_db = path_gain_db(metres, spread * generators(seed)[0].normal(size=metres.shape))

    @classmethod
    def random(
        cls, aps: int, users: int, radius: float = 1000, *, shadowing_db: float = 8, seed: Seed = 0
    ) -> "Geometry":
        """All of them spread evenly over a disc."""
        aps, users = whole("aps", aps, 1, MAX_ACCESS_POINTS), whole("users", users, 1, MAX_USERS)
        places, shadows = generators(seed)
        area, turns = places.random((2, aps + users))
        points = real("radius", radius, 0, 1e6) * np.sqrt(area) * np.exp(2j * np.pi * turns)
        xy = np.column_stack([points.real, points.imag])
        return cls(xy[:aps], xy[aps:], shadowing_db=shadowing_db, seed=shadows)

    def offsets(self, sample_rate: float = 7.68e6) -> IntArray:
        """(aps, users): whole samples by which each signal arrives after the user's nearest."""
        metres = distances(self.access_points, self.users)
        extra = metres - metres.min(axis=0)
        return np.asarray(extra / SPEED_OF_LIGHT * real("sample_rate", sample_rate, 1), int)


def _positions(name: str, given: ArrayLike, most: int) -> RealArray:
    points = numeric(f"the positions of {name}", given, "count, 2", finite=True)
    if points.shape[1] != 2 or np.iscomplexobj(points) or np.abs(points).max(initial=0) > 1e7:
        raise ValueError(f"the positions of {name} must be (x, y) pairs, in metres up to 1e7")
    whole(f"the number of {name}", len(points), 1, most)
    return points.astype(float)
