"""What can be measured from the times at which customers come and go, with no look at the servers."""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qlib._checks import Floats
from qlib.simulation.measured import MeasuredCount, MeasuredDuration, read_only
from qlib.simulation.outlook import Kind, Outlook
from qlib.simulation.paths import CountPath, Window, length, present
from qlib.simulation.schedule import NO_LOSSES, Integers, Losses, Passages


class Flow:
    """Customers passing through a system. Each statistic is computed when it is first asked for.

    Attributes
    ----------
    window : (float, float)
        The stretch of time that time averages and rates cover. In a simulation it runs from the first
        arrival after the warm-up to the last arrival, since the emptying that follows is not typical. In
        a replay it runs on to the last departure, and Little's law holds exactly. With `until` it runs from
        0, or the end of the warm-up, to that time.
    """

    _trips_to_a_job = 1.0  # in a closed network, where a job may leave node 0 several times

    def __init__(
        self, record: Passages, window: Window, outlook: Outlook, warmup: int = 0, losses: Losses = NO_LOSSES
    ) -> None:
        # The record includes the warm-up customers, because later ones find them in the system.
        self._record, self.window, self._warmup, self._losses = record, window, warmup, losses
        self._outlook = outlook

    def __repr__(self) -> str:
        lost = self._losses.arrival.size
        return f"<run of {self.arrival.size:,} customers{f', and {lost:,} lost' if lost else ''}>"

    @property
    def arrival(self) -> Floats:
        """The arrival times of the admitted customers, in order."""
        return read_only(self._record.arrival[self._warmup :])

    @property
    def departure(self) -> Floats:
        """The departure times of the admitted customers, in order of arrival."""
        return read_only(self._record.departure[self._warmup :])

    @property
    def lost(self) -> Floats:
        """The arrival times of those who were turned away."""
        return read_only(self._losses.arrival)

    @property
    def prob_block(self) -> float:
        """The share of arrivals that were turned away."""
        return self.lost.size / max(self.lost.size + self.arrival.size, 1)

    @cached_property
    def abandoned(self) -> MeasuredCount:
        """For each admitted customer, whether it gave up. It serves as a mask, and has `mean_ci`."""
        return self._mark("abandoned", self._gave_up)

    @property
    def prob_abandon(self) -> float:
        """The share of admitted customers who gave up."""
        return self.abandoned.mean()

    @cached_property
    def served(self) -> "Flow":
        """The run of only those who did not give up, as in `run.served.wait`."""
        kept = ~self._gave_up
        return self._of(self._record.only(kept), int(kept[: self._warmup].sum()))

    @property
    def throughput(self) -> float:
        """Departures per unit of time, not counting those who gave up."""
        return self._departures_in_window.size / length(self.window) / self._trips_to_a_job

    @cached_property
    def sojourn(self) -> MeasuredDuration:
        """Each customer's time in the system, T."""
        return MeasuredDuration(
            "sojourn", self._record.sojourn[self._warmup :], self._outlook.of("sojourn"), when=self.arrival
        )

    @cached_property
    def number(self) -> CountPath:
        """The number in the system N(t), weighted by time."""
        return self._count("number", "number", self._record.arrival, self._record.departure)

    @cached_property
    def seen_by_arrivals(self) -> MeasuredCount:
        """The number that each admitted customer finds in the system."""
        size = self._record.arrival.size
        gone = np.cumsum(np.bincount(self._arrivals_before_departure, minlength=size))[:size]
        return MeasuredCount(
            "seen_by_arrivals",
            (np.arange(size) - gone)[self._warmup :],
            self._outlook.of("seen"),
            when=self.arrival,
        )

    @cached_property
    def seen_by_all_arrivals(self) -> MeasuredCount:
        """The number that each arrival finds, whether it joins or not."""
        seen = self.seen_by_arrivals.values
        if self.lost.size:
            seen = np.insert(seen, self._losses.joined_before - self._warmup, self._losses.seen)
        return MeasuredCount("seen_by_all_arrivals", seen, self._outlook.of("offered"))

    @cached_property
    def left_by_departures(self) -> MeasuredCount:
        """The number that each customer leaves behind, in order of departure."""
        arrived = self._arrivals_before_departure
        order = np.lexsort((arrived, self._record.departure))
        left = arrived[order] - np.arange(1, order.size + 1)
        measured = (order >= self._warmup) & np.isfinite(self._record.departure[order])
        return MeasuredCount("left_by_departures", left[measured], self._outlook.of("seen"))

    @cached_property
    def departure_gaps(self) -> MeasuredDuration:
        """The times between successive departures within the window."""
        gaps = np.diff(np.sort(self._departures_in_window))
        return MeasuredDuration("departure_gaps", gaps, self._outlook.of("gaps"), self._blur)

    @cached_property
    def busy_period(self) -> MeasuredDuration:
        """The time from an arrival at an empty system until it is next empty, within the window."""
        first, _, end = self._busy_periods
        lengths = end - self._opening_times(first)
        return MeasuredDuration("busy_period", lengths, self._outlook.of("busy"), self._blur)

    @cached_property
    def served_in_busy_period(self) -> MeasuredCount:
        """The number of customers in each busy period."""
        return MeasuredCount("served_in_busy_period", self._busy_periods[1], self._outlook.of("busy"))

    def _of(self, record: Passages, warmup: int) -> "Flow":
        if self._record.abandoned is None:  # nobody can give up, and what this run lacks the other must too
            return copy(self)
        return Flow(record, self.window, self._outlook, warmup)

    def _mark(self, name: str, marked: NDArray[np.bool_]) -> MeasuredCount:
        outlook = self._outlook.of("wait").raised(0)
        return MeasuredCount(name, marked[self._warmup :], outlook, when=self.arrival)

    @property
    def _gave_up(self) -> NDArray[np.bool_]:
        abandoned = self._record.abandoned
        return np.zeros(self._record.arrival.size, bool) if abandoned is None else abandoned

    def _opening_times(self, first: Integers) -> Floats:
        return self.arrival[first]

    def _count(self, name: str, kind: Kind, comings: Floats, goings: Floats) -> CountPath:
        jumps = np.union1d(comings, goings)
        levels = np.append(0, present(comings, goings, jumps))
        return CountPath(name, jumps, levels, self.window, self._outlook.of(kind))

    @property
    def _blur(self) -> float:
        return 64 * float(np.spacing(self.window[1]))

    @cached_property
    def _arrivals_before_departure(self) -> Integers:
        """For each customer, how many had arrived when it left.

        A departure comes before an arrival at the same time, except its own: a service can take no time.
        """
        arrival = self._record.arrival
        return np.maximum(np.searchsorted(arrival, self._record.departure), np.arange(1, arrival.size + 1))

    @property
    def _departures_in_window(self) -> Floats:
        departure = self._record.departure
        inside = (departure <= self.window[1]) & ~self._gave_up
        inside[: self._warmup] &= departure[: self._warmup] > self.window[0]
        return departure[inside]

    @cached_property
    def _busy_periods(self) -> tuple[Integers, Integers, Floats]:
        """The first customer, the number of customers and the end of each complete busy period."""
        first = np.flatnonzero(self.seen_by_arrivals.values == 0)
        end = np.maximum.reduceat(self.departure, first)
        complete = end <= self.window[1]
        return first[complete], np.diff(first, append=self.arrival.size)[complete], end[complete]


class PartialFlow(Flow):
    """A flow that lacks some of a run's statistics, and says why when one of them is asked for."""

    _lacks: tuple[str, ...] = (
        *("start", "service", "wait", "prob_wait", "queue_length"),
        *("offered_load", "utilization", "work", "residual_service"),
    )
    _reason: str

    def __getattr__(self, name: str) -> None:
        if name in self._lacks:
            raise ValueError(f"{name} is not defined for {self._reason}")
        raise AttributeError(f"this run has no attribute {name!r}")
