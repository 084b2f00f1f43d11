"""What reading a log yields, for the trace to hold and the report to judge."""

from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qlib._checks import Floats

HOUR, DAY = 3600, 86400


@dataclass
class Account:
    """What is found out or assumed on the way from cells to times."""

    forms: dict[str, str] = field(default_factory=dict)  # the unit or form of each role's column
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    has_clock: bool = False  # whether the times tell the time of day
    zone: str = ""  # of that clock, if it is known
    days: Floats | None = None  # each row's day, if the days were stacked


@dataclass(frozen=True, eq=False)
class Log:
    arrival: Floats  # seconds since the first
    service: Floats
    wait: Floats | None
    opens: NDArray[np.bool_]  # whether each customer is the first of a spell of open time
    time_of_day: float | None  # of the first arrival, in seconds
    zone: str  # of the times of day, such as "UTC+02:00"; empty if the log does not say
    source: str
    columns: dict[str, str]
    skipped: dict[Any, str]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    slips: tuple[tuple[float, str], ...]  # the arrival of each customer whose row looks mistyped, and why
    period: tuple[int, float] | None = None  # the arrivals and open time of a period cut from a longer log

    @property
    def in_zone(self) -> str:
        """What to put after any hour of the day that is shown."""
        return f" ({self.zone})" if self.zone else ""

    @property
    def open_clock(self) -> Floats:
        """The arrivals on a clock that stops from the last of one spell to the first of the next."""
        if self.opens.sum() == 1:
            return self.arrival
        return np.cumsum(np.diff(self.arrival, prepend=0) * ~self.opens)

    @property
    def watched(self) -> tuple[int, float]:
        """The arrivals in open time, less those that only mark its start, and its length."""
        return self.period or (int((~self.opens).sum()), float(self.open_clock[-1]))

    @property
    def arrival_rate(self) -> float:
        gaps, time = self.watched
        if gaps == 0 or time <= 0:
            raise ValueError("an arrival rate needs at least two different arrival times, on the same day")
        return gaps / time


def listing(skipped: dict[Any, str], most: int = 5) -> str:
    """The first few rows that were left out, a line each."""
    lines = [f"row {row}, {why}" for row, why in islice(skipped.items(), most)]
    return "".join(
        f"\n  {line}" for line in lines + [f"and {len(skipped) - most:,} more"] * (len(skipped) > most)
    )
