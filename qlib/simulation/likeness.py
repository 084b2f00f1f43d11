"""The outlook of a run with patience, retries or several lines, from the plain queues that are like it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from qlib.distributions.law import Law
from qlib.distributions.phases import Exponential
from qlib.simulation.outlook import Demand, Kind, Part, Queue
from qlib.simulation.sizes import Sizes, Source, mean_of, tail_of
from qlib.simulation.station import Station

POOLED = 4  # the most by which many lines shorten a run: its batches must still outlast the memory of each


@dataclass(frozen=True, eq=False)
class Likeness(Queue):
    """A queue whose gaps are `stretch` times as long, and whose line forgets `haste` times as fast."""

    stretch: float = 1.0
    haste: float = 1.0
    patience: Source | None = None

    _regular = False  # there may be chance in what the likeness leaves out

    @cached_property
    def _gap(self) -> float:
        return Queue._gap.func(self) * self.stretch  # type: ignore[attr-defined]

    @cached_property
    def _sizes(self) -> tuple[Sizes, Sizes, Sizes]:
        gaps, services, holds = Queue._sizes.func(self)  # type: ignore[attr-defined]
        return gaps._replace(times=gaps.times * self.stretch), services, holds

    @cached_property
    def _nobody_waits(self) -> bool:
        return self.station.servers == self.station.capacity

    @property
    def _unlimited(self) -> bool:
        return super()._unlimited and self.patience is None

    def most(self, kind: Kind) -> float:
        return math.inf

    def alone(self, lines: int) -> "Likeness":
        return replace(self, haste=self.haste / min(lines, POOLED))

    def start(self, customers: float) -> tuple[float, float]:
        lasts, size = super().start(customers)
        if self.patience is None or self._nobody_waits or not lasts:
            return lasts, size
        _, mean, spread = self._line(customers)  # an overloaded line starts far from its usual length
        return lasts, size + (mean / spread) ** 2

    def _memory(self, customers: float) -> tuple[float, float, float]:
        memory, turnover, backlog = super()._memory(customers)
        if self.patience is not None and memory:
            memory, mean, _ = self._line(customers)
            backlog = min(mean * self._service / self.station.servers, 1e100)
        return memory / self.haste, turnover, backlog

    def _line(self, customers: float) -> tuple[float, float, float]:
        """The memory of a line that customers leave, and the mean and spread of its wait, in departures.

        The wait x that is on offer drifts by ρ·P(patience > x) − 1 a departure. As a diffusion, its density
        is then in proportion to exp(2∫drift/noise).
        """
        assert self.patience is not None
        station, noise = self.station, 0.1
        for sizes in self._sizes[:2]:
            met, times = sizes.met(customers) / self._share, sizes.times / (sizes.times[0] or 1)
            noise += max(met @ times**2 / max(float(met @ times), 1e-100) ** 2 - 1, 0)
        load = min(self._offered / station.servers, 1e9)
        x = np.geomspace(0.01, min(station.capacity - station.servers + 1, 1e8), 4000)
        widths = np.diff(x, prepend=0)
        drift = load * tail_of(self.patience)(x * min(self._service, 1e100) / station.servers) - 1
        chances = special.softmax(2 * np.cumsum(drift * widths) / noise + np.log(widths))
        mean = float(chances @ x)
        variance = float(chances @ ((x - mean) ** 2 + widths**2 / 12))
        skewness = float(chances @ (x - mean) ** 3) / variance**1.5
        # With no impatience this is noise/drift², and the skewness is 2. A symmetric law needs less.
        memory = 4 * variance / noise * min(max(skewness**2 / 4, 0.15), 2) * max(load, 1) / self._share
        return memory, mean, math.sqrt(variance)


@dataclass(frozen=True)
class Unforeseeable(Part):
    reason: str

    def hopeless(self, demand: Demand) -> str:
        return self.reason


def parts_of(station: Station, gaps: Source, service: Source, patience: Source | None) -> tuple[Part, ...]:
    """What a run at this station depends on."""
    if station.plain:
        return (Queue(station, gaps, [(service, 1.0)]),)
    speed = 1.0 if station.speeds is None else float(station.speeds.mean())
    room = station.capacity * (station.servers if station.dispatch else 1)
    together = Station(station.servers, room, station.discipline)
    if station.servers == math.inf:
        patience = None
    pooled = Likeness(together, gaps, [(service, 1.0)], stretch=speed, patience=patience)
    if station.retries:
        return _with_retries(station, pooled)
    if station.dispatch in ("random", "round-robin") or station.choices:
        return *_lines_apart(station, pooled), pooled
    return (pooled,)


def fanned_out(gaps: Law, service: Law, servers: int, parts: int) -> tuple[Part, ...]:
    """The lines of a fan-out swell together, so a run is worth no more than one of them."""
    laws = (
        [gaps]
        if parts == servers or mean_of(gaps) in (0, math.inf)
        else [gaps, Exponential(mean=mean_of(gaps))]
    )
    share: list[tuple[Source, float]] = [(service, parts / servers)]
    return tuple(Likeness(Station(), law, share, thinned=True, name="a line") for law in laws)


def _with_retries(station: Station, calm: Likeness) -> tuple[Part, ...]:
    """A run can be trusted only if the servers would keep up were every possible retry made."""
    assert station.retries
    budget = math.inf if station.retries.budget is None else station.retries.budget
    stretch = calm.stretch / (1 + min(station.retries.limit, budget))
    storm = Likeness(calm.station, calm.gaps, calm.services, stretch=stretch, patience=calm.patience)
    if stretch < calm.stretch and (load := storm._offered / station.servers) >= 1:
        reason = (
            f"retries can raise the load to {load:.3g} a server, so the queue may have a calm state and a "
            "storm, and keep to either for longer than any run (follow many runs with by_time)"
        )
        return (Unforeseeable(reason),)
    return storm, calm


def _lines_apart(station: Station, pooled: Likeness) -> tuple[Part, ...]:
    """Lines that are compared little or not at all: the slowest is much like a queue of its own."""
    lines, choices = int(station.servers), station.choices or 1
    speeds = np.ones(lines) if station.speeds is None else np.sort(station.speeds)
    if not 0 < (gap := mean_of(pooled.gaps)) < math.inf:
        return ()
    # The j slowest must take at least those customers who look at no others.
    j = np.arange(choices, lines + 1)
    shares = np.exp(np.append(np.cumsum(np.log1p(-choices / j[:0:-1]))[::-1], 0))
    stretch = float(1 / (lines * shares / np.cumsum(speeds)[j - 1]).max())
    load = pooled._service / (gap * lines * stretch)
    # With a choice, the time to forget grows like 1/(1 − ρ), and no longer like its square.
    haste = min(lines, POOLED) / (max(1 - load, 0.01) if choices > 1 else 1)
    line = Likeness(
        Station(1, station.capacity),
        Exponential(mean=gap),
        [(pooled.services[0][0], 1 / lines)],
        thinned=True,
        name="a line",
        stretch=stretch,
        haste=haste,
        patience=pooled.patience,
    )
    return (line,)
