"""The M/M/c queue with customers who give up: Palm's model, known as Erlang A."""

from functools import cached_property
from typing import Any

import numpy as np

from qlib import _checks
from qlib._checks import Floats
from qlib.distributions.base import Duration
from qlib.distributions.counts import Table
from qlib.distributions.partial import PartialDuration
from qlib.distributions.phases import Exponential
from qlib.distributions.quickening import QuickeningPhases
from qlib.models.base import poisson_arrivals
from qlib.models.markov.mmc import SharedLine
from qlib.numerics.products import log_running_products
from qlib.simulation.api import simulate
from qlib.simulation.run import Run

MAX_LINE = 2_000_000


class ErlangA(SharedLine):
    """An M/M/c queue in which each waiting customer gives up at rate θ. It is stable at any load.

    Parameters
    ----------
    arrival_rate, service_rate, servers, capacity
        As in `MMc`. With a capacity, the times and `prob_abandon` describe those who are admitted.
    patience_rate : float
        θ, one over the mean of the exponential time for which a customer will wait. Without a capacity, a
        line that can grow past 2,000,000 is refused.

    Examples
    --------
    >>> centre = ErlangA(arrival_rate=10, service_rate=1, servers=10, patience_rate=0.5)
    >>> round(centre.prob_abandon, 4), round(0.5 * centre.wait.mean(), 4)
    (0.1039, 0.1039)
    """

    def __init__(
        self,
        arrival_rate: float,
        service_rate: float,
        servers: int,
        patience_rate: float,
        capacity: float | None = None,
    ) -> None:
        super().__init__(arrival_rate, service_rate, servers, capacity)
        self.patience_rate = _checks.non_negative("patience_rate", patience_rate)
        if self.patience_rate == 0:
            raise ValueError("patience_rate must be positive: for customers who never give up, use MMc")

    def _arguments(self) -> dict[str, Any]:
        room = {} if self.capacity is None else {"capacity": self.capacity}
        rates = {"arrival_rate": self.arrival_rate, "service_rate": self.service_rate}
        return {**rates, "servers": self.servers, "patience_rate": self.patience_rate, **room}

    def _balance(self, top: int) -> Floats:
        """From the balance equations λπₙ₋₁ = (busy·μ + waiting·θ)·πₙ."""
        n = np.arange(1, top + 1)
        busy = np.minimum(n, self.servers)
        leaving = busy * self.service_rate + (n - busy) * self.patience_rate
        with np.errstate(divide="ignore"):  # with no arrivals, log 0 = −inf is right
            return np.exp(log_running_products(np.log(self.arrival_rate / leaving)))

    @property
    def throughput(self) -> float:
        """The rate at which customers are served: μ times the mean number of busy servers."""
        return self.service_rate * float(self.number.sf(np.arange(self.servers)).sum())

    @property
    def prob_abandon(self) -> float:
        """The fraction of admitted customers who give up, which is θE[W]."""
        return min(float(self._endings[1].sum()), 1.0)

    def service_level(self, within: float) -> float:
        """The fraction of all who come whose service begins within this time.

        Those who give up, however soon, count against it, and so do those who are turned away.
        """
        within = _checks.non_negative("within", within)
        admitted = 1.0 if self.capacity is None else self.number.cdf(self.capacity - 1)
        return admitted * float(self._endings[0].sum()) * self.wait_if_served.cdf(within)

    @cached_property
    def number(self) -> Table:
        """N, the number in the system: a birth-death chain that falls at rate min(n, c)·μ + (n − c)⁺·θ."""
        if self.capacity is not None:
            return Table(self._balance(self.capacity))
        for line in *(4**k for k in range(3, 11)), MAX_LINE:
            if (weights := self._balance(self.servers + line))[-1] == 0:
                return Table(weights, overshoot=1)  # the tail is endless, but weighs nothing
        raise ValueError(
            f"with patience_rate={self.patience_rate:g} the line can grow past the limit of "
            f"{MAX_LINE:,} customers: give a capacity, or more servers"
        )

    @cached_property
    def _endings(self) -> tuple[Floats, Floats]:
        """The chances of being served, and of giving up, at the end of the k-th phase of waiting.

        One who is k-th in line moves up at rate cμ + (k − 1)θ, and gives up at rate θ. The order of the k
        phases does not matter, so take the slowest first: the chance of outlasting k is then cμ/(cμ + kθ).
        """
        c, seen = self.servers, self.seen_by_arrivals
        k = np.arange(1, seen._last - c + 2)
        outlasts = 1 / (1 + np.append(0, k) * self.patience_rate / (c * self.service_rate))
        served = seen.pmf(c + k - 1) * outlasts[1:]
        gives_up = seen.sf(c + k - 2) * outlasts[:-1] / (c * self.service_rate / self.patience_rate + k)
        return np.append(seen.cdf(c - 1), served), np.append(0, gives_up)

    def _wait(self, phases: Floats) -> Duration:
        step = self.patience_rate
        return QuickeningPhases(phases, self.servers * self.service_rate + step, step)

    @cached_property
    def wait(self) -> Duration:
        """W, the time in line, whether it ends in service or in giving up."""
        return self._wait(self._endings[0] + self._endings[1])

    @cached_property
    def wait_if_served(self) -> Duration:
        """The wait of those who are served. A run has it as `served.wait`."""
        return self._wait(self._endings[0])

    @cached_property
    def sojourn(self) -> Duration:
        """T, the wait and then the service, if it comes to that. Its mean and variance are known."""
        service = float(self._endings[0].sum()) / self.service_rate
        square = self.wait.moment(2) + 2 * service * (self.wait_if_served.mean() + 1 / self.service_rate)
        return PartialDuration("sojourn time", self.wait.mean() + service, square)

    def simulate(self, customers: int, *, seed: Any = None, warmup: int = 0) -> Run:
        """A simulated run of this queue from an empty start."""
        return simulate(
            poisson_arrivals(self.arrival_rate),
            Exponential(rate=self.service_rate),
            customers,
            servers=self.servers,
            capacity=self.capacity,
            patience=Exponential(rate=self.patience_rate),
            warmup=warmup,
            seed=seed,
        )
