"""One setting of an animation: its stages and panels, and the moments at which the player can stop."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib._checks import Floats
from qlib.simulation.flow import Flow
from qlib.teaching.panel import Axis, Panel
from qlib.teaching.player.charts import Chart, Plot
from qlib.teaching.player.excerpt import Visit
from qlib.teaching.player.floor import Floor, rows_needed
from qlib.teaching.player.stage import Cast, Stage
from qlib.teaching.text import as_text

TICKS = 1_000_000  # the script counts time in this many parts of the clock
STEPS = 100  # of the scrubber
MAX_KEYED_EVENTS = 240  # after these, a function of time is called only at the scrubber's steps
FIRST_CUSTOMERS = 60  # played when no clock is given
MAX_STAGES, MAX_PANELS = 6, 4
STAGE_COLORS = ("simulation", "green", "purple", "amber", "grey", "ink")


def _default_clock(stages: Sequence[Stage]) -> tuple[Axis, list[str]]:
    """The whole of a short run, or the beginning of a long one with a note that says so."""
    runs = [run for stage in stages for run in stage._wholes if run.arrival.size]
    if not runs:
        raise ValueError('with no customers to play, an animation needs a clock=Axis("time", start, end)')
    low, cuts = min(run.window[0] for run in runs), []
    for run in runs:
        came = np.sort(np.append(run.arrival[: FIRST_CUSTOMERS + 1], run._losses.arrival[:FIRST_CUSTOMERS]))
        if came.size > FIRST_CUSTOMERS and came[FIRST_CUSTOMERS - 1] > low:
            cuts.append(float(came[FIRST_CUSTOMERS - 1]))
    end = max(run.departure[np.isfinite(run.departure)].max(initial=run.arrival[-1]) for run in runs)
    high = min(cuts) if cuts else float(end + 0.02 * (end - low)) if end > low else low + 1
    if low < (high - low) / 4 and not any(run._warmup for run in runs):
        low = 0
    rest = (
        f'The run goes on to time {as_text(end)}. To play another part, give clock=Axis("time", start, end).'
    )
    return Axis("time", low, high), [rest] if cuts else []


class Scene:
    """What `draw` returned, sorted into stages and panels and cut to the clock."""

    def __init__(self, parts: Any, clock: Axis | None, still: float | None) -> None:
        parts = list(parts) if isinstance(parts, tuple | list) else [parts]
        shown = [part for part in parts if not (isinstance(part, Chart | Panel) or callable(part))]
        stages = [part if isinstance(part, Stage) else Stage(part) for part in shown]
        drawings = [part for part in parts if isinstance(part, Chart | Panel) or callable(part)]
        if not parts or len(stages) > MAX_STAGES or len(drawings) > MAX_PANELS:
            raise ValueError(
                f"an animation shows something, up to {MAX_STAGES} stages and {MAX_PANELS} panels"
            )
        charted = [system for part in drawings if isinstance(part, Chart) for system in part._systems]
        systems = dict(zip(shown, stages, strict=True))
        for system in (system for system in charted if system not in systems):
            named = filter(None, (stage._part(system) for stage in stages if isinstance(system, Flow)))
            systems[system] = system if isinstance(system, Stage) else next(named, Stage(system))
        everything = list(dict.fromkeys([*stages, *systems.values()]))
        self.clock, self.notes = (clock, []) if clock else _default_clock(everything)
        casts = {
            stage: Cast(stage, self.clock, STAGE_COLORS[i % len(STAGE_COLORS)])
            for i, stage in enumerate(everything)
        }
        self.casts = [casts[stage] for stage in stages]
        self._parts = [
            Plot(part, [casts[systems[s]] for s in part._systems], self.clock)
            if isinstance(part, Chart)
            else part
            for part in drawings
        ]
        self.drawings: list[Panel | Callable[[float], Panel]] = []
        self.events = np.unique(np.concatenate([[], *(cast.events() for cast in casts.values())]))
        self.arrivals = max(
            (sum(not c.vacation for c in cast.customers) for cast in casts.values()), default=0
        )
        if still is not None and not self.clock.low <= still <= self.clock.high:
            raise ValueError(f"still must be a time on the clock, {self.clock.low:g} to {self.clock.high:g}")
        self.steps = np.linspace(self.clock.low, self.clock.high, STEPS + 1)
        self.still = self._telling_moment() if still is None else self.steps[abs(self.steps - still).argmin()]
        if clock:
            self._note_early_end(everything)
        self._lay_out()

    def _note_early_end(self, stages: Sequence[Stage]) -> None:
        """A simulation that runs out of customers drains, which could be taken for the queue's behaviour."""
        for run in (run for stage in stages for run in stage._runs):
            if run.window[1] < min(self.clock.high, run.departure.max(initial=-math.inf)):
                self.notes = [f"The simulation has no more arrivals after time {as_text(run.window[1])}."]

    def _telling_moment(self) -> float:
        """Late, so that the panels are nearly drawn, but with customers on the stage."""
        crowd = sum((np.minimum(cast.number(self.steps), 5) for cast in self.casts), np.zeros(STEPS + 1))
        return float(self.steps[((crowd + 0.1) * np.linspace(0, 1, STEPS + 1) ** 3).argmax()])

    def _lay_out(self) -> None:
        """All the stages share one scale, so that the same customer is the same size on each."""
        rows = sum(rows_needed(cast.queues, cast.stage._series) for cast in self.casts)
        queues = sum(len(cast.queues) for cast in self.casts)
        self.server_radius = 30 if rows <= 1 and queues <= 1 else 25 if rows <= 4 else 20
        sizes = [v.size for cast in self.casts for customer in cast.customers for _, v in customer.visits]
        largest = self.server_radius - 4
        self._scale = min(largest**2 / max(sizes), 15**2 / np.mean(sizes)) if any(sizes) else 0
        self.floors = [Floor(self.server_radius) for _ in self.casts]
        for floor, cast in zip(self.floors, self.casts, strict=True):
            floor.lay_out(cast.queues, cast.stage._series, cast.stage._linked)
        for floor in self.floors:
            floor.least_width = max(other.least_width for other in self.floors)

    def radius(self, cast: Cast, visit: Visit) -> float:
        """In pixels. The area is the work, except that nobody is too small to see."""
        return round(max(math.sqrt(self._scale * visit.size), 2.5), 1) if cast.stage._work else 11

    def ticks(self, times: ArrayLike) -> Any:
        """Rounded up, so that an event has happened at a step of the scrubber only if it really has."""
        share = (np.asarray(times, dtype=float) - self.clock.low) / (self.clock.high - self.clock.low)
        return np.ceil(np.clip(share * TICKS - 1e-6, -1, TICKS + 1)).astype(int).tolist()

    def keyframes(self) -> tuple[list[int], Floats]:
        """The ticks at which a function of time is drawn, and the times that they stand for.

        An event has two, just before it and at it, so that a jump is not smeared over the time before.
        """
        events = self.events[:MAX_KEYED_EVENTS]
        moments: dict[int, float] = {}
        for tick, time in zip(self.ticks(events), events, strict=True):
            if tick > 0:
                moments.setdefault(tick - 1, time - (self.clock.high - self.clock.low) / TICKS / 2)
            moments[tick] = time
        for step, time in enumerate(self.steps):
            tick = step * TICKS // STEPS
            moments[tick] = max(time, moments.get(tick, time))
        ticks = sorted(moments)
        return ticks, np.array([moments[tick] for tick in ticks])

    def panels_at(self, t: float) -> list[Panel]:
        return [panel_at(drawing, t) for drawing in self.drawings]


def draw_charts(scenes: Sequence[Scene]) -> None:
    """Charts of one kind get the same axes in every scene, so that they can be compared."""
    reach: dict[str, float] = {}
    for plot in (part for scene in scenes for part in scene._parts if isinstance(part, Plot)):
        reach |= {axis: max(need, reach.get(axis, 0)) for axis, need in plot.needs.items()}
    for scene in scenes:
        scene.drawings = [part.drawn(reach) if isinstance(part, Plot) else part for part in scene._parts]


def panel_at(drawing: Panel | Callable[[float], Panel], t: float) -> Panel:
    try:
        panel = drawing(float(t)) if callable(drawing) else drawing
    except Exception as error:
        error.add_note(f"while drawing the time {t:g}")
        raise
    if not isinstance(panel, Panel):
        raise TypeError(f"a function of time must return a Panel, not {panel!r}")
    return panel
