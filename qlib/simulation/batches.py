"""One FCFS server, to which customers come in Poisson batches."""

from typing import Any

import numpy as np

from qlib.distributions.law import Law
from qlib.distributions.phases import Exponential
from qlib.simulation import inputs
from qlib.simulation.assembly import while_arriving
from qlib.simulation.outlook import Outlook, Queue
from qlib.simulation.run import Run
from qlib.simulation.station import Station


def run_batches(gaps: Law, batch: Law, service: Law, customers: int, warmup: int, seed: Any) -> Run:
    """Customers are counted one by one, and each finds those who are ahead of it in its own batch."""
    total, warmup = inputs.run_length(customers, warmup)
    for_gaps, for_sizes, for_batches = inputs.streams(seed, 3)
    so_far = np.minimum(np.cumsum(batch.rvs(total, for_batches)), total)
    members = np.diff(so_far[: np.searchsorted(so_far, total) + 1], prepend=0).astype(np.intp)
    arrival = np.repeat(np.cumsum(gaps.rvs(members.size, for_gaps)), members)
    sizes = service.rvs(total, for_sizes)
    inputs.require_finite(arrival[-1], sizes.max())
    station = Station()
    everyone = station.serve(arrival, sizes)
    window = while_arriving(everyone, warmup)

    # Long services can make a run too short, and so can large batches. The second queue has a whole batch
    # for a customer, and the mean service for its unit of time.
    between = np.diff(arrival, prepend=0)
    parts = [Queue(station, between * (gaps.mean() / batch.mean() / between.mean()), [(service, 1.0)])]
    if 0 < service.mean() < np.inf:
        parts += [Queue(station, Exponential(mean=gaps.mean() / service.mean()), [(batch, 1 / batch.mean())])]
    return Run(everyone, station, window, Outlook(tuple(parts), total - warmup, warmup), warmup)
