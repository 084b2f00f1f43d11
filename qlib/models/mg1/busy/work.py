"""What all results on busy periods rest on: the equation B*(s) = S*(s + λ − λB*(s)), and its moments."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlib._checks import Floats
from qlib.distributions.law import Law
from qlib.distributions.moments import moments, of_compound, total
from qlib.errors import warn_inaccurate
from qlib.models.mg1.embedded_chain import ArrivalsDuring


def busy_complement(rate: float, service: Law, s: NDArray[Any], u: Any = 0.0) -> NDArray[Any]:
    """1 − E[exp(−sB)·zᴷ] at z = 1 − u, for a busy period of length B in which K are served.

    It is the one root w with |1 − w| ≤ 1 of 1 − w = z·S*(s + λw). Plain iteration finds it, but takes
    thousands of steps at a high load, so the secant method is used wherever it stays in that disc.
    """
    s, u = np.broadcast_arrays(s, u)

    def step(w: NDArray[Any], where: Any) -> NDArray[Any]:
        x = s[where] + rate * w
        x = np.where(x == 0, 1e-300, x)
        return u[where] + (1 - u[where]) * x * service._tail_transform(x)

    linear = (s * service.mean() + u) / (1 - rate * service.mean())
    active, old = np.arange(s.size), linear / (1 + linear)
    root = step(old, active)
    old_gap = root - old
    for _ in range(200):
        w = root[active]
        gap = step(w, active) - w
        with np.errstate(all="ignore"):
            secant = w - gap * ((w - old) / (gap - old_gap))
            usable = (secant.real >= 0) & (abs(1 - secant) <= 1)
        settled = abs(gap) <= 4e-15 * abs(w)
        root[active] = np.where(usable & ~settled, secant, w + gap)
        # The secant's next error is about the product of its last two.
        moved = abs(root[active] - w) / np.maximum(abs(w), 1e-300)
        settled |= usable & (moved < 1e-11)
        active, old, old_gap = active[~settled], w[~settled], gap[~settled]
        if not active.size:
            return root
    if (abs(old_gap) > 1e-12).any():
        warn_inaccurate("the equation of the busy period did not converge")
    return root


def cleared_moment(rate: float, service: Law, work: list[float], own: float = 1.0) -> float:
    """The highest moment of the time to clear some work and all that arrives meanwhile.

    `work` holds the moments of the work X. The time has the transform X*(s + λ − λB*(s)): each unit of X
    adds itself and a Poisson number of busy periods. With `own` = 0, X itself is not counted.
    """
    k, rho = len(work) - 1, rate * service.mean()
    own_service, cumulants = moments(service, k), [0.0, 1 / (1 - rho)]
    for n in range(2, k + 1):
        # E[Bⁿ] appears on both sides of its own equation, with the factor ρ on the right.
        busy = of_compound(own_service[: n + 1], [*cumulants, 0.0]) / (1 - rho)
        cumulants.append(total([(rate, busy)]))
    cumulants[1] = own + rho / (1 - rho)
    return of_compound(work, cumulants)


class Start:
    """The number Z of customers with which a busy period starts: without vacations, one."""

    prob_one = 1.0

    def pmf(self, size: int) -> Floats:
        """P(Z = 1), …, P(Z = size)."""
        return np.eye(1, size)[0]

    def factorial_moments(self, k: int) -> list[float]:
        return [1.0, 1.0] + [0.0] * (k - 1)

    def complement(self, w: NDArray[Any]) -> NDArray[Any]:
        """1 − E[(1 − w)^Z]."""
        return w


class StartAfterVacation(Start):
    """Z is the number who arrive during a vacation, given that somebody does."""

    def __init__(self, arrivals: ArrivalsDuring) -> None:
        self._arrivals, self._rate, self._vacation = arrivals, arrivals._rate, arrivals._law
        self._prob_any = float(self._any_of(np.ones(1))[0])
        self.prob_one = float(self.pmf(1)[0])

    def _any_of(self, w: NDArray[Any]) -> NDArray[Any]:
        """1 − V*(λw)."""
        s = np.where(w == 0, 1e-300, self._rate * w)
        return s * self._vacation._tail_transform(s)

    def pmf(self, size: int) -> Floats:
        return self._arrivals.pmf(np.arange(1, size + 1)) / self._prob_any

    def factorial_moments(self, k: int) -> list[float]:
        return [moment / self._prob_any for moment in self._arrivals._factorial(k)]

    def complement(self, w: NDArray[Any]) -> NDArray[Any]:
        return self._any_of(w) / self._prob_any
