"""The customers of a measured log."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from qlib import _checks
from qlib._frozen import Frozen
from qlib.simulation.api import replay
from qlib.simulation.run import Run
from qlib.traces.log import DAY, HOUR, Log
from qlib.traces.report import Report


def _time_of_day(text: str | float) -> float:
    match = re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?", str(text).strip())
    if not match:
        raise ValueError(f'{text!r} is not a time of day on the 24-hour clock, such as "13:30"')
    return HOUR * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)


class Trace(Frozen):
    """The customers of a log, in order of arrival. `read_trace` makes one.

    Attributes
    ----------
    arrival : array
        Seconds since the first arrival.
    service : array
        Service times, in seconds.
    wait : array or None
        Waits before service, in seconds, or None if the log does not show them.

    Examples
    --------
    >>> from qlib.traces import example_log, read_trace
    >>> trace = read_trace(example_log("poisson"))
    >>> len(trace), round(trace.arrival_rate)
    (8000, 140)
    """

    def __init__(self, log: Log) -> None:
        self.arrival, self.service, self.wait, self._log = log.arrival, log.service, log.wait, log
        for values in (log.arrival, log.service, log.wait):
            if values is not None:
                values.flags.writeable = False

    def _arguments(self) -> dict[str, Any]:
        arrays = {"arrival": self.arrival, "service": self.service, "wait": self.wait}
        return {name: values.tobytes() for name, values in arrays.items() if values is not None}

    def __len__(self) -> int:
        return self.arrival.size

    def __repr__(self) -> str:
        return f"<Trace of {len(self):,} customers over {self.arrival[-1]:,.6g} s, from {self._log.source}>"

    @property
    def skipped(self) -> dict[Any, str]:
        """The rows that `skip_bad=True` left out, each with the reason."""
        return dict(self._log.skipped)

    @property
    def arrival_rate(self) -> float:
        """Arrivals a second: the number of gaps over the time that they span, leaving out closed hours."""
        return self._log.arrival_rate

    def between(self, start: str | float, end: str | float) -> "Trace":
        """The customers who arrived in one period, from `start` up to but not including `end`.

        Parameters
        ----------
        start, end : str or float
            Times of day such as "11:00" and "13:30", to take that period of every day; or else numbers of
            seconds since the first arrival. Times of day are on the log's own clock, which for Unix times is
            UTC.

        Examples
        --------
        >>> from qlib.traces import example_log, read_trace
        >>> len(read_trace(example_log("poisson")).between(0, 0.03))
        3
        """
        log = self._log
        if not isinstance(start, str) and not isinstance(end, str):
            edges, zone = np.array([start, end], dtype=float), ""
        elif log.time_of_day is None:
            raise ValueError("this log does not tell the time of day: give seconds since its first arrival")
        else:
            opening, closing, zone = _time_of_day(start), _time_of_day(end), log.in_zone
            midnights = (
                DAY * np.unique(np.append(log.arrival // DAY, -1)[:, None] + [-1, 0, 1]) - log.time_of_day
            )
            edges = (midnights[:, None] + [opening, opening + ((closing - opening) % DAY or DAY)]).ravel()
        passed = np.searchsorted(edges.round(6), log.arrival.round(6), side="right")
        inside = (passed % 2 == 1) & (edges[0] < edges[1])
        if inside.sum() < 2:
            raise ValueError(
                f"fewer than two customers arrived between {start!r} and {end!r}{zone}. Give times of day as "
                'text, such as "11:00"; a number counts seconds since the first arrival'
            )
        arrival, spell = log.arrival[inside], (np.cumsum(log.opens) + passed)[inside]
        open_time = np.diff(np.interp(edges, log.arrival, log.open_clock))[::2].sum()
        return Trace(
            replace(
                log,
                arrival=arrival - arrival[0],
                service=log.service[inside],
                wait=None if log.wait is None else log.wait[inside],
                opens=np.diff(spell, prepend=-np.inf) > 0,
                time_of_day=None if log.time_of_day is None else (log.time_of_day + arrival[0]) % DAY,
                slips=tuple((at - arrival[0], why) for at, why in log.slips if at in arrival),
                period=(int((inside & ~log.opens).sum()), float(open_time)),
                source=f"{log.source}, between {start} and {end}{zone}",
            )
        )

    def replay(self, *, servers: float = 1, load: float = 1, **options: Any) -> Run:
        """Put the same customers through a simulated queue.

        Parameters
        ----------
        servers : int
            How many servers share the queue.
        load : float
            The traffic as a multiple of the log's: at 1.2 the same customers arrive 20% faster.
        **options
            Passed to `qlib.replay`, such as `capacity` and `discipline`.

        Examples
        --------
        >>> from qlib.traces import example_log, read_trace
        >>> trace = read_trace(example_log("bursty"))
        >>> trace.replay(servers=2, load=1.2).wait.mean() < trace.replay().wait.mean()
        True
        """
        return replay(self.arrival / _checks.positive("load", load), self.service, servers=servers, **options)

    def report(self, *, servers: float = 1) -> Report:
        """Summarize the log, test the assumptions of M/G/1, and set its waits beside the predictions.

        Parameters
        ----------
        servers : int
            How many servers the real queue had; `math.inf` if there was one for everybody.

        Examples
        --------
        >>> from qlib.traces import example_log, read_trace
        >>> read_trace(example_log("bursty")).report().looks_poisson
        False
        """
        return Report(self._log, _checks.whole_or_infinite("servers", servers))
