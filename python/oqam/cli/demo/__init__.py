# SPDX-License-Identifier: GPL-3.0-or-later
"""`oqam demo`: several users' files cross a simulated channel at once."""

import argparse
import errno
import filecmp
import os
import stat
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..._checks import real, whole
from ..._output import check_free
from ..._types import JsonObject, Option
from ...channel import Interferer
from ...channel.geometry import distances
from ...files import FileSummary
from ...link import Link, Receiver
from ...link.frame.settings import MAX_LINK_ANTENNAS, MAX_LINK_USERS
from ...waveform.mapping import MODULATIONS
from ..common import options
from ..common.console import Column, count, print_json, progress, say, show, table
from ..common.report import Report, losses
from .downlink import Downlink
from .picture import Condition, downlink_figure, save_picture, uplink_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOLDER = "oqam-demo"
_USERS = 4
_SAMPLE_BYTES = range(20_000, 100_000)
_CONDITIONS = (
    Condition("etu", 33000, 31200, 12, 0),
    Condition("eva", 42037, -43400, -17, -3),
    Condition("ped-b", 49581, 15100, 6, 2),
    Condition("tdl-c", 37718, -8700, -3, -6),
    Condition("veh-a", 53455, 40600, 16, -1),
    Condition("sui-4", 35209, -24800, -10, -4),
    Condition("epa", 46068, 300, 0, 1),
    Condition("tdl-a", 39826, -36900, -15, -2),
)
_INTERFERER = Interferer("noise", 10, frequency=1.3e6, bandwidth=200e3)
_INTERFERENCE = "an interferer of 200 kHz at +1.3 MHz, 10 dB above a user"
_UPLINK: list[Column] = [
    ("profile", "profile", None),
    ("delay samples", "delay_samples", 0),
    ("offset Hz", "frequency_offset_hz", 0),
    ("clock ppm", "clock_offset_ppm", 0),
    ("power dB", "power_db", 0),
]
_DOWNLINK: list[Column] = [
    ("nearest AP m", "nearest_metres", 0),
    ("last arrival samples", "last_arrival_samples", 0),
    ("offset Hz", "frequency_offset_hz", 0),
]
DIFFERENT = 1


class _Job(NamedTuple):
    link: Link
    sent: list[Path]
    sizes: list[int]
    antennas: int
    snr_db: float
    seed: int
    folder: Path
    overwrite: bool
    setting: str
    quiet: bool


class _Outcome(NamedTuple):
    report: Report
    files: dict[int, FileSummary]
    channels: list[JsonObject]  # the truth about each user
    draw: Callable[[list[JsonObject]], "Figure"]  # the figure, from the report's rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        help=f"one for each user, up to {MAX_LINK_USERS} (default: {_USERS} installed files)",
    )
    add(
        "-o",
        "--output",
        metavar="FOLDER",
        help=f"for the picture and the received files (default {_FOLDER}, which each run reuses)",
    )
    add("-f", "--force", action="store_true", help="overwrite existing output in FOLDER")
    add("--downlink", action="store_true", help="send from several access points to the users")
    add("--aps", type=int, default=8, metavar="N", help="access points of a downlink (default 8)")
    add("--antennas", type=int, default=16, metavar="N", help="of each array (default 16)")
    add("--snr", type=float, metavar="DB", help="at each antenna (default 15; downlink 20)")
    add("--seed", type=int, default=1, metavar="N", help="of the channel and noise (default 1)")
    modulations = ", ".join(MODULATIONS)
    add(
        "--modulation",
        metavar="NAME",
        help=f"{modulations} (default 16qam; qpsk in a small downlink)",
    )
    options.add_code(parser)
    options.add_receiver(parser)


def run(args: argparse.Namespace) -> int:
    antennas = whole("--antennas", args.antennas, 1, MAX_LINK_ANTENNAS)
    sent = [Path(name) for name in args.files] or _sample_files()[
        : antennas if args.downlink else None
    ]
    users = whole("the number of files", len(sent), 1, MAX_LINK_USERS)
    sizes = [_size(path) for path in sent]
    # Without spare antennas, precoding leaves too much interference for a dense constellation.
    usual = "qpsk" if args.downlink and antennas < 2 * users else "16qam"
    link = Link(modulation=args.modulation or usual, **options.given(args, "rate", "code"))
    method = options.receiver_from(args)
    # Refuses bad settings before anything is written.
    Receiver(link, antennas, users, **method)
    if users > antennas:
        raise ValueError(f"{users} users need at least {users} antennas to send at once")
    if args.downlink and method != {"method": "fast_convolution", "combiner": "mmse"}:
        raise ValueError("the users of a downlink have one antenna: leave out the receiver's flags")
    snr_db = real(
        "--snr", (20 if args.downlink else 15) if args.snr is None else args.snr, -99, 200
    )
    seed = whole("--seed", args.seed, 0, 2**63)
    folder, overwrite = Path(args.output or _FOLDER), args.force or not args.output
    picture = folder / "demo.png"
    _check_output(folder, picture, sent, overwrite)
    setting = (
        f"{len(link.waveform.active)} of {link.waveform.subcarriers} subcarriers, "
        f"{link.sample_rate / 1e6:g} MS/s, {link.modulation.upper()} at rate {link.rate}"
        f"{' (LDPC)' if link.code == 'ldpc' else ''}, "
        f"SNR {snr_db:g} dB"
    )
    job = _Job(link, sent, sizes, antennas, snr_db, seed, folder, overwrite, setting, args.json)
    outcome = _downlink(job, args.aps) if args.downlink else _uplink(job, method)

    rows = outcome.report.rows(outcome.files)
    problems = losses(outcome.files)
    for row, path, channel in zip(rows, sent, outcome.channels, strict=True):
        same = row["whole"] and filecmp.cmp(path, row["file"], shallow=False)
        row |= {"sent": str(path), "identical": same, "channel": channel}
        if not same:
            problems.append(f"user {row['user']}: what arrived differs from {path}")
    save_picture(picture, overwrite, outcome.draw(rows))

    if args.json:
        print_json(
            {
                "identical": not problems,
                "antennas": antennas,
                "snr_db": snr_db,
                "seed": seed,
                "link": link.to_dict(),
                **({"aps": args.aps} if args.downlink else {"receiver": method}),
                "users": rows,
                "picture": picture,
                "problems": problems,
            }
        )
    else:
        show(f"Measured from the received samples alone:\n{outcome.report.table(outcome.files)}\n")
        if not problems:
            show(f"All {sum(sizes):,} bytes arrived unchanged.")
        show(f"Picture: {picture}")
    for problem in problems:
        say(problem)
    return DIFFERENT if problems else 0


def _uplink(job: _Job, method: dict[str, Option]) -> _Outcome:
    try:
        from .flowgraph import Transfer
    except ImportError as error:
        raise ImportError(f"the demo needs GNU Radio 3.10 for this Python: {error}") from None

    link, conditions = job.link, _CONDITIONS[: len(job.sent)]
    transfer = Transfer(
        link,
        job.sent,
        conditions,
        _INTERFERER,
        job.antennas,
        job.snr_db,
        job.seed,
        job.folder,
        job.overwrite,
        method,
    )
    # With the simulator's own latency in them, the delays are what the receiver should measure.
    truth = [own._replace(delay=own.delay + transfer.latency) for own in conditions]
    channels = [dict(zip((c[1] for c in _UPLINK), row, strict=True)) for row in truth]
    title = (
        f"{count(len(job.sent), 'user')} on free clocks to {count(job.antennas, 'antenna')}, with "
        f"{_INTERFERENCE}\n{job.setting}, {method['method']} receiver"
    )
    _introduce(job, title, _UPLINK, channels)
    with progress("sending", sum(job.sizes), "B") as bar:
        files = transfer.cross(bar.update)
    draw = partial(uplink_figure, title, link, transfer.glimpse)
    return _Outcome(transfer.report, files, channels, draw)


def _downlink(job: _Job, aps: int) -> _Outcome:
    offsets = [own.hertz for own in _CONDITIONS[: len(job.sent)]]
    network = Downlink(job.link, aps, job.antennas, offsets, job.snr_db, job.seed)
    geometry = network.geometry
    nearest = distances(geometry.access_points, geometry.users).min(axis=0)
    truth = zip(nearest, geometry.offsets().max(axis=0), offsets, strict=True)
    channels = [dict(zip((c[1] for c in _DOWNLINK), row, strict=True)) for row in truth]
    title = (
        f"{count(aps, 'access point')} of {count(job.antennas, 'antenna')} to "
        f"{count(len(job.sent), 'user')}: {job.setting}"
    )
    _introduce(job, title, _DOWNLINK, channels)
    with progress("calibrating", aps * job.antennas, "antenna") as bar:
        network.calibrate(bar.update)
    with progress("sending", sum(job.sizes), "B") as bar:
        files = network.cross(job.sent, job.folder, job.overwrite, bar.update)
    draw = partial(downlink_figure, title, geometry, network.glimpse)
    return _Outcome(network.report, files, channels, draw)


def _introduce(job: _Job, title: str, columns: list[Column], channels: list[JsonObject]) -> None:
    rows = [
        {"user": user, "bytes": job.sizes[user], "file": job.sent[user].name, **channel}
        for user, channel in enumerate(channels)
    ]
    columns = [("user", "user", 0), ("bytes", "bytes", 0), *columns, ("file", "file", None)]
    if not job.quiet:
        show(f"{title}\n\nSent, and what the channel does:\n{table(rows, columns)}\n")


def _sample_files() -> list[Path]:
    """Matplotlib's sample data, which some distributions leave out, or else our own sources."""
    import matplotlib

    def largest(paths: Iterable[Path]) -> list[Path]:
        return sorted(paths, key=lambda path: (-path.stat().st_size, path))

    data = Path(matplotlib.get_data_path(), "sample_data").glob("*")
    samples = largest(p for p in data if p.is_file() and p.stat().st_size in _SAMPLE_BYTES)
    return [*samples, *largest(Path(__file__).parents[2].rglob("*.py"))][:_USERS]


def _size(path: Path) -> int:
    """The size of a file that can be read twice: to send it, and to compare it."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{path} is not a plain file")
    path.open("rb").close()
    return status.st_size


def _check_output(folder: Path, picture: Path, sent: list[Path], overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "exists and is not a folder", str(folder))
    names = [f"user{user}.bin{suffix}" for user in range(len(sent)) for suffix in ("", ".partial")]
    for path in [picture, *(folder / name for name in names)]:
        if path.exists() and any(os.path.samefile(path, source) for source in sent):
            raise ValueError(f"{path} would be both sent and overwritten; choose another --output")
        check_free(path, overwrite)
