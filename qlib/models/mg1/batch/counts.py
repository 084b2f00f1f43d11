"""The numbers of customers when they come in batches.

The Pollaczek-Khinchine transform P(z) = (1 − ρ)(1 − z)A(z)/(A(z) − z) still gives the time average, where
A now counts all the members of the batches that come during a service: A(z) = S*(λ − λX(z)).
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlib.distributions.law import Law
from qlib.distributions.moments import of_compound, of_geometric_sum, of_poisson_count, of_sum
from qlib.distributions.tabulated import Tabulated, Terms
from qlib.models.mg1.batch.sizes import Sizes
from qlib.models.mg1.embedded_chain import ArrivalsDuring
from qlib.numerics.series import compose, product, renewal


class _ByFactorials(Tabulated):
    _most_terms = 2**12  # composing series costs more than multiplying them
    _highest: float = math.inf

    @abstractmethod
    def _factorial(self, k: int) -> list[float]:
        """The factorial moments, of orders 0 to k."""

    def _moment(self, k: int) -> float:
        return of_poisson_count(1, self._factorial(k))

    def support(self) -> tuple[float, float]:
        return 0.0, self._highest


class Ahead(_ByFactorials):
    """J, the members of a customer's own batch who are served before it."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes, self._highest = sizes, sizes.law.support()[1] - 1

    def _factorial(self, k: int) -> list[float]:
        return self._sizes.factorial_ahead(k)

    def _pgf_below_one(self, u: NDArray[Any]) -> NDArray[Any]:
        return self._sizes.ahead(u)

    def _tabulate(self, size: int) -> Terms:
        _, tail, beyond = self._sizes.series(size)
        return Terms(tail / self._sizes.mean, beyond / self._sizes.mean)


class DuringService(_ByFactorials):
    """A, the customers who come during one service."""

    def __init__(self, rate: float, sizes: Sizes, service: Law) -> None:
        self._rate, self._sizes, self._service = rate, sizes, service
        self._batches = ArrivalsDuring("number of batches during a service", rate, service)
        self._highest = self._batches.support()[1]

    def _factorial(self, k: int) -> list[float]:
        batches = self._batches._factorial(k)
        return [1.0, *(of_compound(batches[: j + 1], self._sizes.factorial(j)) for j in range(1, k + 1))]

    def _tail_series(self, u: NDArray[Any]) -> NDArray[Any]:
        """(1 − A(z))/(1 − z) at z = 1 − u."""
        if not self._highest:
            return np.zeros_like(u)
        rate = self._rate * self._sizes.mean * self._sizes.ahead(u)
        s = rate * u  # λ − λX(z), which is 0 at a root of unity if all batches are multiples of a number
        s = np.where(abs(s) > 0, s - np.minimum(s.real, 0), 1e-30 * self._rate)
        return rate * self._service._tail_transform(s)

    def _pgf_below_one(self, u: NDArray[Any]) -> NDArray[Any]:
        return 1 - u * self._tail_series(u)

    def _tails(self, size: int) -> Any:
        """P(A > n), and the sum of that over all later n, from the same two series for X and the batches."""
        pmf, tail, beyond = self._sizes.series(size)
        more, further = (product(series, tail) for series in compose(self._batches._tails(size), pmf))
        return more, self._batches.mean() * beyond + product(further, tail)

    def _tabulate(self, size: int) -> Terms:
        tail = self._tails(size)[0]
        return Terms(np.maximum(-np.diff(tail, prepend=1), 0), tail)


class Waiting(_ByFactorials):
    """N_q, with the generating function (1 − ρ)(1 − z)/(A(z) − z)."""

    _name = "queue length"

    def __init__(self, during: DuringService) -> None:
        self._during, self._idle, self._highest = during, 1 - during.mean(), during._highest

    def _factorial(self, k: int) -> list[float]:
        return of_geometric_sum(1 / self._idle, self._during._factorial(k + 1))

    def _pgf_below_one(self, u: NDArray[Any]) -> NDArray[Any]:
        return self._idle / (1 - self._during._tail_series(u))

    def _tabulate(self, size: int) -> Terms:
        tail, beyond = self._during._tails(size)
        visits = renewal(tail)
        return Terms(self._idle * visits, product(visits, beyond))


class Sum(_ByFactorials):
    """The sum of two independent counts."""

    def __init__(self, name: str, first: _ByFactorials, second: _ByFactorials) -> None:
        self._name, self._parts, self._highest = name, (first, second), first._highest + second._highest

    def _factorial(self, k: int) -> list[float]:
        first, second = (part._factorial(k) for part in self._parts)
        return [of_sum(first[: j + 1], second[: j + 1]) for j in range(k + 1)]

    def _pgf_below_one(self, u: NDArray[Any]) -> NDArray[Any]:
        return self._parts[0]._pgf_below_one(u) * self._parts[1]._pgf_below_one(u)

    def _tabulate(self, size: int) -> Terms:
        first, second = (part._terms(size - 1) for part in self._parts)
        return Terms(first.pmf[:size], first.sf[:size]).plus(second)
