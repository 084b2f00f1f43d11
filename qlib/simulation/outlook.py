"""What a run's laws and load foretell about its intervals.

A run that has met no long queue looks settled, so its own values cannot show that it is too short. Its
inputs can. The estimates here are rough, and never enter a result: they only decide on a warning.
docs/intervals.md explains them, and benchmarks/intervals.py measures how well they do.
"""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qlib._checks import Floats
from qlib.distributions.law import Law
from qlib.errors import AccuracyWarning
from qlib.simulation.inputs import MAX_CUSTOMERS
from qlib.simulation.sizes import Sizes, Source, bounds, known, mean_of
from qlib.simulation.station import Station

MEMORIES = 500  # that a run must span, so that it meets its share of long queues
TURNOVERS = 100  # of those in service, likewise
UNSEEN = 0.6  # standard errors that the times too rare to be met may be worth
UNSEEN_IF_LONG = 0.8  # in a run so long that the queue's own swells add nothing to its skewness

# "seen" is the number that those who join find, and "offered" the number that all who come find.
Kind = Literal["wait", "sojourn", "seen", "offered", "number", "queue", "work", "busy", "gaps"]


class Demand(NamedTuple):
    """What is averaged: a kind of quantity, raised to about the power `growth` (0 for a condition)."""

    kind: Kind
    growth: float = 1.0


class Part(ABC):
    """A queue on which a measured quantity depends. Lengths are counted in customers of the whole run."""

    @abstractmethod
    def hopeless(self, demand: Demand) -> str | None:
        """Why there is no long-run value to estimate, if there is none."""

    def too_short(self, demand: Demand, customers: float) -> str | None:
        """Why a run of this length is not enough, if it is not."""
        return None

    def start(self, customers: float) -> tuple[float, float]:
        """How many customers the empty start lasts, and how large it is beside the usual fluctuations."""
        return 0.0, 0.0

    def constant(self, kind: Kind) -> bool:
        """Whether chance has no part in the quantity."""
        return False

    def most(self, kind: Kind) -> float:
        """The largest value that a count can take."""
        return math.inf

    def alone(self, lines: int) -> "Part":
        """The same, for a quantity that is measured at only one of so many lines."""
        return self


@dataclass(frozen=True, eq=False)
class Queue(Part):
    """One station. `services` and `blockers` pair each law with its draws to a customer of the run."""

    station: Station
    gaps: Source
    services: list[tuple[Source, float]]
    blockers: tuple[tuple[Source, float], ...] = ()  # vacations, and lower classes that cannot be interrupted
    own: tuple[Source, float] | None = None  # the service of those who are measured, if not all are
    returns: float = 1.0  # the visits of a customer who comes at all
    thinned: bool = False  # whether `gaps` are those of all customers, and only some of them come here
    name: str = "the queue"

    @cached_property
    def _share(self) -> float:
        return sum(rate for _, rate in self.services)

    @cached_property
    def _service(self) -> float:
        return sum(mean_of(law) * rate for law, rate in self.services) / self._share

    @cached_property
    def _gap(self) -> float:
        return mean_of(self.gaps) / (self._share if self.thinned else 1)

    @cached_property
    def _offered(self) -> float:
        return self._service / self._gap if self._gap and self._service < math.inf else math.inf

    @cached_property
    def _sizes(self) -> tuple[Sizes, Sizes, Sizes]:
        """The gaps, the services, and all that holds a server."""
        services = Sizes.of(self.services)
        holds = Sizes.of([*self.services, *self.blockers]) if self.blockers else services
        gaps = Sizes.of([(self.gaps, self._share)])
        return gaps._replace(times=gaps.times / (self._share if self.thinned else 1)), services, holds

    @cached_property
    def _regular(self) -> bool:
        laws = [self.gaps, *(law for law, _ in (*self.services, *self.blockers))]
        return len(self.services) == 1 and all(low == high for low, high in map(bounds, laws))

    @cached_property
    def _nobody_waits(self) -> bool:
        station = self.station
        longest = max(bounds(law)[1] for law, _ in self.services)
        spaced = longest <= bounds(self.gaps)[0] * station.servers and isinstance(self.gaps, Law)
        return station.servers == station.capacity or (spaced and not self.blockers)

    @property
    def _unlimited(self) -> bool:
        """Whether nothing holds the line back."""
        return self.station.capacity == math.inf

    @property
    def _piles_up(self) -> bool:
        """Whether arrivals must wait behind a long job, rather than pass it."""
        return bool(self.blockers) or self.station.discipline in ("fcfs", "lcfs")

    def constant(self, kind: Kind) -> bool:
        if self._regular or (self._nobody_waits and kind in ("wait", "queue")):
            return True
        low, high = bounds((self.own or self.services[0])[0])
        alone = self.station.capacity == 1
        return (kind == "seen" and alone) or (self._nobody_waits and kind == "sojourn" and low == high)

    def most(self, kind: Kind) -> float:
        less = {"number": 0, "offered": 0, "seen": 1, "queue": self.station.servers}
        room = self.station.capacity
        return room - less[kind] if kind in less and room < math.inf else math.inf

    def hopeless(self, demand: Demand) -> str | None:
        station, (kind, growth) = self.station, demand
        if self._nobody_waits and kind in ("wait", "queue"):
            return None
        unlimited = self._unlimited
        if unlimited and station.servers < math.inf:
            load = self._offered / station.servers
            if load > 1 + 1e-12 or (load > 1 - 1e-12 and not self._regular):
                return f"{self.name} is overloaded (load {load:.4g} to a server) and has no steady state"
        piles = unlimited and self._piles_up and station.servers == 1 and kind not in ("busy", "gaps")
        order = int(growth) + 1 if piles or kind == "work" else 1
        if growth >= 1 and kind != "gaps" and (unlimited or kind in ("sojourn", "work", "busy")):
            for law, _ in (*self.services, *self.blockers):
                if isinstance(law := known(law), Law) and law.moment(order) == math.inf:
                    return f"its long-run mean is infinite, because of the heavy tail of {law}"
        return None

    def too_short(self, demand: Demand, customers: float) -> str | None:
        kind, growth = demand
        if self.constant(kind):
            return None
        memory, turnover, backlog = self._memory(customers)
        # A higher power rests on rarer and longer queues.
        spans = MEMORIES * (1 if kind == "gaps" else min(max(growth, 1), 3) ** 3)
        needed = spans * memory + TURNOVERS * turnover
        if customers < needed:
            return f"{self.name} takes about {roughly(memory + turnover)} customers to forget its past"
        if self.unseen(demand, customers, backlog) > (UNSEEN_IF_LONG if customers > 50 * needed else UNSEEN):
            return "much of the answer comes from long times so rare that a run often meets none"
        return None

    def start(self, customers: float) -> tuple[float, float]:
        if self._regular:
            return self._offered, 0.0
        memory, turnover, _ = self._memory(customers)
        # n busy servers fluctuate by √n, so an empty start is the further out the more there are.
        busy = min(self._offered, self.station.servers)
        # An overloaded room starts as far from its usual state as it can.
        filling = 0.0
        if self.station.capacity < math.inf and (excess := self._offered / self.station.servers - 1) > 0:
            room = self.station.capacity - self.station.servers
            filling = min(room * (1 + 1 / excess), room**2) / self._share
        lasts = memory + turnover + filling
        return lasts, (memory + turnover * max(busy, 1) + filling**3 / max(memory + turnover, 1) ** 2) / lasts

    def _memory(self, customers: float) -> tuple[float, float, float]:
        """The customers in which the line, and those in service, forget their past; and the usual backlog.

        The line is a random walk with drift 1 − ρ, which beats its noise in (c_a² + c_S²)/(1 − ρ)² steps.
        """
        (gaps, services, _), station = self._sizes, self.station
        met = services.met(customers) / self._share
        service = self._service if self._service < math.inf else float(met @ services.times)
        if service == 0:
            return 0.0, 0.0, 0.0
        square = max(float(met @ services.times**2) / service**2, 1.0)
        # A gap that empties the queue does no more by being longer, so try each length as a cap.
        chances, times = gaps.rates / self._share, gaps.times * min(station.servers, 1e9) / service
        longer = np.cumsum(chances)
        capped = [longer * times**k + _after(chances * times**k) for k in (1, 2)]
        drift, noise = capped[0] - 1, np.maximum(capped[1] - capped[0] ** 2, 0) + square - 1 + 1e-12
        turnover = service / max(self._gap, 1e-9 * service) * square  # the arrivals during a service
        scale = self.returns / self._share
        if self._nobody_waits:
            return 0.0, turnover * scale, 0.0
        # The walls of a finite room turn the walk back, whatever its drift.
        room = station.capacity - station.servers + 1
        pull = drift**2 / noise + 40 * noise / room**2
        best = int(np.argmax(np.where(drift > 0, pull, -1))) if drift[0] > 0 else 0
        backlog = min(noise[best] / max(abs(drift[best]), 1e-9), room) * service / 2
        return scale / max(pull[best], 1e-18), turnover * scale, backlog

    def unseen(self, demand: Demand, customers: float, backlog: float) -> float:
        """The worst that a long service, vacation or gap can do by failing to turn up."""
        (gaps, services, holds), (kind, growth), station = self._sizes, demand, self.station
        power = max(growth, 1.0)
        timed = kind in ("wait", "sojourn", "busy")  # a long job is itself one large value
        unit = holds.times[0] or 1.0  # so that no power overflows
        x, level = holds.times / unit, backlog / unit
        found = [holds.unseen(x ** (power if timed else 1), customers)]
        if kind in ("number", "queue", "work", "gaps"):
            idle = gaps.times / (gaps.times[0] or 1.0)
            found.append(gaps.unseen(idle ** (power if kind == "gaps" else 1), customers))
        if kind == "sojourn" and (self.own or self._nobody_waits):
            own = Sizes.of([self.own]) if self.own else services
            effect = (own.times / unit) ** growth
            found.append(
                own.unseen(effect - own.rates @ effect / own.rates.sum() * (not self.own), customers)
            )
        if kind == "work":
            found.append(holds.unseen(x * (x + 2 * level), customers))
        elif self._piles_up and not self._nobody_waits and kind not in ("busy", "gaps") and growth > 0:
            # In a time x about λx customers come and wait about x each, until the room is full.
            gap = min(self._gap, gaps.times[0]) / unit
            full = (station.capacity - station.servers) * gap

            def swell(height: Floats | float) -> Floats:
                linear = power if timed else 1.0
                return height**linear * np.minimum(height, full) ** (1 + growth - linear)

            effect = swell(level + x) - swell(level)
            noise = 1 + gap / np.maximum(level + x, 1e-9 * gap + 1e-100)  # the arrivals are random too
            found.append(self._blocking(holds).unseen(effect, customers, noise))
        return max(found)

    def _blocking(self, holds: Sizes) -> Sizes:
        """With servers to spare, a line builds up only while several long jobs overlap."""
        others = math.ceil(self.station.servers - self._offered - 0.25) - 1 if self._offered < math.inf else 0
        if others < 1:
            return holds
        outlasting = np.cumsum(holds.rates * holds.times)
        usual = outlasting[max(int((holds.times >= self._service).sum()) - 1, 0)]
        return holds._replace(rates=holds.rates * np.minimum(outlasting / usual, 1) ** others)


def by_class(station: Station, gaps: Source, services: list[tuple[Source, float]]) -> list[tuple[Queue, ...]]:
    """The queue as each class meets it, or none if the class is empty. It waits for those above it."""
    queues: list[tuple[Queue, ...]] = []
    for i, own in enumerate(services):
        ahead, behind = (
            [pair for pair in some if pair[1]] for some in (services[: i + 1], services[i + 1 :])
        )
        if station.capacity < math.inf:  # everyone takes up room
            ahead, behind = ahead + behind, []
        blockers = () if station.preemptive else tuple(behind)
        queue = Queue(station, gaps, ahead, blockers, own, thinned=True, name=f"the queue of class {i}")
        queues.append((queue,) if own[1] else ())
    return queues


def _after(terms: Floats) -> Floats:
    """For each term, the sum of those that follow it."""
    return np.append(np.cumsum(terms[:0:-1])[::-1], 0)


def roughly(count: float) -> str:
    """To two significant digits, and at least 1."""
    return f"{max(float(f'{count:.2g}'), 1):,.0f}"


@dataclass(frozen=True, eq=False)
class Outlook:
    """The length of a run and the queues that it depends on, its own first; and what is asked of it."""

    parts: tuple[Part, ...]
    customers: int
    warmup: int = 0
    recorded: bool = False  # a replay, whose laws are known only from its own times
    transient: bool = False  # a run that follows a timetable or starts from a backlog
    certain: bool = False  # a function that is the same for every possible value
    demand: Demand = Demand("number")  # noqa: RUF009 (a tuple)

    def of(self, kind: Kind) -> "Outlook":
        return replace(self, demand=Demand(kind))

    def raised(self, growth: float) -> "Outlook":
        """The outlook for a function of the quantity that grows like this power of it."""
        return replace(self, demand=Demand(self.demand.kind, self.demand.growth * growth))

    @property
    def constant(self) -> bool:
        own = self.parts[:1] if self.demand.kind in ("wait", "queue") else self.parts
        return self.certain or (bool(own) and all(part.constant(self.demand.kind) for part in own))

    @property
    def most(self) -> float:
        return self.parts[0].most(self.demand.kind) if self.parts else math.inf

    def advice(self, customers: float) -> str:
        if self.recorded:
            return f"It would take a record of about {roughly(customers)} customers."
        if customers > MAX_CUSTOMERS:
            return f"No run within the limit of {MAX_CUSTOMERS:,} customers is long enough."
        return f"Simulate about {roughly(customers)} customers or more."

    def doubt(self, runs: int = 1) -> str | None:
        """Why the interval from this many such runs cannot be trusted, and what would help."""
        if self.transient:
            return (
                "the run follows a timetable or starts from a backlog, so its stretches are not alike. "
                "Make many runs, and give them to by_time or make them with replicate."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # a moment need only be roughly right here
            return self._doubt(runs)

    def _doubt(self, runs: int) -> str | None:
        parts = self.parts[:1] if self.constant else self.parts
        for part in parts:
            if reason := part.hopeless(self.demand):
                return f"{reason}. No length of run will help."

        def too_short(customers: float) -> str | None:
            return next(filter(None, (part.too_short(self.demand, customers * runs) for part in parts)), None)

        if reason := too_short(self.customers):
            # Twice what passes, so that the values too will seldom raise a doubt.
            enough = 2 * self.customers
            while enough <= MAX_CUSTOMERS and (too_short(enough) or too_short(2 * enough)):
                enough *= 2
            return f"the run is too short, as {reason}. {self.advice(2 * enough)}"
        return self._shared_start(runs) if runs > 1 and not self.constant else None

    def _shared_start(self, runs: int) -> str | None:
        """One run's start is drowned, or widens its interval. Many runs share it, and close in on it."""
        for part in self.parts:
            lasts, size = part.start(self.customers * runs)
            errors = 0.5 * math.sqrt(runs * lasts * size / self.customers)  # the bias, in standard errors
            if lasts and errors * math.exp(-self.warmup / (2 * lasts)) > 0.4:
                warmup = roughly(lasts * max(10, 4 * math.log(errors / 0.4)))
                return (
                    "all the runs start empty, which biases them alike. "
                    f"For the long-run value, give each a warmup of about {warmup} customers."
                )
        return None
