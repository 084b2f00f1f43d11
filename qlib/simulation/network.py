"""An open network of FCFS queues, in which a customer who leaves one node picks the next at random."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

import numpy as np

from qlib._checks import Floats
from qlib._routing import reach, solve_traffic
from qlib.distributions.law import Law
from qlib.distributions.phases import Exponential
from qlib.simulation.disciplines import END_OF_TIME
from qlib.simulation.flow import PartialFlow
from qlib.simulation.inputs import MAX_CUSTOMERS, require_finite
from qlib.simulation.loops import Loop
from qlib.simulation.outlook import Outlook, Queue
from qlib.simulation.progress import steps
from qlib.simulation.run import Run
from qlib.simulation.schedule import Integers, Passages, Schedule
from qlib.simulation.station import Station

_DRAWS = 1024  # at a time, for one node. The run that a seed gives depends on it.


class NetworkRun(PartialFlow):
    """The run of a whole network. `nodes[i]` is the run of node i, with its times per visit."""

    _reason = "a whole network: ask one of its nodes, such as run.nodes[0]"
    nodes: tuple[Run, ...]


def run_network(
    arrival: Floats,
    entry: Integers,
    external: Floats,
    services: Sequence[Law],
    routing: Floats,
    stations: Sequence[Station],
    warmup: int,
    rng: np.random.Generator,
) -> NetworkRun:
    outside = len(services)  # the node that stands for leaving
    traffic = solve_traffic(external / external.sum(), routing).sum()
    servers = np.array([min(station.servers, MAX_CUSTOMERS) for station in stations], dtype=np.intp)
    sizes, routes = np.empty((outside, _DRAWS)), np.empty((outside, _DRAWS), np.intp)
    came, began, departure = np.empty((outside, _DRAWS)), np.empty((outside, _DRAWS)), np.empty(arrival.size)
    made, thresholds = np.zeros(outside, np.intp), np.cumsum(routing, axis=1)
    visits: list[list[Floats]] = [[] for _ in stations]  # in blocks, each with the rows came, size and began

    def keep(node: int) -> None:
        visits[node].append(np.array([column[node, : made[node]] for column in (came, sizes, began)]))

    tables = (table.ravel() for table in (sizes, routes, came, began))
    for node in _visit(arrival, entry, servers, made, *tables, departure, steps=int(arrival.size * traffic)):
        keep(node)
        sizes[node] = services[node].rvs(_DRAWS, rng)
        require_finite(sizes[node].max())
        routes[node] = thresholds[node].searchsorted(rng.random(_DRAWS), side="right")
    for node in range(outside):
        keep(node)

    window = float(arrival[warmup]), float(arrival[-1])
    nodes = []
    queues = _queues(external, services, routing, stations)
    for i, (station, table) in enumerate(zip(stations, visits, strict=True)):
        upstream = reach(np.arange(outside) == i, routing.T > 0)
        feeders = sorted((j for j in queues if upstream[j]), key=lambda j, i=i: j != i)  # type: ignore[misc]
        outlook = Outlook(tuple(queues[j] for j in feeders), arrival.size - warmup, warmup)
        times, service, start = np.concatenate(table, axis=1)
        early = int(np.searchsorted(times, window[0]))
        nodes.append(Run(Schedule(times, service, start), station, window, outlook, early))
    outlook = Outlook(tuple(queues.values()), arrival.size - warmup, warmup)
    run = NetworkRun(Passages(arrival, departure), window, outlook, warmup)
    run.nodes = tuple(nodes)
    return run


@Loop
def _visit(
    arrival: Floats,
    entry: Integers,
    servers: Integers,
    made: Integers,
    sizes: Floats,
    routes: Integers,
    came: Floats,
    began: Floats,
    departure: Floats,
) -> Iterator[int]:
    """Take the visits in order of time. Under FCFS a visit's end is known as soon as it begins.

    Each node has a block of `_DRAWS` visits in `sizes`, `routes`, `came` and `began`, of which it has `made`
    some. The loop yields a node that needs a new block.
    """
    outside, everyone = len(servers), len(arrival)
    free = [[0.0] for _ in range(outside)]  # heaps, which grow as more servers are needed
    moving = [(0.0, 0, 0)][:0]  # a heap of (when, who, to which node)
    for new in steps(everyone + 1):
        enters = arrival[new] if new < everyone else END_OF_TIME
        while moving and moving[0][0] <= enters:
            now, customer, node = heappop(moving)
            if made[node] % _DRAWS == 0:
                yield node
                made[node] = 0
            visit, heap = node * _DRAWS + made[node], free[node]
            made[node] += 1
            start = now if heap[0] > now and len(heap) < servers[node] else heappop(heap)
            if start < now:
                start = now
            end, onward = start + sizes[visit], routes[visit]
            heappush(heap, end)
            came[visit], began[visit] = now, start
            if onward == outside:
                departure[customer] = end
            else:
                heappush(moving, (end, customer, onward))
        if new < everyone:
            heappush(moving, (enters, new, entry[new]))


def _queues(
    external: Floats, services: Sequence[Law], routing: Floats, stations: Sequence[Station]
) -> dict[int, Queue]:
    """Each node that customers reach, taken as a queue of its own with Poisson arrivals."""
    rates = solve_traffic(external, routing)
    used = np.flatnonzero(rates)
    returns = np.linalg.inv(np.eye(used.size) - routing[np.ix_(used, used)]).diagonal()
    return {
        i: Queue(
            stations[i],
            Exponential(rate=rates[i]),
            [(services[i], rates[i] / external.sum())],
            returns=again,
            name=f"node {i}",
        )
        for i, again in zip(used.tolist(), returns, strict=True)
    }
