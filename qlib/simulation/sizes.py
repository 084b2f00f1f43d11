"""A law in coarse outline: enough to say what a run of a given length will meet, and what it will not."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qlib._checks import Floats
from qlib.distributions.law import Law

_STEPS = 8  # to a doubling
_RAREST = 1e-11  # no run meets anything rarer, and a tail found as 1 − cdf is noise not far beyond

Source = Law | Floats  # a law, or the recorded times of a replay


def known(source: Source) -> Source:
    """The source, or a sample of it if it is a law that can only be drawn from."""
    try:
        source.mean()
    except ValueError:
        if isinstance(source, Law):
            return source.rvs(100_000, seed=0)
        raise
    return source


def mean_of(source: Source) -> float:
    return float(known(source).mean())


def tail_of(source: Source) -> Callable[[Floats], Floats]:
    if isinstance(source := known(source), Law):
        return source.sf
    ordered = np.sort(source)
    return lambda x: 1 - np.searchsorted(ordered, x, side="right") / ordered.size


def bounds(source: Source) -> tuple[float, float]:
    return source.support() if isinstance(source, Law) else (source.min(), source.max())


class Sizes(NamedTuple):
    """Lengths of time, longest first, and how many of each there are to a customer."""

    times: Floats
    rates: Floats

    @classmethod
    def of(cls, parts: list[tuple[Source, float]]) -> "Sizes":
        """The mixture of some laws, each drawn from so many times a customer."""
        outlines = [(*_outline(source), rate) for source, rate in parts]
        times = np.concatenate([times for times, _, _ in outlines])
        rates = np.concatenate([chances * rate for _, chances, rate in outlines])
        order = np.argsort(-times)
        return cls(times[order], rates[order])

    def met(self, customers: float) -> Floats:
        """The rates without the longest times, of which a run expects only one and often has none."""
        return np.clip(np.cumsum(self.rates) - 1 / customers, 0, self.rates)

    def unseen(self, effect: Floats, customers: float, noise: Floats | float = 1.0) -> float:
        """What a run loses with those longest times, in standard errors of what is left.

        One time adds its `effect` to a sum over the run, and `noise` times its square to the variance.
        """
        met = self.met(customers)
        bias, variance = (self.rates - met) @ abs(effect), met @ (noise * effect**2)
        return (
            float(bias) * math.sqrt(customers / variance) if variance > 0 else math.inf if bias > 0 else 0.0
        )


def _outline(source: Source) -> tuple[Floats, Floats]:
    """Times about 9% apart, and the probability that lies near each."""
    source = known(source)
    mean = mean_of(source)
    if mean == 0 or bounds(source)[0] == bounds(source)[1]:
        return np.array([mean]), np.ones(1)
    tail = tail_of(source)
    scale = (source.ppf(0.9) or 1.0) if isinstance(source, Law) and mean == math.inf else mean
    edges, tails = np.zeros(1), np.ones(1)
    for first in range(-16, 64, 4):
        more = scale * np.exp2(first + (np.arange(4 * _STEPS) + 0.5) / _STEPS)
        edges, tails = np.append(edges, more), np.append(tails, tail(more))
        if tails[-1] < _RAREST:
            break
    tails = np.minimum.accumulate(np.where(tails < _RAREST, 0, tails))
    times, chances = edges[1:] * 2 ** (-0.5 / _STEPS), -np.diff(tails[:-1], append=0)
    # Near saturation the mean must be right to more digits than the spacing gives.
    if 0.9 < (ratio := times @ chances / mean) < 1.1:
        times /= ratio
    return times[chances > 0], chances[chances > 0]
