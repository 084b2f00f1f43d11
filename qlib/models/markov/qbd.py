"""Quasi-birth-death chains: a level that moves one step at a time, and a phase that sets its rates."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qlib import _checks, _matrices
from qlib._checks import Floats
from qlib.distributions.base import Count, Duration
from qlib.distributions.counts import ExactCount
from qlib.distributions.partial import PartialDuration
from qlib.errors import NoFormulaError, warn_inaccurate
from qlib.models.base import Model, require_stable
from qlib.numerics.elimination import closed_classes, occupation_times, stationary
from qlib.numerics.uniformization import times_powers
from qlib.simulation.chain import ChainRun
from qlib.simulation.inputs import run_length
from qlib.simulation.jumps import MAX_JUMPS, run_levels

MAX_PHASES = 500


class MatrixGeometric(ExactCount):
    """P(N = n) in proportion to first·Rⁿ·weights."""

    _name = "matrix-geometric count"
    _highest_order = 20

    def __init__(self, first: Floats, ratio: Floats, weights: Floats) -> None:
        self._ratio, self._weights = ratio, weights
        self._sums = np.maximum(np.linalg.inv(np.eye(first.size) - ratio), 0)  # I + R + R² + ...
        self._first = first / (first @ self._sums @ weights)

    def _squares(self) -> Iterator[Floats]:
        matrix = self._ratio
        while True:
            yield matrix
            matrix = matrix @ matrix

    def _rows(self, n: Floats) -> Floats:
        return times_powers(np.tile(self._first, (n.size, 1)), n, self._squares())

    def _times(self, n: Floats, column: Floats) -> Floats:
        parts = np.array_split(n, 1 + n.size * column.size // 4_000_000)
        return np.concatenate([self._rows(part) @ column for part in parts])

    def _pmf(self, n: Floats) -> Floats:
        return self._times(n, self._weights)

    def _sf(self, x: Floats) -> Floats:
        return self._times(x + 1, self._sums @ self._weights)

    def _moment(self, k: int) -> float:
        # The sums of nʲRⁿ·weights, each from those before it, by expanding (n + 1)ʲ.
        sums = [self._sums @ self._weights]
        for order in range(1, k + 1):
            sums.append(self._sums @ self._ratio @ sum(math.comb(order, j) * sums[j] for j in range(order)))
        return self._first @ sums[k]

    def _pgf(self, z: NDArray[Any]) -> NDArray[Any]:
        identity = np.eye(self._first.size)
        return np.array([self._first @ np.linalg.solve(identity - x * self._ratio, self._weights) for x in z])


class QBD(Model):
    """A Markov chain on pairs (level, phase), with the same rates at every level from 1 upwards.

    The row vectors of the levels' probabilities satisfy πₙ₊₁ = πₙR. Each argument is a square matrix, whose
    entry (i, j) is a rate from phase i to phase j. There may be 500 phases.

    Parameters
    ----------
    up, down : square matrix
        The rates of moves to the level above, and to the level below.
    local : square matrix
        The rates of moves within a level. Its diagonal makes each row of `up + local + down` add up to 0.
    boundary : square matrix, optional
        Takes the place of `local` at level 0, where each row of `up + boundary` adds up to 0. By default it
        is `local + down`: a move down from level 0 changes only the phase.

    Examples
    --------
    Arrivals at rate 1, and a service of two phases in a row, each of rate 4:

    >>> queue = QBD(
    ...     up=[[1, 0], [0, 1]], local=[[-5, 4], [0, -5]], down=[[0, 0], [4, 0]], boundary=[[-1, 0], [0, -1]]
    ... )
    >>> round(queue.number.mean(), 6), queue.level(1).round(6)
    (0.875, array([0.15625, 0.125  ]))
    """

    @_checks.by_name
    def __init__(
        self, *, up: ArrayLike, local: ArrayLike, down: ArrayLike, boundary: ArrayLike | None = None
    ) -> None:
        self.up = _matrices.square("up", up, MAX_PHASES)
        self.local = _matrices.square("local", local, MAX_PHASES, diagonal=True)
        self.down = _matrices.square("down", down, MAX_PHASES)
        _require_generator(up=self.up, local=self.local, down=self.down)
        if boundary is None:
            boundary = self.local + self.down
            np.fill_diagonal(boundary, 0)
            boundary -= np.diag((boundary + self.up).sum(axis=1))
        self.boundary = _matrices.square("boundary", boundary, MAX_PHASES, diagonal=True)
        _require_generator(up=self.up, boundary=self.boundary)

    def _arguments(self) -> dict[str, Any]:
        return {
            name: _matrices.as_tuples(getattr(self, name)) for name in ("up", "local", "down", "boundary")
        }

    def _repr_html_(self) -> str:
        table = super()._repr_html_()  # without the matrices, which may fill pages
        return (
            f'<table class="q-table"><caption>QBD, phases: {len(self.up)}{table[table.index("</caption>") :]}'
        )

    @cached_property
    def utilization(self) -> float:
        """ρ, the mean rate up over the mean rate down, far above level 0. A steady state needs ρ < 1.

        If the phases fall into several closed classes there, it is that of the worst.
        """
        rates, loads = self.up + self.local + self.down, []
        for phases in closed_classes(rates):
            share = stationary(rates[np.ix_(phases, phases)])
            rise, fall = (float(share @ block[phases].sum(axis=1)) for block in (self.up, self.down))
            loads.append(rise / fall if fall else math.inf)
        return max(loads)

    @cached_property
    def _descent(self) -> Floats:
        """Entry (i, j) is the chance that, from phase i, the level below is first reached in phase j.

        Latouche and Ramaswami's logarithmic reduction: watch the chain only at every second level, then at
        every fourth, and so on. Each round doubles the height of the paths that have been counted.
        """
        require_stable(self.utilization, "the chain")
        rise, stay, fall = self.up, np.maximum(self.local, 0), self.down
        descent, climbed = np.zeros_like(rise), np.eye(len(rise))
        for _ in range(100):
            times = occupation_times(stay, (rise + fall).sum(axis=1))
            rise, fall = times @ rise, times @ fall
            descent, climbed = descent + climbed @ fall, climbed @ rise
            if climbed.max() < 1e-30:
                break
            rise, stay, fall = rise @ rise, rise @ fall + fall @ rise, fall @ fall
        return descent / descent.sum(axis=1, keepdims=True)

    @cached_property
    def rate_matrix(self) -> Floats:
        """R, the smallest non-negative solution of up + R·local + R²·down = 0."""
        returns = np.maximum(self.local, 0) + self.up @ self._descent
        return _matrices.fixed(self.up @ occupation_times(returns, self.down.sum(axis=1)))

    @cached_property
    def _floor(self) -> Floats:
        """π₀ but for a factor. It balances the chain that is watched only while it is at level 0."""
        rates = np.maximum(self.boundary, 0) + self.up @ self._descent
        phases, *others = closed_classes(rates)
        if others:
            raise ValueError(
                f"the chain has no single steady state: at level 0, neither of the phases {phases[0]} and "
                f"{others[0][0]} ever leads to the other"
            )
        floor = np.zeros(len(rates))
        floor[phases] = stationary(rates[np.ix_(phases, phases)])
        return floor

    @cached_property
    def _levels(self) -> MatrixGeometric:
        levels = MatrixGeometric(self._floor, self.rate_matrix, np.ones(len(self.up)))
        if (reach := (self._floor @ levels._sums @ levels._sums).sum() * levels._first.sum()) > 1e7:
            warn_inaccurate(
                f"the level is so high that results may be out by {1e-15 * reach:.0e} of their size"
            )
        return levels

    @property
    def number(self) -> Count:
        """N, the level, whatever the phase."""
        return self._levels

    def level(self, n: int) -> Floats:
        """πₙ = π₀Rⁿ, the probability of being at level n and in each phase."""
        return self._levels._rows(np.array([float(_checks.whole_number("n", n))]))[0]

    @property
    def phase_probs(self) -> Floats:
        """The probability of each phase, whatever the level: π₀(I − R)⁻¹."""
        return self._levels._first @ self._levels._sums

    @property
    def throughput(self) -> float:
        """The rate of steps up, which are the arrivals. Steps down have the same rate."""
        return float(self.phase_probs @ self.up.sum(axis=1))

    @cached_property
    def seen_by_arrivals(self) -> Count:
        """The level just before a step up. It differs from `number` if their rate depends on the phase."""
        self._require_arrivals()
        return MatrixGeometric(self._floor, self.rate_matrix, self.up.sum(axis=1))

    @property
    def left_by_departures(self) -> Count:
        """The level just after a step down. By level crossing, it is what arrivals see."""
        return self.seen_by_arrivals

    @property
    def sojourn(self) -> Duration:
        """T, the time in the system. Only its mean is known, as E[N]/throughput, by Little's law."""
        self._require_arrivals()
        mean = self.number.mean() / self.throughput
        return PartialDuration("sojourn time", mean, reason="the rates do not say who leaves first")

    def _require_arrivals(self) -> None:
        if not self.throughput:
            raise NoFormulaError(
                "in the long run the level never rises, so there are no customers to describe"
            )

    def simulate(self, customers: int, *, seed: Any = None, warmup: int = 0) -> ChainRun:
        """A simulated run from level 0 and phase 0. Each step up is a customer."""
        try:
            # With this, M/M/1 takes about 2/(1 − ρ)² customers to forget, as it does in its own runs.
            memory = 1 + 2 * self.number.var() + self._phase_memory()
            floor = self.level(0)
            jump_rate = -floor @ self.boundary.diagonal() - (self.phase_probs - floor) @ self.local.diagonal()
            pace = float(jump_rate) / self.throughput if self.throughput else math.inf  # jumps a customer
        except ValueError:
            memory, pace = math.inf, 1.0
        if pace * run_length(customers, warmup)[0] > MAX_JUMPS:
            raise ValueError(f"the level rises so seldom that the run would pass {MAX_JUMPS:,} jumps")
        return run_levels(self.up, self.local, self.down, self.boundary, customers, warmup, seed, memory)

    def _phase_memory(self) -> float:
        """The customers who come while the phase forgets its past."""
        decay = np.sort(-np.linalg.eigvals(self.up + self.local + self.down).real)
        decay = decay[len(closed_classes(self.up + self.local + self.down)) :]
        return self.throughput / max(decay.min(initial=math.inf), 1e-300)


def _require_generator(**blocks: Floats) -> None:
    if len({block.shape for block in blocks.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(block)}" for name, block in blocks.items())
        raise ValueError(f"the blocks must be of the same size, but they differ in their rows: {sizes}")
    rows = np.hstack(list(blocks.values()))
    for i in np.flatnonzero(abs(rows.sum(axis=1)) > 1e-9 * abs(rows).max(axis=1))[:1]:
        raise ValueError(
            f"row {i} of {' + '.join(blocks)} must add up to 0, not {rows[i].sum():g}: the diagonal holds "
            "minus the whole rate of leaving each state"
        )
