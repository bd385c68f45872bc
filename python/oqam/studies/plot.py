# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's picture: theory as lines, and simulation as markers with confidence intervals."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from .._types import RealArray
from .results import Results, Row
from .study import Study

_MARKERS = "osD^vP<>Xh*p"
_COLOURS = [*colormaps["tab10"].colors, "black", "navy", "gold"]
_Style = dict[str, object]  # keywords for Matplotlib
# A curve with more points than this gets smaller markers.
_DENSE = 30


def _literal(text: str) -> str:
    """Matplotlib would read what stands between dollar signs as a formula."""
    return text.replace("$", r"\$")


def _curves(rows: Sequence[Row], panel: str) -> dict[tuple[str, str], list[Row]]:
    curves: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        if row.panel == panel:
            curves.setdefault((row.curve, row.kind), []).append(row)
    return curves


def _spread(rows: list[Row], logarithmic: bool) -> tuple[RealArray, RealArray]:
    """Values, and how far their intervals reach down and up. What has no place becomes NaN."""
    value, low, high = np.array([(row.value, row.low, row.high) for row in rows]).T
    value[~np.isfinite(value) | (logarithmic & (value <= 0))] = np.nan
    return value, np.nan_to_num([value - low, high - value]).clip(0)


def _draw_panel(
    axes: Axes, study: Study, results: Results, name: str, styles: dict[str, _Style]
) -> None:
    panel, points = study.panels[name], list(results.settings[study.axis_of(name)])
    logarithmic = panel.scale in ("log", "errors")
    named = any(isinstance(x, str | bool) for x in points)
    seen = False
    for (label, kind), rows in _curves(results.rows, name).items():
        y, y_reach = _spread(rows, logarithmic)
        visible = bool(np.isfinite(y).any())
        seen |= visible
        y_bars = y_reach if visible else None  # Matplotlib warns of bars with no place.
        x, x_reach = np.array([points.index(r.x) if named else r.x for r in rows]), None
        if study.against is not None:
            x, x_reach = _spread(_curves(results.rows, study.against)[label, kind], study.log_x)
        order, style = np.argsort(x), styles[label]
        if kind == "theory":
            axes.plot(x[order], y[order], color=style["color"], lw=1.3, marker="_" * (len(x) < 2))
            continue
        size = 2.5 if len(x) > _DENSE else 5.5
        axes.errorbar(
            x, y, y_bars, x_reach, ls="", ms=size, mfc="none", elinewidth=0.8, capsize=size / 3,
            **style,
        )  # fmt: skip
        if not any((r.panel, r.curve, r.kind) == (name, label, "theory") for r in results.rows):
            axes.plot(x[order], y[order], ":", color=style["color"], lw=1)

    if study.against is None:  # The axis spans the points that cannot be drawn, too.
        places = range(len(points)) if named else points
        axes.update_datalim([(x, 1) for x in places], updatey=False)
        axes.autoscale_view()
    if logarithmic and seen:
        axes.set_yscale("log")
    elif not seen:
        empty = "no errors were counted" if panel.scale == "errors" else "no finite values"
        axes.text(0.5, 0.5, empty, ha="center", transform=axes.transAxes)
    if study.against is not None:
        axes.set_xscale("log" if study.log_x else "linear")
    elif named:
        tilt = {"rotation": 25, "ha": "right"} if len("".join(map(str, points))) > 45 else {}
        axes.set_xticks(range(len(points)), [_literal(str(x)) for x in points], **tilt)
    elif study.log_x and min(points) > 0:
        axes.set_xscale("log")
        if len(points) <= 12:
            axes.set_xticks(points, [f"{x:g}" for x in points])
            axes.set_xticks([], minor=True)
    elif len(points) <= 12 and all(isinstance(x, int) for x in points):
        axes.xaxis.get_major_locator().set_params(integer=True)
    if panel.mark:
        place, text = panel.mark
        axes.axvline(place, color="black", lw=1.3)
        along = axes.get_xaxis_transform()
        axes.text(place, 0.03, f" {text}", rotation=90, va="bottom", ha="right", transform=along)
    if panel.limits:
        axes.set_ylim(*panel.limits)
    axes.set(xlabel=_literal(panel.x_label or study.x_label), ylabel=_literal(panel.y_label))
    axes.set_title(_literal(panel.title), fontsize=10)
    axes.grid(alpha=0.3)


def _legend(rows: Sequence[Row], styles: dict[str, _Style]) -> tuple[list[Line2D], list[str]]:
    handles = []
    for label, style in styles.items():
        kinds = {row.kind for row in rows if row.curve == label}
        marker = style["marker"] if "simulation" in kinds else ""
        line = "-" if "theory" in kinds else ""
        handles.append(Line2D([], [], color=style["color"], marker=marker, ls=line, mfc="none"))
    # Matplotlib hides a label that starts with an underscore.
    return handles, [
        _literal(textwrap.fill(label, 42)).replace("_", " _", label[:1] == "_") for label in styles
    ]


def figure_of(study: Study, results: Results) -> Figure:
    results = replace(results, rows=[r for r in results.rows if not study.panels[r.panel].hidden])
    used = {row.panel for row in results.rows} - {study.against}
    names = [name for name in study.panels if name in used]
    styles = {
        label: {"color": _COLOURS[n % len(_COLOURS)], "marker": _MARKERS[n % len(_MARKERS)]}
        for n, label in enumerate(dict.fromkeys(row.curve for row in results.rows))
    }
    across = 2 if len(names) == 4 else max(1, min(len(names), 3))
    down = max(1, -(-len(names) // across))
    width = 3.4 + 4 * across
    handles, labels = _legend(results.rows, styles)
    longest = max((len(line) for label in labels for line in label.splitlines()), default=1)
    columns = max(1, min(len(labels), int(width / (0.07 * longest + 0.7))))
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)

    kinds = {row.kind for row in results.rows}
    key = ["Markers: simulation, with 95 % confidence intervals."] * ("simulation" in kinds)
    key += ["Solid lines: theory."] * ("theory" in kinds)
    caption = textwrap.fill(" ".join([*key, study.note]), int(width * 16))
    heights = [3.9 * down + 0.4, 0.21 * lines + 0.16 * caption.count("\n") + 0.4]

    figure = Figure((width, sum(heights)), dpi=100, constrained_layout=True)
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    cells = grid[0].subgridspec(down, across)
    for index, name in enumerate(names):
        _draw_panel(figure.add_subplot(cells[index]), study, results, name, styles)
    foot = figure.add_subplot(grid[1])
    foot.axis("off")
    legend = foot.legend(
        handles,
        labels,
        loc="upper center",
        ncol=columns,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
    )
    legend.set_in_layout(False)
    figure.text(0.5, 0.01, _literal(caption), ha="center", va="bottom", fontsize=8, color="0.3")
    figure.suptitle(_literal(textwrap.fill(study.title, int(width * 10.5))))
    return figure


def picture(study: Study, results: Results) -> bytes:
    """A PNG file. With a palette it is a third of the size."""
    drawn, packed = io.BytesIO(), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Titles may be in any script.
        figure_of(study, results).savefig(drawn, format="png")
    Image.open(drawn).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(
        packed, "png", optimize=True
    )
    return packed.getvalue()
