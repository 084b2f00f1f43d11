"""Checking and drawing what goes into a simulation."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qlib import _checks
from qlib._checks import Floats
from qlib.distributions.adapter import as_law
from qlib.distributions.law import Law
from qlib.simulation.schedule import Integers

MAX_CUSTOMERS = 50_000_000
MAX_CLASSES = 1000
MAX_TIME = 1e150  # so that a variance cannot overflow


def run_length(customers: Any, warmup: Any) -> tuple[int, int]:
    """The number of arrivals in all, and the number of them that are warm-up."""
    customers = _checks.whole_number("customers", customers, 1, MAX_CUSTOMERS)
    warmup = _checks.whole_number("warmup", warmup)
    return _checks.whole_number("customers + warmup", customers + warmup, 1, MAX_CUSTOMERS), warmup


def limit_visits(customers: int, each: float) -> None:
    if (visits := customers * each) > MAX_CUSTOMERS:
        raise ValueError(
            f"{customers:,} customers would make about {visits:,.0f} visits with this routing, "
            f"and the limit is {MAX_CUSTOMERS:,}"
        )


def servers_at_nodes(servers: Any, size: int) -> tuple[float, ...]:
    counts = list(servers) if np.ndim(servers) else [servers] * size
    if len(counts) != size:
        raise ValueError(f"servers must be one number, or one for each of the {size} nodes")
    return tuple(_checks.whole_or_infinite("servers", count) for count in counts)


def streams(seed: Any, count: int) -> list[np.random.Generator]:
    """Separate sources of random numbers, so that a change to one law leaves the other inputs alone."""
    return [np.random.default_rng(key) for key in _checks.generator(seed).integers(2**63, size=count)]


def require_finite(*largest: float) -> None:
    if not all(time < MAX_TIME for time in largest):
        raise ValueError(f"arrival and service times must stay below {MAX_TIME:g}")


def laws_for(name: str, rates: Any, services: Any) -> tuple[Floats, list[Law]]:
    """Poisson rates, not all zero, and a service law to go with each."""
    rates = _checks.non_negative_list(name, rates)
    if rates.sum() == 0:
        raise ValueError(f"{name} must not all be 0")
    if not isinstance(services, Iterable):
        raise TypeError(f"services must be a list of laws, one for each of {name}")
    laws = [as_law(f"services[{i}]", law) for i, law in enumerate(services)]
    if len(laws) != rates.size:
        raise ValueError(f"{name} and services must have the same length, not {rates.size} and {len(laws)}")
    return rates, laws


def merged_poisson(rates: Floats, size: int, seed: Any) -> tuple[Floats, Integers]:
    """The first arrivals of several Poisson streams together, and the stream that each belongs to."""
    gaps, labels = streams(seed, 2)
    arrival = np.cumsum(gaps.exponential(1 / rates.sum(), size))
    require_finite(arrival[-1])
    return arrival, labels.choice(rates.size, size, p=rates / rates.sum())


def recorded_patience(patience: Any, size: int) -> Floats:
    """One for each customer of a replay, inf for one who never gives up; or none at all."""
    if patience is None:
        return np.empty(0)
    patience = _checks.numbers("patience", patience).copy()
    if patience.shape != (size,) or patience.min() < 0:
        raise ValueError(f"patience must hold a time for each of the {size} customers, and none negative")
    return patience


def recorded(arrival: Any, service: Any, priority: Any) -> tuple[Floats, Floats, Floats | None]:
    """Checked copies of the arrays of a replay, so that the run outlives changes to the originals."""
    columns = {"arrival": arrival, "service": service} | ({} if priority is None else {"priority": priority})
    for name, column in columns.items():
        if (
            hasattr(column, "__len__")
            and getattr(column, "shape", None) != ()
            and len(column) > MAX_CUSTOMERS
        ):
            raise ValueError(f"{name} must hold at most {MAX_CUSTOMERS:,} customers, not {len(column):,}")
        columns[name] = column = _checks.non_negative_list(name, column).copy()
        if column.size != (size := columns["arrival"].size):
            raise ValueError(f"arrival and {name} must have the same length, not {size} and {column.size}")
    arrival, service, priority = columns["arrival"], columns["service"], columns.get("priority")
    if (backwards := np.flatnonzero(arrival[1:] < arrival[:-1])).size:
        i = backwards[0]
        raise ValueError(
            f"arrival must be sorted, but arrival[{i + 1}] = {arrival[i + 1]} comes after {arrival[i]}. "
            "Sort the customers by arrival; if these are the gaps between arrivals, pass np.cumsum(gaps)"
        )
    if priority is not None and ((priority % 1).any() or priority.max() >= MAX_CLASSES):
        raise ValueError(f"priority must hold whole numbers from 0, the highest class, to {MAX_CLASSES - 1}")
    require_finite(arrival[-1], service.max())
    return arrival, service, priority
