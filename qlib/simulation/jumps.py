"""Markov chains of any shape, simulated one jump at a time: wait an exponential time, then pick a move."""

import warnings
from array import array
from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlib import _checks, _states
from qlib._checks import Floats
from qlib._states import OfState
from qlib.errors import QlibWarning
from qlib.simulation.chain import ChainRun
from qlib.simulation.inputs import MAX_CUSTOMERS, run_length
from qlib.simulation.measured import read_only
from qlib.simulation.outlook import MEMORIES, Outlook, roughly
from qlib.simulation.paths import CountPath, length
from qlib.simulation.progress import endless, steps
from qlib.simulation.schedule import Passages

MAX_JUMPS = 200_000_000  # of a quasi-birth-death chain, changes of phase included


@dataclass(frozen=True, eq=False)
class _Foretold(Outlook):
    """An outlook that the model works out, when an interval is first asked for."""

    reason: Callable[[int], str | None] = lambda runs: None

    def doubt(self, runs: int = 1) -> str | None:
        return self.reason(runs)


class _ByJumps(_Foretold):
    def advice(self, customers: float) -> str:
        return f"Simulate about {roughly(customers)} jumps or more."


class StateRun:
    """One simulated path of a `MarkovChain`. It answers like `steady`, with shares of time.

    The run ends on entering a state that has no moves, so its averages cover only the time before.
    `prob` and `mean` warn of this; the path that `count` gives does not.

    Attributes
    ----------
    times : array
        The moments at which the path enters a state, from the end of the warm-up. The last ends the run.

    Examples
    --------
    >>> from qlib import MarkovChain
    >>> lamp = MarkovChain("off", lambda s: {"on": 1} if s == "off" else {"off": 3})
    >>> low, high = lamp.simulate(100_000, seed=1).count(lambda s: s == "on").mean_ci()
    >>> low < lamp.steady.prob("on") < high
    True
    """

    def __init__(
        self, states: tuple[Any, ...], times: Floats, visits: NDArray[Any], outlook: Outlook
    ) -> None:
        self._states, self.times, self._visits, self._outlook = states, read_only(times), visits, outlook
        self._window, self._stuck = (float(times[0]), float(times[-1])), times.size <= outlook.customers

    def __repr__(self) -> str:
        return f"<run of {self.times.size - 1:,} jumps>"

    def at(self, t: float) -> Any:
        """The state at time t."""
        (first, last), t = self._window, _checks.real("t", t)
        if t < first or (t > last and not self._stuck):
            raise ValueError(f"the run covers the times from {first:g} to {last:g}, and not {t:g}")
        return self._states[self._visits[np.searchsorted(self.times, t, side="right") - 1]]

    def prob(self, state: Any) -> float:
        """The share of the time spent in one state, or in those that meet a condition."""
        return self._average(_states.indicator(state, self._states))

    def mean(self, f: OfState | None = None) -> float:
        """The time average of f(state), or of the state itself if that is a number."""
        return self._average(_states.values_of(f, self._states))

    def count(self, f: OfState | None = None) -> CountPath:
        """The path of the whole number or condition f(state), with `mean_ci`, `pmf`, `at` and the rest."""
        levels = _states.counts_of(f, self._states)[self._visits]
        return CountPath("count", self.times[1:], levels, self._window, self._outlook)

    def _average(self, values: Floats) -> float:
        if self._stuck:
            warnings.warn(
                f"the chain was stuck in the state {self._states[self._visits[-1]]!r} from time "
                f"{self._window[1]:g} on: this average covers only the time before",
                QlibWarning,
                stacklevel=3,
            )
        return float(values[self._visits[:-1]] @ np.diff(self.times) / length(self._window))


def run_states(
    states: tuple[Any, ...],
    rates: Any,
    start: int,
    jumps: int,
    warmup: int,
    seed: Any,
    doubt: Callable[[float], str | None],
) -> StateRun:
    """Follow a sparse matrix of rates. The run ends early in a state that has no moves."""
    jumps = _checks.whole_number("jumps", jumps, 1, MAX_CUSTOMERS)
    warmup, rng = _checks.whole_number("warmup", warmup, 0, MAX_CUSTOMERS - jumps), _checks.generator(seed)
    exponential, uniform = endless(rng.standard_exponential).__next__, endless(rng.random).__next__

    @cache
    def moves(state: int) -> tuple[list[int], list[float]]:
        row = slice(rates.indptr[state], rates.indptr[state + 1])
        return rates.indices[row].tolist(), np.cumsum(rates.data[row]).tolist()

    times, visits, now, state = array("d", [0]), array("i", [start]), 0.0, start
    for _ in steps(warmup + jumps):
        targets, totals = moves(state)
        if not targets:
            break
        now += exponential() / totals[-1]
        state = targets[bisect(totals, uniform() * totals[-1])]
        times.append(now)
        visits.append(state)
    if len(times) <= warmup:
        raise ValueError(f"the chain was stuck in the state {states[state]!r} before the warm-up had ended")
    reason = partial(_for_runs, doubt, now - times[warmup])
    outlook = _ByJumps((), jumps, warmup, reason=reason)
    return StateRun(states, np.asarray(times)[warmup:], np.asarray(visits)[warmup:], outlook)


def _for_runs(doubt: Callable[[float], str | None], duration: float, runs: int) -> str | None:
    return doubt(duration)  # runs that share a start are no better for being many


def run_levels(
    up: Floats,
    local: Floats,
    down: Floats,
    boundary: Floats,
    customers: int,
    warmup: int,
    seed: Any,
    memory: float,
) -> ChainRun:
    """A quasi-birth-death chain from level 0 and phase 0, until so many steps up have been taken.

    `memory` is the number of those in which it forgets its past, and decides only on a warning.
    """
    (total, warmup), rng, size = run_length(customers, warmup), _checks.generator(seed), len(up)
    exponential, uniform = endless(rng.standard_exponential).__next__, endless(rng.random).__next__
    floor, above = (
        np.cumsum(np.maximum(np.hstack(row), 0), axis=1).tolist()
        for row in ([0 * down, boundary, up], [down, local, up])
    )
    came, left, now, level, phase = array("d"), array("d"), 0.0, 0, 0
    for _ in range(MAX_JUMPS):
        totals = (above if level else floor)[phase]
        if not totals[-1]:
            raise ValueError(f"the chain is stuck at level {level}, in phase {phase}: no move leads on")
        now += exponential() / totals[-1]
        step, phase = divmod(bisect(totals, uniform() * totals[-1]), size)
        level += step - 1
        if step != 1:
            (came if step else left).append(now)
            if len(came) == total:
                break
    else:
        raise ValueError(f"the run passed the limit of {MAX_JUMPS:,} jumps: simulate fewer customers")
    # Those still present at the end have not left, as far as this run knows.
    record = Passages(np.asarray(came), np.append(left, np.full(level, np.inf)))
    outlook = _Foretold((), total - warmup, warmup, reason=partial(_too_short, memory, total - warmup))
    return ChainRun(record, (came[warmup], came[-1]), outlook, warmup)


def _too_short(memory: float, customers: int, runs: int) -> str | None:
    if memory == np.inf:
        return "the chain has no single steady state. No length of run will help."
    if customers * runs < MEMORIES * memory or customers < 20 * memory:
        advice = Outlook((), customers).advice(2 * MEMORIES * memory)
        return (
            f"the run is too short, as the chain takes about {roughly(memory)} customers to forget. {advice}"
        )
    return None
