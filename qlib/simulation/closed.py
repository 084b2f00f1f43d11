"""A closed network of FCFS queues. A run is counted in trips: from leaving node 0 until coming back."""

import math
from array import array
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from heapq import heappop, heappush, heapreplace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Floats
from qlib._routing import closed_routing, visit_ratios
from qlib.distributions.adapter import as_law
from qlib.distributions.law import Law
from qlib.simulation import inputs
from qlib.simulation.closed_outlook import node_outlooks
from qlib.simulation.measured import MeasuredDuration
from qlib.simulation.network import NetworkRun
from qlib.simulation.outlook import Outlook
from qlib.simulation.progress import endless
from qlib.simulation.run import Run
from qlib.simulation.schedule import Integers, Passages, Schedule
from qlib.simulation.station import Station

MAX_POPULATION = 10_000_000


class ClosedRun(NetworkRun):
    """The run of a closed network. Its own arrivals and departures are the two ends of each trip."""

    @cached_property
    def response_time(self) -> MeasuredDuration:
        """The time from leaving node 0 until coming back to it."""
        return self.sojourn


def simulate_closed(
    population: int,
    services: Sequence[Any],
    routing: ArrayLike,
    customers: int,
    *,
    servers: float | Sequence[float] = 1,
    warmup: int = 0,
    seed: Any = None,
) -> ClosedRun:
    """Simulate a closed network of FCFS queues with any service laws. Everyone starts at node 0.

    The result has `throughput` and `response_time`, as `ClosedNetwork` has, and in `nodes[i]` the run of
    node i. Its `number` counts those who are away from node 0.

    Parameters
    ----------
    population, routing, servers
        As in `ClosedNetwork`.
    services : list
        Each node's service law.
    customers : int
        The number of departures from node 0 to measure. Together they may lead to 50 million visits.
    warmup, seed
        As in `simulate`.

    Examples
    --------
    Five users who think for 1 s keep a server that takes 1 s always busy:

    >>> from math import inf
    >>> from qlib import Deterministic
    >>> run = simulate_closed(5, [Deterministic(1)] * 2, [[0, 1], [1, 0]], 100, servers=[inf, 1], warmup=5)
    >>> run.throughput, run.response_time.mean()
    (1.0, 4.0)
    """
    population = _checks.whole_number("population", population, 1, MAX_POPULATION)
    if not isinstance(services, Iterable) or not (services := list(services)):
        raise TypeError("services must be a list of laws, one for each node")
    laws = [as_law(f"services[{i}]", law) for i, law in enumerate(services)]
    stations = [Station(count) for count in inputs.servers_at_nodes(servers, len(laws))]
    return run_closed(population, laws, closed_routing(routing, len(laws)), stations, customers, warmup, seed)


def run_closed(
    population: int,
    services: Sequence[Law],
    routing: Floats,
    stations: Sequence[Station],
    customers: int,
    warmup: int,
    seed: Any,
    trips_to_a_job: float = 1.0,
) -> ClosedRun:
    """The measured run. A customer who finds a node full passes it by."""
    total, warmup = inputs.run_length(customers, warmup)
    ratios = visit_ratios(routing)
    inputs.limit_visits(total, ratios.sum())
    trips, visits = _circulate(population, services, routing, stations, total, seed)
    inputs.require_finite(trips.departure.max())
    window = float(trips.arrival[warmup]), float(trips.arrival[-1])
    parts = node_outlooks(population, services, ratios, stations)
    nodes = []
    for i, (station, everyone) in enumerate(zip(stations, visits, strict=True)):
        own_first = (parts[i], *(part for j, part in parts.items() if j != i)) if i in parts else ()
        early = max(int(np.searchsorted(everyone.arrival, window[0])), population * (i == 0))
        admitted, losses, early = station.split(everyone, early)
        nodes.append(
            Run(admitted, station, window, Outlook(own_first, total - warmup, warmup), early, losses)
        )
    run = ClosedRun(trips, window, Outlook(tuple(parts.values()), total - warmup, warmup), warmup)
    run.nodes, run._trips_to_a_job = tuple(nodes), trips_to_a_job
    return run


def _circulate(
    population: int,
    services: Sequence[Law],
    routing: Floats,
    stations: Sequence[Station],
    total: int,
    seed: Any,
) -> tuple[Passages, list[Schedule]]:
    """Take the visits in order of time, until so many trips have begun and ended."""
    rng, *streams = inputs.streams(seed, 1 + len(services))

    def destinations(row: Floats, size: int) -> Integers:
        return rng.choice(row.size, size, p=row / row.sum())

    sizes = [endless(partial(law.rvs, seed=own)) for law, own in zip(services, streams, strict=True)]
    routes = [endless(partial(destinations, row)) for row in routing]
    # Heaps of the times at which each node's servers come free, and its places if they can run out.
    free = [[0.0] * int(min(station.servers, population)) for station in stations]
    places = [[0.0] * int(s.capacity) if s.capacity < population else [] for s in stations]
    visits = [array("d") for _ in stations]
    began, ended = array("d"), array("d", [0.0]) * total
    moving: list[tuple[float, int, int]] = []  # when a visit ends, on which trip (or `total`), and what next

    def visit(now: float, trip: int, node: int) -> None:
        size, servers, room = next(sizes[node]), free[node], places[node]
        start = servers[0] if servers[0] > now else now
        if room and room[0] > now:
            start, end = math.nan, now
        else:
            heapreplace(servers, end := start + size)
            if room:
                heapreplace(room, end)
        visits[node].extend((now, size, start))
        heappush(moving, (end, trip, next(routes[node])))

    for _ in range(population):
        visit(0.0, total, 0)
    while moving:
        now, trip, node = heappop(moving)
        if trip == total:  # it leaves node 0
            if (trip := len(began)) == total:
                continue
            began.append(now)
        if node:
            visit(now, trip, node)
        else:
            ended[trip] = now
            if len(began) < total:
                visit(now, total, 0)

    columns = (np.asarray(table).reshape(-1, 3).T.copy() for table in visits)
    schedules = [Schedule(came, size, start, start + size) for came, size, start in columns]
    return Passages(np.asarray(began), np.asarray(ended)), schedules
