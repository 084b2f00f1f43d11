"""Closed networks of exponential queues."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._checks import Floats
from qlib._routing import closed_routing, visit_ratios
from qlib.distributions.base import Duration
from qlib.distributions.counts import Table
from qlib.distributions.partial import PartialDuration
from qlib.distributions.phases import Exponential
from qlib.models.base import Model
from qlib.models.markov.finite_room import FiniteRoom
from qlib.models.networks.convolution import Convolution
from qlib.simulation.closed import ClosedRun, run_closed
from qlib.simulation.inputs import servers_at_nodes
from qlib.simulation.run import Run
from qlib.simulation.station import Station

MAX_NODES = 500
MAX_WORK = 2 * 10**10  # nodes × population², the cost of the convolutions


class ClosedNetwork(Model):
    """A fixed number of customers who move for ever among first-come-first-served exponential nodes.

    The probability of (n₀, n₁, …) is a product of one factor for each node (Gordon and Newell). A customer
    who comes to a node finds it as it would be in a network with one customer fewer.

    Parameters
    ----------
    population : int
        K, the number of customers. The number of nodes times K² may be at most 2e10.
    service_rates : list of float
        μ, the rate of one server at each of up to 500 nodes.
    routing : square matrix, optional
        `routing[i][j]` is the probability of going to node j after node i. Each row adds up to 1.
    visits : list of float, optional
        In place of `routing`: the mean number of visits that one job makes to each node.
    servers : int or list
        The number of servers at every node, or at each. Users who think are a node with `math.inf`.

    Attributes
    ----------
    nodes : tuple
        `nodes[i]` has `number`, `wait`, `sojourn`, `utilization` and so on, with times per visit.
    visits : tuple
        The visit ratios Vᵢ. Given `routing`, they are the visits for each visit to node 0.
    demands : tuple
        Dᵢ = Vᵢ/μᵢ, the service that one job needs of each node.

    Examples
    --------
    Ten users think for 5 s, and then make a request that needs 0.4 s of a server:

    >>> from math import inf
    >>> site = ClosedNetwork(10, [1 / 5, 1 / 0.4], [[0, 1], [1, 0]], servers=[inf, 1])
    >>> round(site.throughput, 4), round(site.response_time.mean(), 4), round(site.nodes[1].utilization, 4)
    (1.6951, 0.8993, 0.678)
    """

    def __init__(
        self,
        population: int,
        service_rates: ArrayLike,
        routing: ArrayLike | None = None,
        *,
        visits: ArrayLike | None = None,
        servers: float | Sequence[float] = 1,
    ) -> None:
        rates = _checks.non_negative_list("service_rates", service_rates)
        size = _checks.whole_number("the number of nodes", rates.size, maximum=MAX_NODES)
        self.population = _checks.whole_number("population", population, minimum=1)
        if self.population > (most := int((MAX_WORK / size) ** 0.5)):
            raise ValueError(
                f"population must be at most {most:,} with {size} nodes, not {self.population:,}"
            )
        self.service_rates = tuple(_checks.positive(f"service_rates[{i}]", r) for i, r in enumerate(rates))
        self.servers = servers_at_nodes(servers, size)
        if (routing is None) == (visits is None):
            raise TypeError("give a ClosedNetwork either routing or visits=, and not both")
        moves = None if routing is None else closed_routing(routing, size)
        ratios = _given_visits(visits, size) if moves is None else visit_ratios(moves)
        self.routing = None if moves is None else tuple(map(tuple, moves.tolist()))
        self.visits = tuple(ratios.tolist())
        self.demands = tuple(v / rate for v, rate in zip(self.visits, self.service_rates, strict=True))
        _checks.positive("the total demand, the sum of visits/service_rates,", sum(self.demands))
        self.nodes = tuple(ClosedNode(self, i) for i in range(size))

    def _arguments(self) -> dict[str, Any]:
        names = ("population", "service_rates", "routing" if self.routing else "visits", "servers")
        return {name: getattr(self, name) for name in names}

    def _summary(self) -> dict[str, str]:
        rows = super()._summary()
        for i, node in enumerate(self.nodes):
            rows[f"mean number at node {i}"] = f"{node.number.mean():.4g}"
            if node.servers < np.inf:
                rows[f"utilization of node {i}"] = f"{node.utilization:.4g}"
        return rows

    @cached_property
    def _convolution(self) -> Convolution:
        return Convolution(self.population, np.array(self.demands), self.servers)

    @property
    def throughput(self) -> float:
        """X = G(K − 1)/G(K), the rate at which jobs finish. Node i is visited at the rate Vᵢ·X."""
        return self._convolution.throughput

    @cached_property
    def response_time(self) -> Duration:
        """R, the time from leaving node 0 until coming back. Only its mean is known, by Little's law.

        If node 0 holds the users, who think once for Z between jobs, the mean is K/X − Z.
        """
        self._require_return()
        away = sum(node.number.mean() for node in self.nodes[1:])
        reason = "the times of one customer's visits depend on each other"
        return PartialDuration("response time", away / (self.visits[0] * self.throughput), reason=reason)

    def _require_return(self) -> None:
        if not self.visits[0]:
            raise ValueError("visits[0] is 0, but trips are counted from node 0: put a visited node first")

    def simulate(self, customers: int, *, seed: Any = None, warmup: int = 0) -> ClosedRun:
        """A simulated run in which customers leave node 0 so many times. They all start there.

        Given `visits`, each next node is drawn in proportion to them. The nodes' laws are the same for
        every routing with those visits, but the spread of the response time is not.
        """
        self._require_return()
        visits = np.array(self.visits)
        moves = np.array(self.routing) if self.routing else np.tile(visits / visits.sum(), (visits.size, 1))
        laws = [Exponential(rate=rate) for rate in self.service_rates]
        stations = [Station(count) for count in self.servers]
        return run_closed(self.population, laws, moves, stations, customers, warmup, seed, self.visits[0])


class ClosedNode(FiniteRoom):
    """One node of a closed network."""

    def __init__(self, network: ClosedNetwork, index: int) -> None:
        self._network, self._index = network, index
        self.service_rate, self.servers = network.service_rates[index], network.servers[index]

    def _arguments(self) -> dict[str, Any]:
        return {"network": self._network, "index": self._index}

    def __repr__(self) -> str:
        return f"{self._network!r}.nodes[{self._index}]"

    @cached_property
    def _elsewhere(self) -> Floats:
        return self._network._convolution.without(self._index)

    def _among(self, population: int) -> Table:
        """P(n here) is in proportion to this node's weight for n, times the others' for the rest."""
        here = self._network._convolution.weights[self._index]
        return Table(here[: population + 1] * self._elsewhere[population::-1])

    @cached_property
    def number(self) -> Table:
        """N, the number at this node."""
        return self._among(self._network.population)

    @cached_property
    def seen_by_arrivals(self) -> Table:
        """The number that a visitor finds. By the arrival theorem, it is N with one customer fewer."""
        return self._among(self._network.population - 1)

    def simulate(self, customers: int, *, seed: Any = None, warmup: int = 0) -> Run:
        """This node's part of a simulated run of the whole network."""
        return self._network.simulate(customers, seed=seed, warmup=warmup).nodes[self._index]


def _given_visits(visits: Any, size: int) -> Floats:
    ratios = _checks.non_negative_list("visits", visits)
    if ratios.size != size:
        raise ValueError(f"visits must have one number for each of the {size} nodes, not {ratios.size}")
    if not ratios.any():
        raise ValueError("visits are all 0, but the customers must be somewhere")
    return ratios
