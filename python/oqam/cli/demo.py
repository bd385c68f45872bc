"""`oqam demo`: several users' files cross a simulated channel at once, in a GNU Radio flowgraph."""

import argparse
import errno
import filecmp
import os
import stat
from pathlib import Path
from typing import Any

from .._checks import real, whole
from .._output import check_free
from ..link import Link, Receiver
from ..link.coding import RATES
from ..link.settings import MAX_LINK_USERS
from ..waveform.mapping import MODULATIONS
from . import options
from .console import count, print_json, progress, say, show
from .report import losses

_FOLDER = "oqam-demo"
_USERS = 4
_SAMPLE_BYTES = range(20_000, 100_000)
# What the channel does to each user: profile, delay in samples, frequency offset in Hz, dB.
_CONDITIONS = (
    ("etu", 0, 1200, 0),
    ("eva", 37, -3400, -3),
    ("ped-b", 81, 5100, 2),
    ("tdl-c", 18, -700, -6),
    ("veh-a", 55, 2600, -1),
    ("sui-4", 9, -4800, -4),
    ("epa", 68, 300, 1),
    ("tdl-a", 26, -1900, -2),
)
_CONDITION_NAMES = ("profile", "delay_samples", "frequency_offset_hz", "power_db")
DIFFERENT = 1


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
    add("--antennas", type=int, default=16, metavar="N", help="of the receiver (default 16)")
    add("--snr", type=float, default=15, metavar="DB", help="at each antenna (default 15)")
    add("--seed", type=int, default=1, metavar="N", help="of the channel and noise (default 1)")
    modulations = ", ".join(MODULATIONS)
    add("--modulation", default="16qam", metavar="NAME", help=f"{modulations} (default 16qam)")
    add("--rate", default="1/2", metavar="R", help=f"of the code: {', '.join(RATES)} (default 1/2)")
    options.add_receiver(parser)


def run(args: argparse.Namespace) -> int:
    sent = [Path(name) for name in args.files] or _sample_files()
    users = whole("the number of files", len(sent), 1, MAX_LINK_USERS)
    sizes = [_size(path) for path in sent]
    link = Link(modulation=args.modulation, rate=args.rate)
    method = options.receiver_from(args)
    # Refuses bad settings before anything is written.
    Receiver(link, args.antennas, users, **method)
    snr_db, seed = real("--snr", args.snr, -200, 200), whole("--seed", args.seed, 0, 2**63)
    folder, overwrite = Path(args.output or _FOLDER), args.force or not args.output
    picture = folder / "demo.png"
    _check_output(folder, picture, sent, overwrite)
    try:
        from .demo_flowgraph import Transfer
    except ImportError as error:
        raise ImportError(f"the demo needs GNU Radio 3.10 for this Python: {error}") from None
    from .demo_picture import save_picture

    conditions = _CONDITIONS[:users]
    transfer = Transfer(
        link, sent, conditions, args.antennas, snr_db, seed, folder, overwrite, method
    )
    # With the simulator's own latency in them, the delays are what the receiver should measure.
    truth = [(name, delay + transfer.latency, *rest) for name, delay, *rest in conditions]
    title = (
        f"{count(users, 'user')} at once to {count(args.antennas, 'antenna')}: "
        f"{len(link.waveform.active)} of {link.waveform.subcarriers} subcarriers, "
        f"{link.sample_rate / 1e6:g} MS/s, {link.modulation.upper()} at rate {link.rate}, "
        f"SNR {snr_db:g} dB, {method['method']} receiver"
    )
    if not args.json:
        show(f"{title}\n\nSent, and what the channel does:\n{_scene(sent, sizes, truth)}\n")
    with progress("sending", sum(sizes), "B") as bar:
        files = transfer.cross(bar.update)

    rows = transfer.report.rows(files)
    problems = losses(files)
    for row, path, condition in zip(rows, sent, truth, strict=True):
        same = row["whole"] and filecmp.cmp(path, row["file"], shallow=False)
        channel = dict(zip(_CONDITION_NAMES, condition, strict=True))
        row |= {"sent": str(path), "identical": same, "channel": channel}
        if not same:
            problems.append(f"user {row['user']}: what arrived differs from {path}")
    save_picture(picture, overwrite, title, link, rows, transfer.glimpse)

    if args.json:
        print_json(
            {
                "identical": not problems,
                "antennas": args.antennas,
                "snr_db": snr_db,
                "seed": seed,
                "link": link.to_dict(),
                "receiver": method,
                "users": rows,
                "picture": picture,
                "problems": problems,
            }
        )
    else:
        show(f"Measured by the receiver, from its samples alone:\n{transfer.report.table(files)}\n")
        if not problems:
            show(f"All {sum(sizes):,} bytes arrived unchanged.")
        show(f"Picture: {picture}")
    for problem in problems:
        say(problem)
    return DIFFERENT if problems else 0


def _sample_files() -> list[Path]:
    """Matplotlib's sample data, which some distributions leave out, or else our own sources."""
    import matplotlib

    def largest(paths: Any) -> list[Path]:
        return sorted(paths, key=lambda path: (-path.stat().st_size, path))

    data = Path(matplotlib.get_data_path(), "sample_data").glob("*")
    samples = largest(p for p in data if p.is_file() and p.stat().st_size in _SAMPLE_BYTES)
    return [*samples, *largest(Path(__file__).parents[1].rglob("*.py"))][:_USERS]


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


def _scene(sent: list[Path], sizes: list[int], conditions: Any) -> str:
    lines = ["user     bytes  profile  delay samples  offset Hz  power dB  file"]
    for user, (profile, delay, hertz, decibels) in enumerate(conditions):
        lines.append(
            f"{user:4}  {sizes[user]:8}  {profile:>7}  {delay:13}  {hertz:+9}  {decibels:+8}  "
            f"{sent[user].name}"
        )
    return "\n".join(lines)
