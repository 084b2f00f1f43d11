"""Mean sojourn times in an M/G/1 queue that serves the shortest remaining processing time first.

A job of size x sees only the load ρ(x) = λE[S; S ≤ x] of the jobs that are no larger. Jobs with equal
remaining times go in order of arrival, so it is overtaken only by the load ρ(x−) of the smaller ones.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from qlib._checks import Floats
from qlib.distributions.law import Law
from qlib.errors import warn_inaccurate

_MAX_SPLITS = 100_000

# Chebyshev points include both ends of a cell, so no fall of the tail can hide between two cells.
_NODES = chebyshev.chebpts2(17)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, 16)).T
_TO_INTEGRALS = chebyshev.chebval(_NODES, chebyshev.chebint(_TO_COEFFICIENTS.T, lbnd=-1)) / 2


class _Table(NamedTuple):
    """A law cut into cells, for integrating over job sizes."""

    # One value for each edge x of a cell, from 0 up:
    edges: Floats
    atom: Floats  # P(S = x)
    tail: Floats  # P(S > x)
    work: Floats  # E[S; S ≤ x]
    square: Floats  # E[min(S, x)²]
    # One row for each cell, and one column for each quadrature point t in it:
    inner_work: Floats  # E[S; S ≤ t]
    dt: Floats
    weight: Floats  # E[min(S, t)²]/(2t²) dt


def mean_sojourn_given(arrival_rate: float, law: Law, sizes: Floats) -> Floats:
    """Schrage and Miller's mean sojourn time of a job of size x, for each x in `sizes`.

    E[T | S = x] = λE[min(S, x)²] / (2(1 − ρ(x))(1 − ρ(x−))) + ∫₀ˣ dt/(1 − ρ(t)).
    """
    table = _tabulate(arrival_rate, law, sizes)
    load = arrival_rate * table.work
    smaller_load = load - arrival_rate * table.edges * table.atom
    until_first_served = arrival_rate * table.square / (2 * (1 - load) * (1 - smaller_load))
    from_then_on = _running_total((table.dt / (1 - arrival_rate * table.inner_work)).sum(axis=1))
    return (until_first_served + from_then_on)[np.searchsorted(table.edges, sizes)]


def mean_sojourn(arrival_rate: float, law: Law) -> float:
    """E[T] = ∫₀^∞ E[min(S, x)²] / (2x²(1 − ρ(x))) dx.

    This is `mean_sojourn_given` averaged over the sizes and integrated by parts. It needs no density.
    """
    mean = law.mean()
    if mean == 0:
        return 0.0
    table = _tabulate(arrival_rate, law, np.empty(0))
    inside = (table.weight / (1 - arrival_rate * table.inner_work)).sum()

    # The weights add up to E[S], so we know how much lies beyond the table. There 1/(1 − ρ(x)) is averaged
    # evenly over the load still to come, which is exact for a power law: the only tail that leaves much.
    x, idle = table.edges[-1], 1 - arrival_rate * mean
    work_left = max(mean - table.work[-1], 0.0)
    weight_left = table.square[-1] / (2 * x) + max(work_left - x * table.tail[-1], 0.0)
    rise = arrival_rate * work_left / idle
    return float(inside + weight_left / idle * (math.log1p(rise) / rise if rise else 1.0))


def _running_total(parts: Floats) -> Floats:
    return np.append(0.0, np.cumsum(parts))


def _tabulate(arrival_rate: float, law: Law, sizes: Floats) -> _Table:
    """A table that has every one of `sizes` among its edges."""
    if law._atoms is None:
        return _tabulate_continuous(arrival_rate, law, sizes)
    return _tabulate_atoms(law._atoms.points, law._atoms.masses, sizes)


def _tabulate_atoms(values: Floats, probs: Floats, sizes: Floats) -> _Table:
    """Between two atoms the load is constant, so each cell has a closed form."""
    edges = np.union1d(np.append(0.0, values), sizes)
    atom = np.bincount(np.searchsorted(edges, values), probs, edges.size).astype(float)
    tail = _running_total(atom[:0:-1])[::-1]
    work, second = np.cumsum(edges * atom), np.cumsum(edges * (edges * atom))
    width = np.diff(edges)
    weight = tail[:-1] * width / 2
    weight[1:] += second[1:-1] / edges[1:-1] * (width[1:] / edges[2:]) / 2
    square = second + edges * (edges * tail)
    return _Table(edges, atom, tail, work, square, work[:-1, None], width[:, None], weight[:, None])


def _tabulate_continuous(arrival_rate: float, law: Law, sizes: Floats) -> _Table:
    """Cells that double in width, each halved until the tail and 1/(1 − ρ(t)) are smooth on it."""
    mean = law.mean()
    doubling = [mean * 2.0**-40]
    reach = min(sizes.max(initial=mean), 1e307)
    while doubling[-1] < reach or (doubling[-1] < mean * 2.0**200 and law.sf(doubling[-1]) > 1e-15):
        doubling.append(2 * doubling[-1])
    corners = [x for x in law.support() if x < doubling[-1]]
    edges = np.union1d([0.0, *doubling, *corners], sizes)
    limit = edges.size + _MAX_SPLITS
    while True:
        width = np.diff(edges)[:, None]
        t = edges[:-1, None] + width * (_NODES + 1) / 2
        tail = law.sf(t)
        work = np.minimum(_integral_from_zero(tail, width) - t * tail, mean)
        idle = 1 - arrival_rate * work
        ripple = abs(tail @ _TO_COEFFICIENTS[:, -3:]).max(axis=1)
        rough = (ripple > 1e-14 + 1e-13 * mean / np.maximum(width[:, 0], 1e-20 * mean)) | (
            idle[:, 0] > 1.25 * idle[:, -1]
        )
        rough &= width[:, 0] > 1e-14 * edges[1:]
        if not rough.any():
            break
        if edges.size > limit:
            warn_inaccurate(f"the tail of {law} is too rough to integrate fully")
            break
        edges = np.union1d(edges, t[rough, _NODES.size // 2])

    square = _integral_from_zero(2 * (t * tail), width)
    dt = width * _TO_INTEGRALS[:, -1]
    near_zero = t < doubling[0]  # where E[min(S, t)²]/t² is 0/0, and tends to the tail
    safe = np.where(near_zero, 1.0, t)
    weight = np.where(near_zero, tail, square / safe / safe) / 2 * dt
    at_edges = (np.append(values[0, 0], values[:, -1]) for values in (tail, work, square))
    tail_at, work_at, square_at = at_edges
    return _Table(edges, np.zeros_like(edges), tail_at, work_at, square_at, work, dt, weight)


def _integral_from_zero(values: Floats, width: Floats) -> Floats:
    """From a function's values at the points of each cell, its integral from 0 to each of them."""
    within = values @ _TO_INTEGRALS * width
    return _running_total(within[:-1, -1])[:, None] + within
