# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' own channels from .npy, .npz and .mat files, and our own channel files."""

import contextlib
import io
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import MAX_ANTENNAS, MAX_TAPS, MAX_USERS
from .._output import PendingFile
from .._types import Array, ComplexArray, Option, RealArray
from ..channel.paths import MAX_FREQUENCIES, Paths, stack
from . import channel_axes, channel_quadriga
from .channel_axes import KINDS, LAYOUTS, Layout, Names
from .channel_variables import FilePath as FilePath, Variables, names_a_file

VERSION = 1
_VERSION_NAME = "oqam_channel_version"
# The usual names of path coefficients and their delays: QuaDRiGa's, Sionna's and ours.
_PAIRS = {"coeff": "delay", "a": "tau", "coefficients": "delays"}
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# Beyond these, delays are hardly in seconds, nor frequencies in Hz.
_LONGEST_DELAY = 1e-3
_NARROWEST_BAND = 1e4


class _Snapshots(Sequence[Array | Paths]):
    """Makes each channel when it is asked for, since fitting a response takes a while."""

    def __init__(
        self, values: Array, delays: RealArray | None = None, frequencies: RealArray | None = None
    ) -> None:
        self._values, self._delays, self._frequencies = values, delays, frequencies

    def __len__(self) -> int:
        return len(self._values)

    @overload
    def __getitem__(self, index: int) -> Array | Paths: ...
    @overload
    def __getitem__(self, index: slice) -> list[Array | Paths]: ...
    def __getitem__(self, index: int | slice) -> Array | Paths | list[Array | Paths]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        values = self._values[index].astype(complex, order="C")
        if self._frequencies is not None:
            return Paths.from_response(values, self._frequencies)
        return values if self._delays is None else Paths(values, self._delays[index])


def load_channels(
    path: FilePath,
    *,
    kind: str | None = None,
    axes: str | Sequence[str] | None = None,
    variable: str | None = None,
    tap_rate: float | None = None,
    delays: FilePath | None = None,
    delay_axes: str | Sequence[str] | None = None,
    delay_unit: str | None = None,
    frequencies: FilePath | ArrayLike | None = None,
    spacing: float | None = None,
) -> Sequence[Array | Paths]:
    """Each snapshot in a .npy, .npz or .mat file, as taps (antennas, users, taps) or `Paths`.

    A file from `save_channel` needs no options. A ValueError asks what any other leaves open.

    Args:
        kind: "taps", "paths" or "response". The axes imply it; a lone vector needs only this.
        axes: A name for each axis of the array: snapshots, antennas, users, and, unless the channel
            is flat, one of taps, paths and frequencies. Or quadriga-uplink, quadriga-downlink,
            sionna-uplink, sionna-downlink.
        variable: The array's name, as "H" or "run.coeff".
        tap_rate: Taps a second. By default there is one for each sample, at any sample rate.
        delays: The array of path delays: its name, or another file, as "tau.npy" or "run.mat:tau".
        delay_axes: A name for each of its axes.
        delay_unit: "s", "ms", "us" or "ns".
        frequencies: Offsets from the carrier: numbers, ranges as "-28:-1,1:28", or an array's name
            or file, as for `delays`.
        spacing: The Hz that one unit of `frequencies` stands for.
    """
    try:
        with contextlib.ExitStack() as resources:
            file = Variables(Path(path).expanduser(), resources)
            names = channel_axes.parse(axes) if axes else None
            if _VERSION_NAME in file.shapes:
                own = _own_axes(file)
                names, delay_unit = names or own, delay_unit or ("s" if "paths" in own else None)
            variable = variable or _main_variable(file, delays, frequencies)
            kind = _checks.choice("kind", kind, KINDS) if kind else None
            names = names or _vector_axes(file, variable, kind)
            found = channel_axes.kind_of(names)
            if kind not in (None, found):
                raise ValueError(f"`kind` is {kind}, but `axes` describes {found}")
            owners: dict[str, dict[str, object]] = {
                "taps": {"tap_rate": tap_rate},
                "paths": {"delays": delays, "delay_axes": delay_axes, "delay_unit": delay_unit},
                "response": {"frequencies": frequencies, "spacing": spacing},
            }
            for owner, options in owners.items():
                for option, value in options.items():
                    if owner != found and value is not None:
                        raise ValueError(f"`{option}` is for the kind {owner}, not {found}")

            if found == "paths":
                return _paths(file, variable, names, delays, delay_axes, delay_unit)
            layout = channel_axes.named_layout(names, file.shape(variable), file.matlab)
            _check_sizes(layout)
            values = layout.arrange(_values(file, variable))
            count = values.shape[-1]
            if found == "response":
                return _Snapshots(values, frequencies=_hertz(file, frequencies, spacing, count))
            if tap_rate is None:
                return _Snapshots(values)
            times = np.arange(count) / _checks.real("`tap_rate`", tap_rate, 1e-3, 1e12)
            return _Snapshots(values, np.broadcast_to(times, (len(values), count)))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def load_channel(
    path: FilePath, *, snapshot: int | None = None, **options: Option
) -> ComplexArray | Paths:
    """One channel from a file, for `Channel`. docs/channel.md describes the files.

    Args:
        snapshot: Counts from 0, and is needed if the file has several.
        options: Those of `load_channels`.

    Returns:
        Taps (antennas, users, taps), or `Paths` with coefficients (antennas, users, paths).
    """
    channels = load_channels(path, **options)
    last = len(channels) - 1
    if snapshot is None and last:
        raise ValueError(f"{path}: there are {last + 1} snapshots: give `snapshot`, 0 to {last}")
    return channels[_checks.whole("`snapshot`", snapshot or 0, 0, last)]


def first_links(
    channel: ComplexArray | Paths, antennas: int | None, users: int
) -> ComplexArray | Paths:
    """The channel of the first `antennas` (None for all) and `users` of one that was loaded."""
    have = links(channel)
    for name, wanted, most in ("antennas", antennas, have[0]), ("users", users, have[1]):
        if wanted is not None and _checks.whole(name, wanted, 1, 2**31) > most:
            raise ValueError(f"the channel file has only {most} of the {wanted} {name} needed")
    part = np.s_[: antennas and int(antennas), : int(users)]
    if isinstance(channel, Paths):
        return Paths(channel.coefficients[part], channel.delays[part])
    return channel[part]


def links(channel: ComplexArray | Paths) -> tuple[int, int]:
    """The numbers of antennas and users."""
    antennas, users, _ = (channel.coefficients if isinstance(channel, Paths) else channel).shape
    return antennas, users


@contextlib.contextmanager
def options_spelled(prefix: str) -> Iterator[None]:
    """Makes errors ask for `axes` as the caller's users know it: --channel-axes or channel_axes."""
    joint = prefix[-1]
    try:
        yield
    except ValueError as error:
        text = re.sub(r"`(\w+)`", lambda m: prefix + m[1].replace("_", joint), str(error))
        raise ValueError(text) from None


def save_channel(
    path: FilePath, channel: ArrayLike | Paths | Sequence[Paths], *, overwrite: bool = False
) -> None:
    """Writes a .npz file that `load_channel` reads without options.

    `channel` is taps (antennas, users, taps), `Paths`, or a sequence of snapshots of one shape.
    """
    path = Path(path).expanduser()
    items: Option = [channel] if isinstance(channel, Paths) else channel
    arrays: dict[str, Option]
    if isinstance(items, Sequence) and (items := list(items)) and isinstance(items[0], Paths):
        values, delays = stack(items)
        arrays = {"coefficients": values, "delays": delays}
    else:
        values = np.array(items, ndmin=4) if np.ndim(items) == 3 else np.asarray(items)
        _checks.impulse_responses(values, "snapshots, antennas, users, taps")
        values = values.astype(np.result_type(values, np.float32), copy=False)
        arrays = {"taps": values}
    _checks.coefficients(values.size, "the channel file")
    _check_sizes(Layout(("snapshots", "antennas", "users", "taps"), values.shape))
    arrays["axes"] = "snapshots,antennas,users," + ("paths" if "delays" in arrays else "taps")
    arrays[_VERSION_NAME] = VERSION

    with PendingFile(path, overwrite) as file:
        # In memory first: after a failed write, NumPy 1 leaves its archive open.
        archive = io.BytesIO()
        np.savez(archive, **arrays)
        file.write(archive.getbuffer())


def _own_axes(file: Variables) -> Names:
    version = file.read(_VERSION_NAME).ravel()[0].item()
    if _checks.whole("its format version", version, 1, 2**31) > VERSION:
        raise ValueError(
            f"it has channel format {version}, and this gr-oqam reads up to {VERSION}: upgrade it"
        )
    return ("snapshots", "antennas", "users", "taps" if "taps" in file.shapes else "paths")


def _usual_delays(file: Variables, variable: str) -> list[str]:
    """The arrays beside `variable` that have a usual name for delays."""
    stem = variable[: variable.rfind(".") + 1]
    return [stem + name for name in _PAIRS.values() if stem + name in file.shapes]


def _main_variable(file: Variables, *others: object) -> str:
    """The one array that can be the channel."""
    taken = {name for name in others if isinstance(name, str)} | {_VERSION_NAME, "frequencies"}
    fields = {name: name.rpartition(".")[2] for name in file.shapes if name not in taken}
    rest = [name for name, field in fields.items() if field not in _PAIRS.values()]
    paired = [name for name in rest if fields[name] in _PAIRS and _usual_delays(file, name)]
    arrays = [name for name in rest if max(file.shapes[name], default=1) > 1]
    choices = paired or arrays or rest
    if not choices:
        raise ValueError(f"there is no channel in it; {file}")
    if len(choices) > 1:
        raise ValueError(f"{file}: say which is the channel with `variable`")
    return choices[0]


def _vector_axes(file: Variables, variable: str, kind: str | None) -> Names:
    """Only a vector of a known kind can do without `axes`."""
    shape = file.shape(variable)
    if kind and sum(n > 1 for n in shape) <= 1:
        return (KINDS[kind],)
    last = KINDS[kind] if kind else "one of taps, paths and frequencies"
    tool = {"coeff": "quadriga", "a": "sionna"}.get(variable.rpartition(".")[2])
    hint = "" if kind else " (none of those three for a flat channel)"
    if tool and _usual_delays(file, variable):
        hint += f"; or give {tool}-uplink if the array receives, {tool}-downlink if it transmits"
    raise ValueError(
        f"{file}: give `axes`, a name for each axis of {variable!r} with commas between, "
        f"from snapshots, antennas, users and {last}{hint}"
    )


def _check_sizes(layout: Layout) -> None:
    limits = {"antennas": MAX_ANTENNAS, "users": MAX_USERS, "frequencies": MAX_FREQUENCIES}
    for name, limit in {**limits, "taps": MAX_TAPS, "paths": MAX_TAPS}.items():
        size = np.prod([float(n) for axis, n in zip(*layout, strict=True) if axis == name])
        if size > limit:
            raise ValueError(f"by its axes the channel has {size:.0f} {name}; the limit is {limit}")


def _values(file: Variables, variable: str) -> Array:
    values = _checks.numeric(repr(variable), file.read(variable), "...", finite=True)
    if not values.any():
        raise ValueError(f"{variable!r} is zero everywhere")
    return values


def _paths(
    file: Variables,
    variable: str,
    names: Names,
    delays: FilePath | None,
    delay_axes: str | Sequence[str] | None,
    unit: str | None,
) -> _Snapshots:
    source, name = _delay_array(file, variable, delays)
    shapes = file.shape(variable), source.shape(name)
    if names[0] not in LAYOUTS:
        layout = channel_axes.named_layout(names, shapes[0], file.matlab)
        named = channel_axes.parse(delay_axes) if delay_axes else None
        layouts = {layout: channel_axes.delay_positions(layout, shapes[1], named, source.matlab)}
    elif delay_axes:
        raise ValueError(f"{names[0]} has its own axes for delays: leave out `delay_axes`")
    else:
        layouts = channel_axes.tool_layouts(names[0], *shapes, file.matlab)
    layout = min(layouts, key=lambda layout: layout.names[-1] != "snapshots")
    if len(layouts) == 1:
        _check_sizes(layout)
    values, given = _values(file, variable).reshape(layout.shape), source.read(name)
    label = repr(name) if source is file else f"in {delays}"
    times = _seconds(label, layout.spread(given, layouts[layout]), values, unit)
    if len(layouts) > 1:
        if not file.native:
            first = next(other for other in layouts if other != layout)
            shared = given.size < values.size
            layout = channel_quadriga.choose(layout, first, values, times, shared, file.matlab)
            times = _seconds(label, layout.spread(given, layouts[layout]), values, unit)
        _check_sizes(layout)
    return _Snapshots(layout.arrange(values), layout.arrange(times))


def _delay_array(file: Variables, variable: str, delays: FilePath | None) -> tuple[Variables, str]:
    if delays:
        return file.find(delays, _PAIRS.values())
    choices = _usual_delays(file, variable)
    if len(choices) != 1:
        raise ValueError(
            f"{file}: say which array or other file holds the delays of the paths with `delays`"
        )
    return file, choices[0]


def _seconds(label: str, delays: RealArray, gains: Array, unit: str | None) -> RealArray:
    """A delay for each gain."""
    if delays.dtype.kind == "c":
        raise ValueError(f"the delays {label} must be real")
    # Paths that a link lacks have no gain, and any delay: Sionna writes −1.
    times = np.where(gains != 0, delays.astype(float), 0)
    longest = abs(_checks.numeric(f"the array {label}", times, "...", finite=True)).max()
    if not unit and longest >= _LONGEST_DELAY:
        raise ValueError(
            f"the delays {label} reach {longest:g}, which is long for seconds: "
            f"give `delay_unit`, one of {', '.join(_UNITS)}"
        )
    times *= _UNITS[_checks.choice("delay unit", unit or "s", _UNITS)]
    return times


def _hertz(file: Variables, given: Option, spacing: float | None, count: int) -> RealArray:
    if given is None and "frequencies" not in file.shapes:
        raise ValueError(
            f"{file}: give the {count} offsets from the carrier as `frequencies`, an array's name "
            "or ranges like -28:-1,1:28, and their unit in Hz as `spacing`"
        )
    given = "frequencies" if given is None else given
    ranged = isinstance(given, str) and re.match(r"\s*[-+.\d]", given)
    if ranged and given not in file.shapes and not names_a_file(given):
        given = _ranges(given)
    elif isinstance(given, str | os.PathLike):
        source, name = file.find(given, ["frequencies"])
        given = source.read(name)
    hertz = _checks.numeric("`frequencies`", given, "...", finite=True).ravel()
    if hertz.dtype.kind == "c" or hertz.size != count or np.unique(hertz).size != count:
        raise ValueError(
            f"`frequencies` must be {count} different real numbers, one for each of the "
            f"response's; it has {hertz.size}"
        )
    hertz = hertz.astype(float)
    if spacing is not None:
        return hertz * _checks.real("`spacing`", spacing, 1e-3, 1e12)
    if np.ptp(hertz) < _NARROWEST_BAND:
        raise ValueError(
            f"the frequencies span {np.ptp(hertz):g}, which is little for Hz: "
            "give their unit in Hz as `spacing`"
        )
    return hertz


def _ranges(text: str) -> RealArray:
    """Numbers, FIRST:LAST and FIRST:STEP:LAST, as in MATLAB, with commas between them."""
    values: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(word) for word in part.split(":")]
            first, step, last = numbers if len(numbers) > 2 else (numbers[0], 1, numbers[-1])
            count = int((last - first) / step + 1 + 1e-9)
        except (ValueError, ArithmeticError):
            count = 0
        if not 0 < count <= MAX_FREQUENCIES - len(values):
            raise ValueError(
                f"{part!r} in `frequencies` must be a number, FIRST:LAST or FIRST:STEP:LAST, "
                f"for up to {MAX_FREQUENCIES} frequencies in all"
            )
        values += [first + step * index for index in range(count)]
    return np.array(values)
