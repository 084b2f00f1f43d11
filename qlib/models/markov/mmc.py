"""The M/M/c queue, with or without a limit on the number in the system."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from qlib import _checks
from qlib._checks import Floats
from qlib.distributions.base import Count, Duration
from qlib.distributions.counts import Table
from qlib.distributions.delays import ErlangMixture, ExponentialSojourn, ExponentialWait
from qlib.distributions.phases import Exponential
from qlib.models.base import Model, poisson_arrivals, require_stable
from qlib.models.markov.finite_room import wait_and_service
from qlib.numerics.products import log_running_products
from qlib.simulation.api import simulate
from qlib.simulation.run import Run

MAX_SERVERS = MAX_CAPACITY = 10_000_000


class SharedLine(Model, ABC):
    """Poisson arrivals at c exponential servers: what holds whether or not those in line give up."""

    def __init__(
        self, arrival_rate: float, service_rate: float, servers: int, capacity: float | None = None
    ) -> None:
        self.arrival_rate = _checks.non_negative("arrival_rate", arrival_rate)
        self.service_rate = _checks.positive("service_rate", service_rate)
        self.servers = _checks.whole_number("servers", servers, minimum=1, maximum=MAX_SERVERS)
        _checks.real("the offered load, arrival_rate/service_rate,", self.offered_load)
        if isinstance(capacity, float) and capacity == math.inf:
            capacity = None
        if capacity is not None:
            capacity = _checks.whole_number("capacity (None for no limit)", capacity, maximum=MAX_CAPACITY)
            if capacity < self.servers:
                raise ValueError(
                    f"capacity counts those in service too, so it must be at least the {self.servers:,} "
                    f"servers, not {capacity:,}"
                )
        self.capacity = None if capacity is None else int(capacity)

    @abstractmethod
    def _balance(self, top: int) -> Floats:
        """Weights in proportion to π₀, ..., π_top."""

    @cached_property
    @abstractmethod
    def number(self) -> Table: ...

    @property
    def offered_load(self) -> float:
        """a = λ/μ, the number of servers that the arrivals would keep busy if all were served."""
        return self.arrival_rate / self.service_rate

    @property
    def utilization(self) -> float:
        """ρ = a/c.

        This counts any lost customers too, and may then exceed 1. The fraction of time that a server is
        busy is always throughput/(cμ):

        >>> full = MMc(3, 1, servers=1, capacity=1)
        >>> full.utilization, round(full.throughput / (full.servers * full.service_rate), 6)
        (3.0, 0.75)
        """
        return self.offered_load / self.servers

    @property
    def prob_wait(self) -> float:
        """P(W > 0) for an admitted customer. In `MMc` without a capacity this is Erlang's C formula."""
        return self.seen_by_arrivals.sf(self.servers - 1)

    @property
    def prob_block(self) -> float:
        """The fraction of arrivals that are turned away, P(N = K). For K = c this is Erlang's B formula."""
        return 0.0 if self.capacity is None else self.number.pmf(self.capacity)

    @cached_property
    def queue_length(self) -> Count:
        """N_q = max(N − c, 0), the number waiting."""
        return self.number.excess_over(self.servers)

    @cached_property
    def seen_by_arrivals(self) -> Table:
        """The number that an admitted customer finds. It has the law of N, given that there is room."""
        return self.number if self.capacity is None else Table(self._balance(self.capacity - 1))

    @property
    def left_by_departures(self) -> Count:
        """The number left behind by one who leaves. By level crossing, it is what those admitted see."""
        return self.seen_by_arrivals


class MMc(SharedLine):
    """Poisson arrivals and c exponential servers that share one first-come-first-served line.

    Parameters
    ----------
    arrival_rate : float
        λ, the mean number of arrivals per unit of time, counting any that are turned away.
    service_rate : float
        μ, one over the mean service time at one server.
    servers : int
        c, at most 10,000,000.
    capacity : int, optional
        K, the most customers that the system holds, counting those in service; at most 10,000,000.
        Arrivals that find it full are lost, and `wait`, `sojourn` and `prob_wait` describe those who are
        admitted. With a capacity the queue is stable at any load. With `None` or `math.inf` the room is
        unlimited, and a steady state needs λ < cμ.

    Examples
    --------
    >>> bank = MMc(arrival_rate=8, service_rate=2, servers=5)
    >>> round(bank.prob_wait, 4), round(bank.wait.mean(), 4)
    (0.5541, 0.2771)
    >>> MMc(1, 1, servers=1, capacity=9).prob_block
    0.1
    """

    def _arguments(self) -> dict[str, Any]:
        room = {} if self.capacity is None else {"capacity": self.capacity}
        rates = {"arrival_rate": self.arrival_rate, "service_rate": self.service_rate}
        return {**rates, "servers": self.servers, **room}

    def _require_stable(self) -> None:
        require_stable(self.utilization)

    @property
    def _spare_rate(self) -> float:
        """cμ − λ. Near full load it would be mostly rounding error, were it not taken in fractions."""
        self._require_stable()
        return float(self.servers * Fraction(self.service_rate) - Fraction(self.arrival_rate))

    def _balance(self, top: int) -> Floats:
        """From the balance equations λπₙ₋₁ = min(n, c)·μπₙ."""
        busy = np.minimum(np.arange(1, top + 1), self.servers)
        with np.errstate(divide="ignore"):  # with no arrivals, log 0 = −inf is right
            return np.exp(log_running_products(np.log(self.offered_load / busy)))

    @property
    def throughput(self) -> float:
        """The rate at which customers are admitted and served, λ(1 − prob_block)."""
        if self.capacity is None:
            self._require_stable()
            return self.arrival_rate
        return self.arrival_rate * self.number.cdf(self.capacity - 1)

    @cached_property
    def number(self) -> Table:
        """N, the number in the system. πₙ = π₀·aⁿ/n! up to n = c, and πₙ = π_c·ρⁿ⁻ᶜ from there on."""
        if self.capacity is not None:
            return Table(self._balance(self.capacity))
        waiting = self.arrival_rate / self._spare_rate  # ρ/(1 − ρ), the mean queue when all are busy
        weights = self._balance(self.servers)
        weights[-1] *= 1 + waiting  # all of the states from c up
        return Table(weights, overshoot=waiting)

    @cached_property
    def _departures_awaited(self) -> Table:
        """A customer who finds n ≥ c waits for n − c + 1 departures, and they come at rate cμ."""
        return self.seen_by_arrivals.excess_over(self.servers - 1)

    @property
    def _unlimited_wait(self) -> ExponentialWait:
        at_once = self.number.cdf(self.servers - 1)
        return ExponentialWait(at_once=at_once, delayed=self.prob_wait, rate=self._spare_rate)

    @cached_property
    def wait(self) -> Duration:
        """W, the time before service starts. Without a capacity, P(W > t) = prob_wait·exp(−(cμ − λ)t)."""
        if self.capacity is None:
            return self._unlimited_wait
        return ErlangMixture(self._departures_awaited, self.servers * self.service_rate)

    @cached_property
    def sojourn(self) -> Duration:
        """T = W + S, the time in the system. The service S is independent of the wait."""
        if self.capacity is None:
            return ExponentialSojourn(self._unlimited_wait, self.service_rate)
        return wait_and_service(self._departures_awaited, self.servers, self.service_rate)

    def simulate(self, customers: int, *, seed: Any = None, warmup: int = 0) -> Run:
        """A simulated run of this queue from an empty start. An unstable queue can be simulated too."""
        gaps, service = poisson_arrivals(self.arrival_rate), Exponential(rate=self.service_rate)
        return simulate(
            gaps, service, customers, servers=self.servers, capacity=self.capacity, warmup=warmup, seed=seed
        )
