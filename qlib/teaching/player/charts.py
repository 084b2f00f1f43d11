"""The charts that most animations want, ready made."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from qlib import _checks
from qlib._checks import Floats
from qlib.simulation.flow import Flow
from qlib.simulation.run import Run
from qlib.teaching.panel import Axis, Panel
from qlib.teaching.player.stage import Cast, Stage

PATHS = {"number": "number in the system N(t)", "work": "unfinished work"}
HISTOGRAMS = {
    "clock": ("number in the system", "share of the time"),
    "arrivals": ("number found on arrival", "share of the arrivals"),
    "departures": ("number left behind", "share of the departures"),
}
_HEIGHT = 190


class Chart:
    """A chart of one system or several, which draws itself as an `Animation` plays.

    Parameters
    ----------
    *systems : Run or Stage
        A stage lends its title and its colour, and its queues are added together.
    show : str
        A path: "number" or "work". Or a histogram of the number in the system, as it has been seen so far
        by the "clock", by "arrivals" (those turned away too) or by "departures".
    theory : random quantity or number, optional
        Such as `queue.number`. A path is drawn against its mean, and a histogram against its law.
    top : float, optional
        The largest number or work on the axis. By default it is the largest at any setting.

    Examples
    --------
    >>> from qlib import MM1
    >>> queue = MM1(0.8, 1)
    >>> Chart(queue.simulate(100, seed=1), show="arrivals", theory=queue.number)
    <Chart of arrivals: give it to an Animation>
    """

    def __init__(
        self, *systems: Flow | Stage, show: str = "number", theory: Any = None, top: float | None = None
    ) -> None:
        self._show = _checks.one_of("show", show, [*PATHS, *HISTOGRAMS])
        self._top = None if top is None else _checks.positive("top", top)
        self._systems, self._theory = systems, theory
        stages = [system if isinstance(system, Stage) else Stage(system) for system in systems]
        if not stages:
            raise TypeError("a Chart needs a run or a Stage")
        if show == "work" and not all(isinstance(run, Run) for stage in stages for run in stage._runs):
            raise ValueError("a birth-death chain does not say how much work there is")
        if show in ("arrivals", "departures") and any(len(stage._runs) > 1 for stage in stages):
            raise ValueError(f"show={show!r} is about one queue: give the Chart the run of that queue")
        has_law = hasattr(theory, "pmf" if show in HISTOGRAMS else "mean")
        if not (theory is None or has_law or (show in PATHS and isinstance(theory, Real))):
            raise TypeError(f"theory must be a random quantity, such as queue.number, not {theory!r}")

    def __repr__(self) -> str:
        return f"<Chart of {self._show}: give it to an Animation>"


class Plot:
    """A chart in one scene. `needs` says how far its axes must reach, so that all the scenes can agree."""

    def __init__(self, chart: Chart, casts: Sequence[Cast], clock: Axis) -> None:
        self.show, self.theory, self.top = chart._show, chart._theory, chart._top
        self.casts, self.clock = casts, clock
        self.labels = [
            cast.stage._title
            or (f"run {i + 1}" if len(casts) > 1 else "" if self.theory is None else "this run")
            for i, cast in enumerate(casts)
        ]
        self.data = [(_path if self.show in PATHS else _observations)(cast, self.show) for cast in casts]
        largest = max(values.max(initial=0) for _, values in self.data)
        if self.show in PATHS:
            self.mean = self.theory.mean() if hasattr(self.theory, "mean") else self.theory
            self.needs = {self.show: max(largest, self.mean if self.mean and self.mean < math.inf else 0)}
        else:  # the first few shares are large and may go off the top; those at the end may not
            ends = [self._shares(*seen, clock.high, int(largest)).max() for seen in self.data]
            law = [] if self.theory is None else self.theory.pmf(np.arange(int(largest) + 1))
            self.needs = {"count": largest, "share": max([*ends, *law])}

    def drawn(self, reach: Mapping[str, float]) -> Panel | Callable[[float], Panel]:
        if self.show in PATHS:
            return self._path_panel(reach[self.show])
        last = int(self.top or max(reach["count"], 4))
        across, up = HISTOGRAMS[self.show]
        x = Axis(across, -0.6, last + 0.6, ticks=range(0, last + 1, max(math.ceil(last / 10), 1)))
        y = Axis(up, 0, min(math.ceil(6.5 * reach["share"] + 0.01) / 5, 1))
        n, width = np.arange(last + 1), 0.8 / len(self.casts)
        law = None if self.theory is None else self.theory.pmf(n)

        def so_far(t: float) -> Panel:
            panel = Panel(x, y, height=_HEIGHT)
            for i, (cast, seen, label) in enumerate(zip(self.casts, self.data, self.labels, strict=True)):
                at = n - 0.4 + (i + 0.5) * width
                panel.bars(at, self._shares(*seen, t, last), label, color=cast.color, width=width)
            if law is not None:
                panel.points(n, law, "long run, in theory", color="theory")
            return panel

        return so_far

    def _shares(self, times: Floats, values: Floats, t: float, last: int) -> Floats:
        weights = np.diff(times.clip(max=t), append=t) if self.show == "clock" else 1.0 * (times <= t)
        return np.bincount(values.astype(int), weights, last + 1)[: last + 1] / (weights.sum() or 1)

    def _path_panel(self, highest: float) -> Panel:
        top = self.top or (1.1 * highest if self.show == "work" else math.floor(1.05 * highest) + 1) or 1
        ticks = range(int(top) + 1) if self.show == "number" and top < 6 else None
        panel = Panel(self.clock, Axis(PATHS[self.show], 0, top, ticks=ticks), height=_HEIGHT)
        alone = len(self.casts) == 1
        if alone and (away := [v.stays[0] for queue in self.casts[0].queues for v in queue.vacations]):
            left, back = [stay.begin for stay in away], [stay.end for stay in away]
            panel.boxes(left, back, 0.94 * top, top, "server away", color="grey")
        for cast, (t, values), label in zip(self.casts, self.data, self.labels, strict=True):
            if alone:
                panel.shade(t, 0, values, color=cast.color)
            panel.curve(t, values, label, color=cast.color)
        panel._marks = [replace(mark, observed=True) for mark in panel._marks]
        if self.mean is not None:
            panel.curve([self.clock.low, self.clock.high], self.mean, "long-run mean, in theory", dashed=True)
        return panel


def _path(cast: Cast, show: str) -> tuple[Floats, Floats]:
    """The corners of the path. Each time appears twice, with the values before and after its jump."""
    t = np.union1d(cast.events(), [cast.clock.low, cast.clock.high])
    if show == "work":
        return t.repeat(2), np.sum([queue.work(t) for queue in cast.queues], axis=0).ravel()
    return t.repeat(2)[1:], cast.number(t).repeat(2)[:-1]


def _observations(cast: Cast, observer: str) -> tuple[Floats, Floats]:
    """The times on the clock at which the observer looks, and the number that it sees."""
    clock, run = cast.clock, cast.stage._runs[0]
    if observer == "clock":
        times = np.union1d(cast.events(), [clock.low])
        return times, cast.number(times)
    if observer == "arrivals":
        times = np.append(run.arrival, run._losses.arrival)
        values = np.append(run.seen_by_arrivals.values, run._losses.seen)
    else:
        values = run.left_by_departures.values
        times = np.sort(run.departure)[: values.size]
    inside = (times >= clock.low) & (times <= clock.high)
    return times[inside], values[inside]
