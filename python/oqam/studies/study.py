# SPDX-License-Identifier: GPL-3.0-or-later
"""What a study is: settings, one random trial, theory, labels and claims.

own.py has examples. A trial gives each curve a pair of sums, and the curve's value at a point is
Σ numerators / Σ denominators over the trials: (signal power, error power) for a SINR, (errors,
attempts) for an error rate, or (value, 1) for a mean.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from .._types import Array, Option

if TYPE_CHECKING:
    from .results import Results

# A setting is a number, a name, a boolean or a list of them, and each study knows which.
Settings = Mapping[str, Option]
Point = Option  # a value of the swept setting, or with `together` the list of them


class Curve(NamedTuple):
    """A curve's key. A plain string stands for `Curve(string)`.

    Curves with the same label share a colour. A trial may give curves with `theory=True`, for
    formulas that are averaged over channels: they are drawn as lines.
    """

    label: str
    panel: str = ""
    theory: bool = False


# A curve, or the label of one in the only panel.
Key = Curve | str
# What a trial gives: a numerator and a denominator for each curve, or one of each for every point.
Sums = dict[Key, tuple[float | Array, float | Array]]
Lines = Mapping[Curve, float] | Mapping[str, float]  # what theory gives


class Panel(NamedTuple):
    """A y axis. Trials and theory give linear ratios on every scale.

    "db" reports 10·log10 of the ratio, and "linear" the ratio. "log" draws it on a logarithmic
    axis. "errors" does too, but takes the sums as counts: a point stops once each of its curves
    has `settings["errors"]` of them, if the study has that setting.
    """

    y_label: str
    scale: Literal["db", "linear", "log", "errors"] = "db"
    title: str = ""
    limits: tuple[float | None, float | None] | None = None
    x_label: str = ""  # in place of the study's
    hidden: bool = False  # only in the files, and neither drawn nor printed
    mark: tuple[float, str] | None = None  # a vertical line's x, and its name


# For claims about two curves: their difference or ratio within each trial. Both see the same
# channel realization, so its interval is far narrower than theirs.
EXCESS, RATIO = "excess", "ratio"
PAIRED = {
    EXCESS: Panel("Difference", "linear", hidden=True),
    RATIO: Panel("Ratio (dB)", hidden=True),
}

# Our figure in words, and whether it bears a claim out; None if it cannot tell.
Finding = tuple[str, bool | None]
REPRODUCED, ASSUMED = "reproduced", "reproduced under a stated assumption"
NOT_REPRODUCED, NOT_TESTABLE = "not reproduced", "not testable"


class Claim(NamedTuple):
    """What a paper says, or with no `where` a finding of our own. judging.py has the rule."""

    text: str
    check: Callable[["Results"], Finding]
    where: str = ""  # the paper's section and figure
    paper: str = ""  # its value or its words
    assumption: str = ""  # what we had to choose
    untestable: str = ""  # why our figure cannot decide it
    path_loss: bool = False  # whether it needs a channel file that has path loss

    def verdict(self, holds: bool | None) -> str:
        if self.untestable:
            return NOT_TESTABLE
        if holds is None:
            return "not judged"
        if not self.where:
            return "holds" if holds else "does not hold"
        return NOT_REPRODUCED if not holds else ASSUMED if self.assumption else REPRODUCED


def claim(
    text: str,
    where: str = "",
    paper: str = "",
    *,
    assumption: str = "",
    untestable: str = "",
    path_loss: bool = False,
) -> Callable[[Callable[["Results"], Finding]], Claim]:
    """Makes a `Claim` of its check."""
    return lambda check: Claim(text, check, where, paper, assumption, untestable, path_loss)


@dataclass(frozen=True, kw_only=True)
class Study:
    """A sweep of `settings[axis]`, a list of numbers or names, with `settings["trials"]` a point.

    Settings are numbers, strings, booleans and lists of them, and users may override any. `quick`
    and `tiny` replace some of them. Add `channels.SETTINGS` and draw with `channels.draw` to let
    users bring a channel file.

    `trial(settings, x, rng)` gives {curve: (numerator, denominator)}, and may leave curves out at
    some points. It is a module-level function (or a partial of one) that draws only from `rng`.
    Trial n has the same `rng` at every point, which keeps curves smooth. With `together`, x is the
    whole list and the sums are arrays with one entry a point: for distributions, and for points
    that share their work.

    Each panel P in `own_axes` sweeps `settings[P]` for the curves `settings[P + "_curves"]`. A
    trial finds its own in `settings["panel"]` and `settings["curve"]`. If that is all panels,
    `axis` only names the column of x.

    `implied` gives, for some settings, other defaults that apply if the user sets them.

    `theory(settings, x)` gives {curve: ratio} at one point, with or without `together`.
    """

    name: str
    title: str
    axis: str
    x_label: str
    panels: Mapping[str, Panel]  # {"": Panel(...)} for a single plot
    settings: Settings
    trial: Callable[[Settings, Point, np.random.Generator], Sums]
    quick: Settings = field(default_factory=dict)
    tiny: Settings = field(default_factory=dict)
    theory: Callable[[Settings, Point], Lines] | None = None
    claims: Sequence[Claim] = ()
    together: bool = False
    curves: str | None = None  # a listed setting: trials get one value each, and stop separately
    own_axes: Sequence[str] = ()
    implied: Mapping[str, Settings] = field(default_factory=dict)
    log_x: bool = False
    against: str | None = None  # a panel whose values take the place of x in the plot
    note: str = ""  # printed with the results and under the plot

    def axis_of(self, panel: str) -> str:
        """The setting that lists a panel's points."""
        return panel if panel in self.own_axes else self.axis

    @property
    def has_common_axis(self) -> bool:
        return any(panel not in self.own_axes for panel in self.panels)
