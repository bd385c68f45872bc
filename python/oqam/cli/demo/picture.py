# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures of `oqam demo`."""

import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from scipy import signal

from ..._output import PendingFile
from ..._types import ComplexArray, JsonObject
from ...channel.geometry import Geometry
from ...link import Link, Reception

SAMPLES_SHOWN = 2**17
_POINTS_SHOWN = 8000
_SEGMENT = 2048
_GAIN_RANGE_DB = (-20, 8)


class Condition(NamedTuple):
    """What the channel does to one user."""

    profile: str
    delay: int  # in samples
    hertz: float
    ppm: float
    power_db: float


@dataclass
class Glimpse:
    """The little that is kept of a run: its first samples and frames, and a reception each."""

    sent: ComplexArray = field(default_factory=lambda: np.zeros(0, np.complex64))
    received: ComplexArray = field(default_factory=lambda: np.zeros(0, np.complex64))
    receptions: dict[int, Reception] = field(default_factory=dict)
    # The user, the start and the CFO of each, and whether its packet arrived.
    frames: list[tuple[int, float, float, bool]] = field(default_factory=list)

    def add(self, reception: Reception) -> None:
        self.receptions.setdefault(reception.user, reception)
        if reception.start < SAMPLES_SHOWN:
            arrived = reception.packet is not None
            self.frames.append(
                (reception.user, reception.start, reception.frequency_offset, arrived)
            )


def uplink_figure(title: str, link: Link, seen: Glimpse, rows: list[JsonObject]) -> Figure:
    """The spectrum, the first frames, and each user's constellation and channel."""
    users = len(rows)
    figure = Figure(figsize=(max(3 * users, 9) + 0.8, 9), dpi=110, layout="constrained")
    figure.suptitle(title, fontsize=12, fontweight="bold")
    top, middle, bottom = figure.subfigures(3, 1, height_ratios=[0.9, 1.15, 0.95])
    spectrum, timeline = top.subplots(1, 2)
    _spectrum(spectrum, link, seen)
    _timeline(timeline, link, seen, users)
    middle.suptitle("Equalized symbols")
    bottom.suptitle("Estimated channels")
    points = middle.subplots(1, users, sharey=True, squeeze=False)[0]
    channels = bottom.subplots(1, users, sharey=True, squeeze=False)[0]
    image = None
    for user, row in enumerate(rows):
        reception = seen.receptions.get(user)
        _constellation(points[user], row, reception, f"C{user}")
        channels[user].set_title(f"user {user}: {row['channel']['profile'].upper()}", fontsize=10)
        channels[user].set_xlabel("MHz")
        if reception is not None:
            image = _channel(channels[user], link, reception)
    points[0].set_ylabel("Q")
    channels[0].set_ylabel("antenna")
    if image is not None:
        bottom.colorbar(image, ax=channels, label="dB over the user's mean", pad=0.01, aspect=15)
    return figure


def downlink_figure(
    title: str, geometry: Geometry, seen: Glimpse, rows: list[JsonObject]
) -> Figure:
    """The map, and each user's constellation."""
    columns = -(-len(rows) // 2)
    figure = Figure(figsize=(7 + 3 * columns, 7), dpi=110, layout="constrained")
    figure.suptitle(title, fontsize=12, fontweight="bold")
    left, right = figure.subfigures(1, 2, width_ratios=[7, 3 * columns])
    _map(left.subplots(), geometry)
    for user, row in enumerate(rows):
        axes = right.add_subplot(2, columns, user + 1, ylabel="Q")
        _constellation(axes, row, seen.receptions.get(user), f"C{user}")
    return figure


def _map(axes: Axes, geometry: Geometry) -> None:
    points = geometry.access_points
    for user, (place, gains) in enumerate(zip(geometry.users, geometry.gains_db.T, strict=True)):
        for point, amplitude in zip(points, 10 ** ((gains - gains.max()) / 20), strict=True):
            axes.plot(*np.transpose([place, point]), f"C{user}", lw=0.3 + 3 * amplitude, alpha=0.5)
        axes.plot(*place, "o", color=f"C{user}", markersize=15, zorder=3)
        axes.text(*place, str(user), color="white", ha="center", va="center", fontweight="bold")
    axes.plot(*points.T, "k^", markersize=10, label="access point")
    axes.set(title="Each line is as thick as its path is strong", xlabel="metres", ylabel="metres")
    axes.set_aspect("equal", "datalim")
    axes.grid(alpha=0.3)
    axes.legend()


def save_picture(path: Path, overwrite: bool, figure: Figure) -> None:
    png = io.BytesIO()
    figure.savefig(png, format="png")
    with PendingFile(path, overwrite) as file:
        file.write(png.getvalue())


def _spectrum(axes: Axes, link: Link, seen: Glimpse) -> None:
    curves = [(seen.sent, "sent by user 0", "C0"), (seen.received, "at antenna 0", "0.25")]
    reference = None
    for samples, label, colour in curves:
        # This window's own leakage lies below the signal's.
        hertz, density = signal.welch(
            samples,
            link.sample_rate,
            "blackmanharris",
            _SEGMENT,
            detrend=False,
            return_onesided=False,
        )
        reference = reference or np.median(density[density > density.mean()])
        level = 10 * np.log10(np.maximum(density / reference, 1e-20))
        axes.plot(np.fft.fftshift(hertz) / 1e6, np.fft.fftshift(level), colour, lw=1, label=label)
    edge = link.sample_rate / 2e6
    axes.set(title="Spectrum", xlabel="MHz", ylabel="dB", xlim=(-edge, edge))
    axes.set_ylim(-120, max(20, level.max() + 5))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower center", ncol=2)


def _timeline(axes: Axes, link: Link, seen: Glimpse, users: int) -> None:
    milliseconds = 1e3 / link.sample_rate
    length, offsets = link.frame_length * milliseconds, dict.fromkeys(range(users), "not heard")
    for user, start, hertz, arrived in seen.frames:
        colour = f"C{user}" if arrived else "0.8"
        axes.barh(user, length, 0.6, start * milliseconds, color=colour, edgecolor="white", lw=1.5)
        offsets[user] = f"CFO {hertz / 1e3:+.1f} kHz"
    axes.set_yticks(range(users), [f"user {user}\n{text}" for user, text in offsets.items()])
    axes.tick_params(axis="y", labelsize=9 if users <= 4 else 6)
    axes.set(title="Frames as the receiver found them", xlabel="ms", ylim=(users - 0.5, -0.5))
    axes.set_xlim(right=SAMPLES_SHOWN * milliseconds)


def _constellation(axes: Axes, row: JsonObject, reception: Reception | None, colour: str) -> None:
    outcome = "identical" if row["identical"] else "bytes lost"
    heard = "not heard" if row["sinr_db"] is None else f"SINR {row['sinr_db']:.1f} dB, {outcome}"
    name = "".join(c if c.isascii() and c.isprintable() else "?" for c in Path(row["sent"]).name)
    # Dollar signs would start a formula.
    name = name[:24].replace("$", r"\$")
    axes.set_title(f"user {row['user']}: {name}\n{heard}", fontsize=10)
    if reception is not None:
        points = reception.symbols[:_POINTS_SHOWN]
        axes.plot(points.real, points.imag, ".", color=colour, markersize=1.5, alpha=0.4)
    ticks = [-1, 0, 1]
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xticks=ticks, yticks=ticks, xlabel="I")
    axes.set_aspect("equal")


def _channel(axes: Axes, link: Link, reception: Reception) -> AxesImage:
    m, taps = link.waveform.subcarriers, reception.channel
    # The estimate holds only on the active subcarriers.
    active = np.sort((link.waveform.active + m // 2) % m - m // 2)
    gain = abs(taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[1]), active) / m)) ** 2
    low, high = active[[0, -1]] * link.sample_rate / m / 1e6
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return axes.imshow(
        10 * np.log10(np.maximum(gain / gain.mean(), 1e-10)),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(low, high, -0.5, len(taps) - 0.5),
        vmin=_GAIN_RANGE_DB[0],
        vmax=_GAIN_RANGE_DB[1],
    )
