"""Results by time of day. When a system changes, it is its runs that are alike, and not its hours."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Floats
from qlib.simulation.flow import Flow
from qlib.simulation.intervals import doubt_from_runs, student_interval, warn
from qlib.simulation.measured import Measured, read_only
from qlib.simulation.paths import Sawtooth, StepPath

MAX_STRETCHES = 10_000
Tally = tuple[Floats, Floats]  # for each stretch of time, a total and what it is to be divided by


class Profile:
    """A mean for each stretch of time, over one run or many.

    Attributes
    ----------
    times, middles : array
        The edges of the stretches, and their centres.
    """

    def __init__(self, times: Floats, totals: Floats, weights: Floats) -> None:
        self.times, self.middles = read_only(times), read_only((times[:-1] + times[1:]) / 2)
        self._totals, self._weights = totals, weights  # a row for each run

    def __repr__(self) -> str:
        return f"<profile of {self.middles.size:,} stretches of time, over {len(self._totals):,} runs>"

    def mean(self) -> Floats:
        """The mean in each stretch. Customers count alike, whichever run they are in."""
        return self._totals.sum(axis=0) / self._weights.sum(axis=0)

    def mean_ci(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """Arrays (low, high) of Student's intervals, from the differences between the runs.

        Each is for its own stretch, so expect one in twenty to miss. Gives a `ShortRunWarning` that names
        the stretches in which a few runs outweigh the rest, or none differs.
        """
        if len(self._totals) < 2:
            raise ValueError("an interval needs at least two runs: give by_time a list of them")
        mean = self.mean()
        # To first order, the ratio of two sums varies as the mean of these does.
        shares = (mean + (self._totals - mean * self._weights) / self._weights.mean(axis=0)).T
        low, high = np.array([student_interval(*pair, level) for pair in zip(mean, shares, strict=True)]).T
        if doubts := {i: doubt for i, values in enumerate(shares) if (doubt := doubt_from_runs(values))}:
            starts = ", ".join(f"{self.times[i]:g}" for i in list(doubts)[:8]) + ", ..." * (len(doubts) > 8)
            warn(f"in {len(doubts)} of the stretches (from {starts}), {next(iter(doubts.values()))}")
        return low, high


def by_time(runs: Flow | Iterable[Flow], measure: str | Callable[[Any], Any], times: ArrayLike) -> Profile:
    """Follow a quantity through time, in one run or averaged over independent runs.

    Parameters
    ----------
    runs : Run, or list of them
        A generator will do, and keeps only one run in memory.
    measure : str or function
        A customer's quantity, such as "wait", "requests.sojourn", "prob_wait", "prob_abandon" or
        "prob_block", is averaged over those who arrive in each stretch. "number", "queue_length", "work" and
        "utilization" are averaged over its time. "arrival_rate", "throughput" and "goodput" are counted per
        unit of time. A function of a run may give a measured quantity, or one value for each customer.
    times : array
        The edges of the stretches, within each run's `window`.

    Returns
    -------
    Profile
        It has `middles`, `mean()` and `mean_ci()`.

    Examples
    --------
    >>> from qlib import Exponential, Timetable, simulate
    >>> rush = Timetable([0, 10], [0.5, 2])
    >>> days = [simulate(rush, Exponential(mean=1), until=20, seed=seed) for seed in range(200)]
    >>> by_time(days, "arrival_rate", [0, 10, 20]).mean().round(1)
    array([0.5, 2. ])
    """
    edges = _checks.non_negative_list("times", times).copy()
    if not 2 <= edges.size <= MAX_STRETCHES + 1 or (np.diff(edges) <= 0).any():
        raise ValueError(f"times must be the increasing edges of 1 to {MAX_STRETCHES:,} stretches of time")
    if not (isinstance(measure, str) or callable(measure)):
        raise TypeError(f"measure must be a name such as 'wait', or a function of a run, not {measure!r}")
    tallies = [_tally(run, measure, edges) for run in (runs if isinstance(runs, Iterable) else [runs])]
    if not tallies:
        raise ValueError("runs is empty. A generator can be used only once: keep the runs in a list")
    totals, weights = np.array(tallies, dtype=float).transpose(1, 0, 2)
    if (empty := np.flatnonzero(weights.sum(axis=0) == 0)).size:
        raise ValueError(
            f"there is nothing to average from {edges[empty[0]]:g} to {edges[empty[0] + 1]:g}, in any run: "
            "use longer stretches or more runs, or leave that time out"
        )
    return Profile(edges, totals, weights)


def _tally(run: Any, measure: str | Callable[[Any], Any], edges: Floats) -> Tally:
    if not isinstance(run, Flow):
        raise TypeError(f"runs must be a run or a list of runs, but holds {run!r}")
    if edges[0] < run.window[0] or edges[-1] > run.window[1] * (1 + 1e-12):
        raise ValueError(
            f"times must lie within a run's window, here {run.window[0]:g} to {run.window[1]:g}: "
            f"simulate with until={edges[-1]:g} to cover all from 0 to then"
        )
    if isinstance(measure, str):
        owner, _, name = measure.rpartition(".")
        run = attrgetter(owner)(run) if owner else run
        if name in _SUMMARIES:
            return _SUMMARIES[name](run, edges)
        measure = attrgetter(name)
    result = measure(run)
    if isinstance(result, StepPath | Sawtooth):
        return np.diff(result._area(edges)), np.diff(edges)
    if isinstance(result, Measured):
        if result._when is not None:
            return _by_arrival(result._when, result.values, edges)
    elif np.shape(result) == run.arrival.shape:
        return _by_arrival(run.arrival, _checks.numbers("the result of measure", result), edges)
    raise TypeError(
        f"measure must give a path, or a value for each customer in order of arrival, not {result!r}"
    )


def _by_arrival(times: Floats, values: Any, edges: Floats) -> Tally:
    stretch = np.searchsorted(edges, times, side="right")  # 0 is too early, and the last too late
    totals, counts = (np.bincount(stretch, w, edges.size + 1)[1:-1] for w in (values, None))
    return totals.astype(float), counts.astype(float)


def _rate(times: Floats, edges: Floats) -> Tally:
    return _by_arrival(times, None, edges)[0], np.diff(edges)


def _blocked(run: Flow, edges: Floats) -> Tally:
    lost = _rate(run.lost, edges)[0]
    return lost, lost + _rate(run.arrival, edges)[0]


def _finished(run: Flow, edges: Floats) -> Tally:
    trips, time = _rate(run._departures_in_window, edges)
    return trips / run._trips_to_a_job, time


def _utilization(run: Any, edges: Floats) -> Tally:
    if run.utilization == 0 and run._station.servers == math.inf:
        return np.zeros(edges.size - 1), np.diff(edges)
    spells = run._record.spells
    busy = run._count("busy", "number", spells.begin, spells.end)
    return np.diff(busy._area(edges)), run._station.server_time(edges)


# A run gives each of these as one number, which cannot be taken apart.
_SUMMARIES: dict[str, Callable[[Any, Floats], Tally]] = {
    "prob_wait": lambda run, edges: _by_arrival(run.arrival, run.wait.values > 0, edges),
    "prob_abandon": lambda run, edges: _by_arrival(run.arrival, run.abandoned.values, edges),
    "prob_block": _blocked,
    "utilization": _utilization,
    "arrival_rate": lambda run, edges: _rate(np.append(run.arrival, run._losses.arrival), edges),
    "throughput": _finished,
    "goodput": lambda run, edges: _finished(getattr(run, "requests", run), edges),
}
