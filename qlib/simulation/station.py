"""One queue: which combinations of rules it supports, and which loop serves its customers."""

import math
from typing import Any

import numpy as np

from qlib import _checks
from qlib._checks import Floats
from qlib.simulation import disciplines
from qlib.simulation.dispatch import MAX_LINES, RULES, candidates, join_lines
from qlib.simulation.retries import Retries
from qlib.simulation.schedule import NO_LOSSES, Losses, Schedule
from qlib.simulation.shared_line import share_line
from qlib.simulation.ticks import in_ticks
from qlib.simulation.timetable import Timetable

DISCIPLINES = ("fcfs", "lcfs", "lcfs-preemptive", "ps", "srpt")
_TIMETABLE = "a timetable of servers"
# The options that each cannot be combined with. "order" is any discipline but FCFS and LCFS.
_CLASHES = {
    "patience": ("order", "vacation", "priority"),
    "speeds": ("order", "vacation", "priority", _TIMETABLE),
    "retries": ("order", "vacation"),
    _TIMETABLE: ("order", "vacation", "priority"),
    "dispatch": ("order", "lcfs", "vacation", "priority", "retries", _TIMETABLE),
}


class Station:
    """The servers, the room and the rules. `preemptive` is about priority classes.

    `servers` is the most that there ever are. With `dispatch`, `capacity` is that of each line.
    """

    def __init__(
        self,
        servers: Any = 1,
        capacity: Any = None,
        discipline: Any = "fcfs",
        preemptive: Any = False,
        *,
        speeds: Any = None,
        dispatch: Any = None,
        choices: Any = None,
        retries: Any = None,
        **others: Any,  # patience, vacation and priority, which matter here only for being given or not
    ) -> None:
        self.discipline = _checks.one_of("discipline", discipline, DISCIPLINES)
        self.staff = servers if isinstance(servers, Timetable) else None
        given = {"speeds": speeds, "dispatch": dispatch, "retries": retries, _TIMETABLE: self.staff} | others
        self._refuse_clashes([name for name, value in given.items() if value is not None])
        self.servers, self.speeds = _count(servers), None if speeds is None else _speeds(speeds, servers)
        if self.speeds is not None:
            self.servers = self.speeds.size
        self.capacity = math.inf if capacity is None else _checks.whole_or_infinite("capacity", capacity)
        if not isinstance(preemptive, bool | np.bool_):
            raise TypeError(f"preemptive must be True or False, not {preemptive!r}")
        self.preemptive = preemptive or discipline not in ("fcfs", "lcfs")
        if self.capacity < self.servers and dispatch is None:
            raise ValueError(
                f"capacity counts those in service, so it must be at least servers={self.servers}, "
                f"not {capacity}"
            )
        if self.preemptive and self.servers > 1:
            rule = "preemptive priority" if preemptive else f"discipline={discipline!r}"
            raise ValueError(f"{rule} is not supported with servers={servers}: it needs one server")
        self.dispatch = None if dispatch is None else _checks.one_of("dispatch", dispatch, RULES)
        if dispatch is not None and self.servers > MAX_LINES:
            raise ValueError(f"dispatch is not supported with servers={servers}: the limit is {MAX_LINES:,}")
        if choices is not None and dispatch not in ("shortest", "least-work"):
            raise ValueError('choices needs dispatch="shortest" or "least-work", which compare the lines')
        self.choices = None if choices is None else _checks.whole_number("choices", choices, 1, self.servers)
        if not isinstance(retries, Retries | None):
            raise TypeError(f"retries must be a Retries, such as Retries(timeout=2), not {retries!r}")
        self.retries, self.impatient = retries, others.get("patience") is not None

    def _refuse_clashes(self, given: list[str]) -> None:
        order = {"fcfs": [], "lcfs": ["lcfs"]}.get(self.discipline, ["order"])
        for name in given:
            for other in _CLASHES.get(name, ()):
                if other in given + order:
                    other = f"discipline={self.discipline!r}" if other in order else other
                    raise ValueError(f"{name} is not supported together with {other}")

    @property
    def plain(self) -> bool:
        """Whether equal servers, always there, share one line of customers who come once and stay."""
        return self.speeds is None and not (self.dispatch or self.staff or self.retries or self.impatient)

    def durations(self) -> Floats:
        """The lengths of time that the rules name."""
        staff, timeout = self.staff, self.retries and self.retries.timeout
        return np.array([timeout or 0.0, *([staff.period or 0, *staff.times] if staff else [])])

    def server_time(self, edges: Floats) -> Floats:
        """The time on duty, of all the servers together, between each edge and the next."""
        return np.diff(self.staff._area(edges)) if self.staff else np.diff(edges) * self.servers

    def serve(self, arrival: Floats, service: Floats, priority: Floats | None = None) -> Schedule:
        """The schedule at a `plain` station, with NaN for the departures of those who are turned away."""
        if self.discipline == "ps":
            return disciplines.sharing(arrival, service, self.capacity)
        if self.discipline == "lcfs":
            return disciplines.last_come(arrival, service, self.servers, self.capacity)
        rank = -np.arange(float(arrival.size)) if self.discipline == "lcfs-preemptive" else priority
        if self.preemptive:
            return disciplines.preempting(arrival, service, rank, self.capacity)
        if rank is None:
            return disciplines.first_come(arrival, service, self.servers, self.capacity)
        return disciplines.by_rank(arrival, service, rank, self.servers, self.capacity)

    def serve_in_full(
        self,
        arrival: Floats,
        service: Floats,
        patience: Floats,
        pauses: Floats,
        rate: float | None,
        rng: np.random.Generator,
    ) -> Schedule:
        """The same at any other. The times are in ticks, if there is a `rate` of those."""
        count = int(self.servers if self.dispatch else min(self.servers, service.size + 1))
        speeds = np.ones(count) if self.speeds is None else self.speeds
        if self.dispatch:
            looked_at = candidates(self.dispatch, self.choices, count, arrival.size, rng)
            by_work = self.dispatch == "least-work"
            return join_lines(arrival, service, patience, looked_at, by_work, speeds, self.capacity)
        staff, retries = self.staff or Timetable([0], [speeds.size]), self.retries
        timeout, *shifts = in_ticks(self.durations(), rate).tolist()
        if self.staff:
            staff = Timetable(shifts[1:], staff.values, period=shifts[0] or None)
        if retries:
            retries = Retries(timeout=timeout or None, budget=retries.budget)
        newest_first = self.discipline == "lcfs"
        return share_line(
            arrival, service, patience, pauses, staff, speeds, self.capacity, newest_first, retries
        )

    def serve_when_ready(self, arrival: Floats, service: Floats, ready: Floats) -> Schedule:
        """The schedule when each customer is held back until a `ready` time: the end of a vacation."""
        if self.discipline != "lcfs":
            held = self.serve(ready, service)
            return Schedule(arrival, service, held.start, held.departure, held.pieces, held.shared)
        # The first to be let in finds the server free, so that must be the last one who came.
        rank = -np.arange(float(arrival.size))
        order = np.lexsort((np.where(ready > arrival, rank, math.inf), ready))
        start = np.empty(arrival.size)
        start[order] = disciplines.by_rank(ready[order], service[order], rank[order], 1, math.inf).start
        return Schedule(arrival, service, start)

    def split(self, everyone: Schedule, warmup: int, full: bool = True) -> tuple[Schedule, Losses, int]:
        """Those admitted, those lost after the first `warmup` arrivals, and how many of these got in.

        `full` says that these are all the customers, so that one who is lost finds `capacity` of them.
        """
        if self.capacity == math.inf:
            return everyone, NO_LOSSES, warmup
        admitted = ~np.isnan(everyone.departure)
        lost = warmup + np.flatnonzero(~admitted[warmup:])
        times, joined = everyone.arrival[lost], np.cumsum(admitted)[lost]
        if full and not self.dispatch:
            seen = np.full(lost.size, self.capacity)
        else:
            seen = joined - np.searchsorted(np.sort(everyone.departure[admitted]), times, side="right")
        losses = Losses(times, seen, joined, everyone.brought[lost])
        return everyone.only(admitted), losses, int(admitted[:warmup].sum())


def _count(servers: Any) -> float:
    if not isinstance(servers, Timetable):
        return _checks.whole_or_infinite("servers", servers)
    if (servers.values % 1).any():
        raise ValueError("a timetable of servers must hold whole numbers: round them, as with np.ceil")
    if not servers._lasting:
        raise ValueError(
            "a timetable of servers must repeat or end with a server, to see the last customer out"
        )
    return int(servers.values.max())


def _speeds(speeds: Any, servers: Any) -> Floats:
    speeds = _checks.non_negative_list("speeds", speeds).copy()
    if speeds.min() < 1e-100:
        raise ValueError(f"speeds must be positive, not {speeds.min():g}")
    if servers not in (1, speeds.size):
        raise ValueError(
            f"speeds has {speeds.size} entries, so servers must be that or left out, not {servers}"
        )
    return speeds
