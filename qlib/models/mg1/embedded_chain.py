"""The numbers of customers in an M/G/1 queue, from the chain embedded at departures.

The balance equations, solved forwards, subtract nearly equal numbers. Balancing the crossings of each level
instead gives a recursion with positive terms only, which keeps its relative accuracy far into the tail.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlib._checks import Floats
from qlib.distributions.base import Duration
from qlib.distributions.law import Law
from qlib.distributions.moments import moments, of_poisson_count, total
from qlib.distributions.tabulated import Tabulated, Terms
from qlib.numerics.series import product, renewal


def _sums_beyond(terms: Floats, rest: float) -> Floats:
    """For each n, the sum of the terms after the nth. `rest` is the sum of those not listed."""
    return np.cumsum(np.append(rest, terms[:0:-1]))[::-1]


class Arrivals(Tabulated):
    """The number of Poisson arrivals during an independent time T. Its generating function is T*(λ − λz)."""

    def __init__(self, name: str, arrival_rate: float, time: Duration) -> None:
        self._name, self._rate, self._time = name, arrival_rate, time

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self._rate and self._time.support()[1] else 0.0

    def _moment(self, k: int) -> float:
        return of_poisson_count(self._rate, moments(self._time, k))

    def _pgf_below_one(self, u: NDArray[Any]) -> NDArray[Any]:
        s = self._rate * u
        return self._time.lst(s - np.minimum(s.real, 0))  # z may be outside the disc by a rounding error


class ArrivalsDuring(Arrivals):
    """The arrivals during a time with a given law: during a service, this is the A of the embedded chain."""

    def __init__(self, name: str, arrival_rate: float, law: Law) -> None:
        super().__init__(name, arrival_rate, law)
        self._law = law

    def _factorial(self, k: int) -> list[float]:
        """The factorial moments λʲE[Tʲ], of orders 0 to k."""
        return [total([(m, *[self._rate] * j)]) for j, m in enumerate(moments(self._law, k))]

    def _tails(self, size: int) -> tuple[Floats, Floats]:
        """P(A > n), and the sum of that over all later n."""
        if not self.support()[1]:
            return np.zeros(size), np.zeros(size)
        tail, rest = self._law._poisson_tail(self._rate, size)
        return tail, _sums_beyond(tail, rest)

    def _tabulate(self, size: int) -> Terms:
        tail = self._tails(size)[0]
        return Terms(np.maximum(-np.diff(tail, prepend=1), 0), tail)

    def _during_residual(self, size: int) -> Terms:
        """The arrivals during the residual of the law: their probabilities are P(A > n)/E[A]."""
        if not self.support()[1]:
            return self._tabulate(size)
        tail, beyond = self._tails(size)
        return Terms(tail / self.mean(), beyond / self.mean())


class QueueLength(Arrivals):
    """N_q. It has the law of the number who arrive during an FCFS wait."""

    def __init__(self, wait: Duration, service: ArrivalsDuring, vacation: ArrivalsDuring | None) -> None:
        super().__init__("queue length", service._rate, wait)
        self._service, self._vacation = service, vacation

    def _tabulate(self, size: int) -> Terms:
        """q[n] = (1 − ρ)·[n = 0] + Σ P(A > k)·q[n − k], and the same recursion for its tail."""
        tail, beyond = self._service._tails(size)
        visits = renewal(tail)
        waiting = Terms((1 - self._service.mean()) * visits, product(visits, beyond))
        return waiting.plus(self._vacation._during_residual(size)) if self._vacation else waiting


class Number(Arrivals):
    """N. Under FCFS a departure leaves behind those who came during its wait and during its service."""

    def __init__(self, sojourn: Duration, waiting: QueueLength) -> None:
        super().__init__("number in the system", waiting._rate, sojourn)
        self._waiting = waiting

    def _tabulate(self, size: int) -> Terms:
        waiting, served = self._waiting._terms(size - 1), self._waiting._service._terms(size - 1)
        return Terms(waiting.pmf[:size], waiting.sf[:size]).plus(served)


def transition_matrix(service: ArrivalsDuring, vacation: ArrivalsDuring | None, size: int) -> Floats:
    """The top left corner of the matrix of N' = max(N − 1, 0) + A."""
    n = np.arange(size)
    a = service.pmf(n)
    steps = n - np.maximum(n - 1, 0)[:, None]
    matrix = np.where(steps >= 0, a[np.maximum(steps, 0)], 0.0)
    if vacation and vacation.sf(0):
        # After an empty system, service resumes with all who came during the last vacation.
        matrix[0] = product(a, vacation.pmf(n + 1) / vacation.sf(0))
    return matrix
