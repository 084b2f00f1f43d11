"""A description of a drawing, which Jupyter and the static site each render in their own way."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Floats
from qlib.teaching.text import as_text

# Okabe and Ito's colours, which colour-blind readers can tell apart. teaching.css has the same names.
COLORS = {
    "theory": "#0072b2",
    "simulation": "#d55e00",
    "green": "#009e73",
    "purple": "#cc79a7",
    "amber": "#e69f00",
    "grey": "#808890",
    "ink": "#222832",
}
_COLUMNS = 350  # a long path is thinned to its highs and lows in this many columns


@dataclass(frozen=True)
class Axis:
    """An axis with fixed ends. `ticks` may list their positions, or map positions to labels."""

    label: str
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    ticks: Sequence[float] | Mapping[float, str] | None = None

    def __post_init__(self) -> None:
        low = (_checks.positive if self.log else _checks.real)("the low end of an axis", self.low)
        if _checks.real("the high end of an axis", self.high) <= low:
            raise ValueError(f"an axis must run from low to high, not from {self.low} to {self.high}")

    def _position(self, values: ArrayLike) -> Floats:
        """Where values fall, with 0 and 1 at the ends. Infinity, or zero on a log axis, is far outside."""
        points, low, high = _checks.numbers(f"the values for {self.label!r}", values), self.low, self.high
        if self.log:
            points, low, high = np.log(np.maximum(points, 1e-300)), math.log(low), math.log(high)
        return np.clip((np.atleast_1d(points) - low) / (high - low), -100, 100)

    def _ticks(self) -> list[tuple[float, str]]:
        ticks = self.ticks
        if ticks is None and self.log and self.high < 50 * self.low:
            decade = 10.0 ** math.floor(math.log10(self.low))
            ticks = [decade * step for step in (1, 2, 5, 10, 20, 50, 100, 200)]
        elif ticks is None and self.log:
            first, last = math.ceil(math.log10(self.low) - 1e-9), math.floor(math.log10(self.high) + 1e-9)
            powers = range(first, last + 1, max(1, math.ceil((last - first) / 6)))
            plain = first >= -3 and last <= 4
            ticks = {10.0**p: as_text(10.0**p) if plain or not p else f"10^{{{as_text(p)}}}" for p in powers}
        elif ticks is None:
            ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        labels = ticks if isinstance(ticks, Mapping) else {t: as_text(t) for t in np.ravel(ticks)}
        placed = [(float(self._position(tick)[0]), label) for tick, label in labels.items()]
        return [(round(at, 4), label) for at, label in placed if -1e-9 <= at <= 1 + 1e-9]


@dataclass(frozen=True)
class Mark:
    """Something drawn, in positions from 0 to 1. A row of x and y is one line, outline or arrow."""

    kind: str  # line, dashed, area, bars, dots, rings, nodes, arrows or text
    x: Floats
    y: Floats
    color: str
    label: str = ""  # its entry in the legend
    text: str = ""
    align: str = "center"
    bend: float = 0.0
    observed: bool = False  # so that an animation uncovers it in time, even in the colour of theory

    def __post_init__(self) -> None:
        _checks.one_of("color", self.color, COLORS)


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A left-to-right path without the points that are off the panel or too close together to see."""
    if (np.diff(x) < 0).any():
        return x, y
    visible = slice(max(np.searchsorted(x, 0) - 1, 0), np.searchsorted(x, 1, side="right") + 1)
    x, y = x[visible], y[visible]
    if x.size <= 4 * _COLUMNS:
        return x, y
    column = np.floor(x * _COLUMNS)
    first = np.flatnonzero(np.diff(column, prepend=-np.inf))
    last = np.append(first[1:], x.size) - 1
    by_height = np.lexsort((y, column))
    keep = np.unique([first, last, by_height[first], by_height[last]])
    return x[keep], y[keep]


class Panel:
    """A pair of axes and what is drawn on them.

    Every drawing method takes a `label` for the legend and a `color`: "theory", "simulation", "green",
    "purple", "amber", "grey" or "ink". Numbers and arrays may be mixed. `height` is in pixels, and
    `bare=True` hides the axes, for a diagram.

    >>> panel = Panel(Axis("utilization ρ", 0, 1), Axis("E[N]", 0, 20))
    >>> load = np.linspace(0, 0.99, 100)
    >>> panel.curve(load, load / (1 - load), "theory")
    """

    def __init__(self, x: Axis, y: Axis, *, title: str = "", height: int = 250, bare: bool = False) -> None:
        if not (isinstance(x, Axis) and isinstance(y, Axis)):
            raise TypeError('x and y must each be an Axis, such as Axis("time (s)", 0, 10)')
        self.x, self.y, self.title, self.bare = x, y, title, bare
        self.height = _checks.whole_number("height", height, minimum=60, maximum=1000)
        self._marks: list[Mark] = []
        self._readouts: list[tuple[str, str]] = []
        self._notes: list[str] = []

    def _margins(self) -> tuple[int, int, int, int]:
        """The pixels to the left of the plotted area, to its right, above it and below it."""
        if self.bare:
            return 10, 10, 8, 8
        longest = max((len(re.sub("[_^{}]", "", label)) for _, label in self.y._ticks()), default=0)
        return max(46, 8 + 7 * longest), 18, 9, 24

    def _place(self, xs: Sequence[ArrayLike], ys: Sequence[ArrayLike]) -> tuple[Floats, Floats]:
        """One row for each shape, from the coordinates of the shapes' corners."""
        columns = [*map(self.x._position, xs), *map(self.y._position, ys)]
        if len({c.shape for c in columns} - {(1,)}) > 1 or any(c.ndim > 1 for c in columns):
            raise ValueError(f"coordinates must be flat and equally long, not {[c.shape for c in columns]}")
        table = np.column_stack(np.broadcast_arrays(*columns))
        return table[:, : len(xs)], table[:, len(xs) :]

    def _path(self, x: ArrayLike, y: ArrayLike, steps: bool) -> tuple[Floats, Floats]:
        across, up = (column.ravel() for column in self._place([x], [y]))
        if steps:
            across, up = np.append(across.repeat(2)[1:], across.max(initial=1)), up.repeat(2)
        return _thinned(across[: up.size], up)

    def curve(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, color: str = "theory", dashed: bool = False
    ) -> None:
        """A line through the points."""
        across, up = self._path(x, y, steps=False)
        self._marks.append(Mark("dashed" if dashed else "line", across[None], up[None], color, label))

    def steps(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, color: str = "simulation", dashed: bool = False
    ) -> None:
        """A path that holds y[i] from x[i] to x[i + 1], and its last value to the right-hand edge."""
        across, up = self._path(x, y, steps=True)
        self._marks.append(Mark("dashed" if dashed else "line", across[None], up[None], color, label))

    def shade(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        label: str = "",
        *,
        color: str = "theory",
        steps: bool = False,
    ) -> None:
        """The region between two curves, or between two step paths."""
        (x0, y0), (x1, y1) = self._path(x, low, steps), self._path(x, high, steps)
        outline = np.append(x0, x1[::-1])[None], np.append(y0, y1[::-1])[None]
        self._marks.append(Mark("area", *outline, color, label))

    def boxes(
        self,
        left: ArrayLike,
        right: ArrayLike,
        bottom: ArrayLike,
        top: ArrayLike,
        label: str = "",
        *,
        color: str = "simulation",
    ) -> None:
        """Rectangles."""
        corners = self._place([left, left, right, right], [bottom, top, top, bottom])
        self._marks.append(Mark("bars", *corners, color, label))

    def bars(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, color: str = "simulation", width: float = 0.8
    ) -> None:
        """Bars of heights y, centred on x."""
        x = _checks.numbers("x", x)
        self.boxes(x - width / 2, x + width / 2, 0, y, label, color=color)

    def points(
        self, x: ArrayLike, y: ArrayLike, label: str = "", *, color: str = "simulation", hollow: bool = False
    ) -> None:
        """Dots, or rings. Those that fall off the panel are left out."""
        across, up = self._place([x], [y])
        on = (np.maximum(abs(across - 0.5), abs(up - 0.5)) <= 0.5 + 1e-9).ravel()
        self._marks.append(Mark("rings" if hollow else "dots", across[on].T, up[on].T, color, label))

    def estimates(
        self, x: ArrayLike, measured: Sequence[Any], label: str = "", *, color: str = "simulation"
    ) -> None:
        """The mean of each simulated quantity, such as `run.wait`, as a dot with its 95% interval."""
        low, high = np.transpose([quantity.mean_ci() for quantity in measured])
        self.segments(x, low, x, high, color=color)
        self.points(x, [quantity.mean() for quantity in measured], label, color=color)

    def segments(
        self,
        x0: ArrayLike,
        y0: ArrayLike,
        x1: ArrayLike,
        y1: ArrayLike,
        label: str = "",
        *,
        color: str = "grey",
        dashed: bool = False,
    ) -> None:
        """Straight lines from (x0, y0) to (x1, y1)."""
        self._marks.append(
            Mark("dashed" if dashed else "line", *self._place([x0, x1], [y0, y1]), color, label)
        )

    def arrows(
        self,
        x0: ArrayLike,
        y0: ArrayLike,
        x1: ArrayLike,
        y1: ArrayLike,
        *,
        color: str = "ink",
        bend: float = 0,
    ) -> None:
        """Arrows from (x0, y0) to (x1, y1). A `bend` such as 0.3 curves them out to their left."""
        self._marks.append(Mark("arrows", *self._place([x0, x1], [y0, y1]), color, bend=bend))

    def node(self, x: float, y: float, text: str, *, color: str = "theory") -> None:
        """A circle with a few characters in it: a state, or a station."""
        self._marks.append(Mark("nodes", *self._place([x], [y]), color))
        self.text(x, y, text)

    def text(self, x: float, y: float, text: str, *, color: str = "ink", align: str = "center") -> None:
        """Words on the drawing. `align` is "left", "center" or "right"."""
        align = _checks.one_of("align", align, ("left", "center", "right"))
        place = self._place([_checks.real("x", x)], [_checks.real("y", y)])
        self._marks.append(Mark("text", *place, color, text=str(text), align=align))

    def readout(self, label: str, value: float | str, unit: str = "") -> None:
        """A number shown under the drawing."""
        self._readouts.append((label, as_text(value) + (unit if unit in ("", "%") else f" {unit}")))

    def note(self, message: str) -> None:
        """A remark shown under the drawing, such as that this setting is unstable."""
        self._notes.append(message)
