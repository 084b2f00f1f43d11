"""Time to solve large closed systems and queues with general arrivals: python benchmarks/networks.py

Prints a table of docs/numerics.md. Every timing starts from a new model, as a slider does.
"""

import math
import sys
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from qlib import GM1, BatchMG1, ClosedNetwork, FiniteSource, Gamma, LogNormal, Pareto

SLIDER = 0.25  # seconds, the most that docs/contributing.md allows a call


def network(nodes: int, population: int) -> list[float]:
    """Users who think, and nodes of 1 to 48 servers with random routing among them."""
    rng = np.random.default_rng(1)
    servers = rng.choice([1, 2, 8, 48], nodes - 1)
    rates = [20 / population, *(rng.uniform(1, 2, nodes - 1) / servers)]
    model = ClosedNetwork(
        population, rates, rng.dirichlet(np.ones(nodes), nodes), servers=[math.inf, *servers]
    )
    return [model.throughput, *(node.sojourn.mean() for node in model.nodes)]


def batches(service: Any) -> BatchMG1:
    return BatchMG1(0.2, stats.geom(0.25), service)


POINTS = np.arange(200)
FOR_A_SLIDER: dict[str, Callable[[], Any]] = {
    "`ClosedNetwork`, 20 nodes, 1,000 customers: every node's mean sojourn": lambda: network(20, 1000),
    "`FiniteSource`, 5,000 sources, 50 servers: the wait's tail at 200 points": lambda: FiniteSource(
        5000, 0.01, 1, 50
    ).wait.sf(POINTS / 50),
    "`GM1`, Pareto gaps of shape 1.5, ρ = 0.9999: the mean wait": lambda: GM1(
        Pareto(shape=1.5, minimum=1 / 3), 1 / 0.9999
    ).wait.mean(),
    "`BatchMG1`, geometric batches, gamma service: the wait's tail at 200 points": lambda: batches(
        Gamma(mean=1, scv=4)
    ).wait.sf(POINTS),
}
LARGEST: dict[str, Callable[[], Any]] = {
    "`ClosedNetwork`, 20 nodes, 30,000 customers: every node's mean sojourn": lambda: network(20, 30_000),
    "`BatchMG1`, geometric batches, lognormal service: P(N > 4,000)": lambda: batches(
        LogNormal(mean=1, scv=4)
    ).number.sf(4000),
}


def least_time(job: Callable[[], Any], repeats: int) -> float:
    return min(timeit.repeat(job, timer=time.process_time, repeat=repeats, number=1))


def main() -> None:
    times = {label: least_time(job, 5) for label, job in FOR_A_SLIDER.items()}
    slow = [label for label, seconds in times.items() if seconds > SLIDER]
    times |= {label: least_time(job, 1) for label, job in LARGEST.items()}
    print("| Task | ms |\n|---|--:|")
    for label, seconds in times.items():
        print(f"| {label} | {1000 * seconds:,.0f} |")
    if slow:
        sys.exit(f"too slow for a slider: {'; '.join(slow)}")


if __name__ == "__main__":
    main()
