"""The number of customers served in an M/G/1 busy period."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlib.distributions.moments import of_compound, of_sum, total
from qlib.distributions.tabulated import Tabulated, Terms
from qlib.models.mg1.busy.work import Start, busy_complement
from qlib.models.mg1.embedded_chain import ArrivalsDuring
from qlib.numerics.series import diagonal_of_powers


class Served(Tabulated):
    """K, with K(z) = z·A(K(z)): one customer, and the busy periods of the A who come during its service."""

    _name = "number served in a busy period"
    _most_terms = 2048

    def __init__(self, arrivals: ArrivalsDuring, start: Start) -> None:
        self._arrivals, self._start = arrivals, start
        self._rate, self._service = arrivals._rate, arrivals._law

    def support(self) -> tuple[float, float]:
        return 1.0, math.inf if self._arrivals.support()[1] or self._start.prob_one < 1 else 1.0

    def _moment(self, k: int) -> float:
        factorial = self._arrivals._factorial(k)
        one, descendants = [1.0], [1.0]
        for n in range(1, k + 1):
            # K = 1 + descendants, and E[Kⁿ] appears in their nth moment with the factor ρ.
            others = of_compound(factorial[: n + 1], [*one, 0.0])
            one.append(of_sum([1.0] * (n + 1), [*descendants, others]) / (1 - factorial[1]))
            descendants.append(others + total([(factorial[1], one[n])]))
        return of_compound(self._start.factorial_moments(k), one)

    def _pgf_below_one(self, u: NDArray[Any]) -> NDArray[Any]:
        return 1 - self._start.complement(busy_complement(self._rate, self._service, np.zeros_like(u), u))

    def _tabulate(self, size: int) -> Terms:
        """Starting from j customers, P(K = n) = (j/n)·P(A₁ + … + Aₙ = n − j)."""
        n = np.arange(1, size + 1)
        terms = diagonal_of_powers(n * self._start.pmf(size), self._arrivals.pmf(n - 1)) / n
        rest = 1 - terms.sum()
        if rest < 1e-13:  # it is all rounding error, and the last terms say more
            ratio = terms[-1] / terms[-2] if terms[-1] < terms[-2] else 0.0
            rest = min(terms[-1] * ratio / (1 - ratio), 1e-13)
        sf = np.cumsum(np.append(rest, terms[::-1]))[:0:-1]
        return Terms(np.append(0, terms[:-1]), np.append(1, sf[1:]))
