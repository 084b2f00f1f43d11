"""The G/M/1 queue."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from qlib import _checks
from qlib.distributions.adapter import as_law
from qlib.distributions.base import Count, Duration
from qlib.distributions.counts import Geometric, Table
from qlib.distributions.delays import ExponentialWait
from qlib.distributions.law import Law
from qlib.distributions.phases import Exponential
from qlib.models.base import SingleServer
from qlib.numerics.panels import Panels, integrals
from qlib.simulation.api import simulate
from qlib.simulation.run import Run

_LEAST_SPARE = 1e-100  # the smallest 1 − σ that is sought


class GM1(SingleServer):
    """Independent gaps of any law between arrivals, one exponential server, first come first served.

    Everything follows from σ, the root in (0, 1) of σ = A*(μ − μσ), where A* is the transform of a gap.
    It is `prob_wait`. Unless the arrivals are Poisson, they do not see time averages, and σ is not ρ.

    Parameters
    ----------
    interarrival : law or frozen scipy.stats distribution
        The law of the gap A between arrivals.
    service_rate : float
        μ, one over the mean service time. A steady state needs ρ = 1/(μE[A]) < 1.

    Attributes
    ----------
    arrival_rate : float
        λ = 1/E[A].

    Examples
    --------
    >>> from qlib import Deterministic
    >>> clinic = GM1(Deterministic(15), service_rate=1 / 12)
    >>> round(clinic.utilization, 4), round(clinic.prob_wait, 4), round(clinic.wait.mean(), 2)
    (0.8, 0.6286, 20.31)
    """

    def __init__(self, interarrival: Any, service_rate: float) -> None:
        self.interarrival = as_law("interarrival", interarrival)
        self.service_rate = _checks.positive("service_rate", service_rate)
        if not self.interarrival.mean():
            raise ValueError("interarrival must have a positive mean, but every gap is 0")
        self.arrival_rate = 1 / self.interarrival.mean()

    def _arguments(self) -> dict[str, Any]:
        return {"interarrival": self.interarrival, "service_rate": self.service_rate}

    @cached_property
    def _root(self) -> tuple[float, float]:
        """σ and 1 − σ, since either may be too small to find from the other."""
        self._require_stable()
        gaps, mu = self.interarrival, self.service_rate

        def surplus(log_u: float) -> float:
            # With u = 1 − σ the equation is (1 − A*(μu))/u = 1. The division removes the root σ = 1.
            return mu * float(gaps._tail_transform(np.array([mu * math.exp(log_u)]))[0]) - 1

        low = next((x for x in np.geomspace(-1, math.log(_LEAST_SPARE), 9) if surplus(x) > 0), None)
        if low is None:
            raise ValueError(
                f"the gaps have so heavy a tail that at this load 1 − σ is below {_LEAST_SPARE:g}, "
                "too small to compute"
            )
        log_u = optimize.brentq(surplus, low, 0, xtol=1e-15) if surplus(0) < 0 else 0.0
        u = math.exp(log_u)
        return (-math.expm1(log_u) if u < 0.999 else _small_transform(gaps, mu * u)), u

    @property
    def offered_load(self) -> float:
        """a = λ/μ, the work that arrives per unit of time."""
        return self.arrival_rate / self.service_rate

    @property
    def prob_wait(self) -> float:
        """P(W > 0) = σ."""
        return self._root[0]

    @cached_property
    def seen_by_arrivals(self) -> Count:
        """The number that an arrival finds. It is n with probability (1 − σ)σⁿ."""
        sigma, rest = self._root
        return Geometric(mean=sigma / rest)

    @cached_property
    def number(self) -> Table:
        """N, averaged over time. P(N = 0) = 1 − ρ, and P(N = n) = ρ(1 − σ)σⁿ⁻¹ from n = 1."""
        return Table([1 - self.utilization, self.utilization], overshoot=self.seen_by_arrivals.mean())

    @cached_property
    def queue_length(self) -> Count:
        """N_q = max(N − 1, 0), the number waiting."""
        return self.number.excess_over(1)

    @cached_property
    def wait(self) -> Duration:
        """W, the time before service starts. P(W > t) = σ·exp(−μ(1 − σ)t)."""
        sigma, rest = self._root
        return ExponentialWait(at_once=rest, delayed=sigma, rate=self.service_rate * rest)

    @cached_property
    def sojourn(self) -> Duration:
        """T = W + S, the time in the system. It is exponential with rate μ(1 − σ)."""
        return Exponential(rate=self.service_rate * self._root[1])

    def simulate(self, customers: int, *, seed: Any = None, warmup: int = 0) -> Run:
        """A simulated run of this queue from an empty start. An unstable queue can be simulated too."""
        service = Exponential(rate=self.service_rate)
        return simulate(self.interarrival, service, customers, warmup=warmup, seed=seed)


def _small_transform(law: Law, s: float) -> float:
    """A*(s) with all its digits, as ∫ exp(−x)·P(A ≤ x/s) dx. One minus an integral of the tail has few."""
    if law._atoms is not None:
        return float(law._atoms.masses @ np.exp(-s * law._atoms.points))
    marks = np.concatenate([s * law._landmarks(), np.exp2(np.arange(-60, 3)), np.arange(8, 745, 4)])
    edges = np.unique(np.append(0, marks[marks < 745]))

    def discounted(x: _checks.Floats) -> _checks.Floats:
        return np.exp(-x) * law.cdf(x / s)

    rough = integrals(discounted, edges[:-1], edges[1:]).sum()
    edges = Panels(discounted, edges, max(1e-13 * rough, 1e-300)).edges
    return float(integrals(discounted, edges[:-1], edges[1:]).sum())
