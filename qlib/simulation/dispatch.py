"""A line for each server. A customer joins one line on arrival, and stays in it."""

import math
from heapq import heappop, heappush

import numpy as np

from qlib._checks import Floats
from qlib.simulation.loops import Loop
from qlib.simulation.progress import steps
from qlib.simulation.schedule import Integers, Schedule

RULES = ("random", "round-robin", "shortest", "least-work")
MAX_LINES = 1_000_000
MAX_DRAWN, MAX_LOOKS = 100_000_000, 5_000_000_000  # lines, over a whole run


def candidates(
    rule: str, choices: int | None, lines: int, customers: int, rng: np.random.Generator
) -> Integers:
    """A row of the lines that each customer looks at, or one row for them all."""
    if rule == "round-robin":
        return (np.arange(customers) % lines)[:, np.newaxis]
    if rule == "random" or choices:
        return draw_lines(lines, choices or 1, customers, rng)
    if customers * lines > MAX_LOOKS:
        raise ValueError(
            f"{customers:,} customers who each look at {lines:,} lines are past the limit of "
            f"{MAX_LOOKS:,} looks: simulate fewer, or give choices"
        )
    return np.arange(lines)[np.newaxis]


def draw_lines(lines: int, each: int, customers: int, rng: np.random.Generator) -> Integers:
    """For each customer, a row of different lines drawn at random."""
    if customers * each > MAX_DRAWN:
        raise ValueError(f"customers × choices must be at most {MAX_DRAWN:,}, not {customers * each:,}")
    drawn = (
        rng.integers(np.arange(each), lines, (customers, each))
        if each > 1
        else rng.integers(lines, size=(customers, 1))
    )
    if each > 1:
        _shuffle(drawn.ravel(), np.arange(lines), each)
    return drawn


@Loop
def _shuffle(drawn: Integers, deck: Integers, each: int) -> None:
    """The first few swaps of a shuffle, again and again. Any order of the deck is as good a start."""
    for i in steps(len(drawn)):
        top, other = i % each, drawn[i]
        deck[top], deck[other] = deck[other], deck[top]
        drawn[i] = deck[top]


def join_lines(
    arrival: Floats,
    service: Floats,
    patience: Floats,
    looked_at: Integers,
    by_work: bool,
    speeds: Floats,
    capacity: float,
) -> Schedule:
    """Each customer joins the best line that it looks at, the first among equals. Each line is FCFS."""
    start, line = np.full(arrival.size, math.nan), np.empty(arrival.size, np.intp)
    server = np.full(arrival.size, -1, np.intp)
    looks = looked_at.shape[1]
    _join_lines(
        *(arrival, service, patience, speeds, looked_at.ravel(), looks, by_work, float(capacity)),
        *(line, start, server),
        steps=arrival.size * (1 + looks // 8),
    )
    record = Schedule.at_servers(arrival, service, start, server, speeds)
    record.server = line
    return record


@Loop
def _join_lines(
    arrival: Floats,
    service: Floats,
    patience: Floats,
    speeds: Floats,
    looked_at: Integers,
    looks: int,
    by_work: bool,
    capacity: float,
    joined: Integers,
    start: Floats,
    server: Integers,
) -> None:
    """A line is brought up to date only when somebody looks at it, so the others cost nothing."""
    free = [0.0] * len(speeds)  # when each server will have done all that it has been given
    # Heaps of the times of leaving, and one that never comes.
    present = [[math.inf] for _ in range(len(speeds))]
    counting = capacity < math.inf or (looks > 1 and not by_work)
    for new in steps(len(arrival)):
        now, first = arrival[new], new * looks % len(looked_at)
        best, least = 0, math.inf
        for look in range(first, first + looks):
            line = looked_at[look]
            load = free[line] - now
            if counting:
                leaving = present[line]
                while leaving[0] <= now:
                    heappop(leaving)
                load = load if by_work else len(leaving) - 1.0
            if load < least:
                best, least = line, load
                if load <= 0:
                    break
        joined[new] = best
        if counting and len(present[best]) > capacity:
            continue
        turn = free[best] if free[best] > now else now
        if len(patience) and turn > now + patience[new]:
            start[new] = leaves = now + patience[new]
        else:
            start[new], server[new] = turn, best
            free[best] = leaves = turn + service[new] / speeds[best]
        if counting:
            heappush(present[best], leaves)
