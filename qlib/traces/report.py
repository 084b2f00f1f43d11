"""What a trace says about its queue, and whether the models can be trusted on it."""

import base64
import html
import io
import math
import textwrap
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from qlib._frozen import Frozen
from qlib.errors import UnstableQueueError
from qlib.models.approximation import approximate_wait
from qlib.simulation.api import replay
from qlib.traces import days, diagnostics
from qlib.traces.log import DAY, HOUR, Log
from qlib.traces.wording import figure, time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERDICTS = {True: "yes", False: "no", None: "too few to say"}


def _differ(first: float, second: float, factor: float) -> bool:
    return max(first, second) > factor * min(first, second)


class Report(Frozen):
    """The findings on a trace. Print it, or show it in a notebook to see the plots too. Times are in seconds.

    Attributes
    ----------
    arrival_rate, mean_service, utilization : float
        λ, E[S] and ρ = λ E[S] / c, for c servers. Closed hours are left out.
    hourly_rate : dict
        λ in each hour of the day, from 0 to 23, on the log's own clock: for Unix times, in UTC. Empty unless
        the log tells the time of day, and covers more than one hour.
    interarrival_scv, service_scv : float
        Variance over squared mean: c_a² of the gaps between arrivals, and c_s² of the service times.
    looks_poisson, looks_steady, looks_independent : bool or None
        Whether the arrivals pass as a Poisson process, their rate as constant, and the service times as
        independent of each other. None if the log is too short to say.
    observed_wait : float or None
        The mean wait in the log, if it shows one.
    replayed_wait : float
        The mean wait when the log's customers are served first come, first served.
    pk_wait, kingman_wait : float
        The mean wait of M/M/c times (1 + c_s²)/2, and times (c_a² + c_s²)/2. For one server these are the
        Pollaczek–Khinchine formula and Kingman's approximation; for more, both are approximations. They are
        infinite if ρ ≥ 1.
    warnings : tuple of str
        The reasons to distrust the predictions, with any rows that were left out or look like slips.

    Examples
    --------
    >>> from qlib.traces import example_log, read_trace
    >>> report = read_trace(example_log("bursty")).report()
    >>> report.observed_wait > 2 * report.pk_wait
    True
    >>> report.warnings[0]
    'The arrivals are not Poisson: ...'
    """

    def __init__(self, log: Log, servers: float) -> None:
        self._log, self._servers = log, servers
        self.arrival_rate = log.arrival_rate
        self.mean_service = float(log.service.mean())
        if self.mean_service == 0:
            raise ValueError("every service time in the log is 0: it needs a finer clock")
        self.service_scv = float(log.service.var()) / self.mean_service**2
        self.utilization = self.arrival_rate * self.mean_service / servers
        hourly = {} if log.time_of_day is None else days.hourly_rate(log)
        self.hourly_rate = hourly if len(hourly) > 1 else {}

        self._in_open_time = np.append(0, log.open_clock[~log.opens])
        if self._in_open_time[-1] == 0:
            raise ValueError("no day has two different arrival times in this period: take a longer one")
        self._arrival = diagnostics.unrounded(self._in_open_time)
        gaps = np.diff(self._arrival)
        self.interarrival_scv = float(gaps.var() / gaps.mean() ** 2)
        enough = diagnostics.can_judge(self._in_open_time) and self._arrival.size > 2 * diagnostics.PERIODS
        self._cycles = diagnostics.has_daily_cycle(*days.by_hour(log))
        self.looks_poisson = diagnostics.looks_poisson(self._arrival) if enough else None
        self.looks_steady = not self._cycles and diagnostics.looks_steady(self._arrival) if enough else None
        enough = log.arrival.size >= diagnostics.FEWEST_CUSTOMERS
        self.looks_independent = diagnostics.looks_independent(log.service) if enough else None

        run = replay(log.arrival, log.service, servers=servers)
        self.replayed_wait = float(np.mean(run.start - run.arrival))
        self.observed_wait = None if log.wait is None else float(log.wait.mean())
        self.pk_wait = self._predicted_wait(interarrival_scv=1)
        self.kingman_wait = self._predicted_wait(self.interarrival_scv)
        self.warnings = (
            *self._doubts_about_the_reading(),
            *self._doubts_about_the_model(),
            *self._doubts_about_the_log(),
        )

    def _arguments(self) -> dict[str, Any]:
        times = self._log.arrival, self._log.service, self._log.wait
        return {"times": tuple(v.tobytes() for v in times if v is not None), "servers": self._servers}

    def _predicted_wait(self, interarrival_scv: float) -> float:
        if self._servers == math.inf:
            return 0.0
        variability = {"arrival_scv": interarrival_scv, "service_scv": self.service_scv}
        try:
            return approximate_wait(
                self.arrival_rate, 1 / self.mean_service, int(self._servers), **variability
            )
        except UnstableQueueError:
            return math.inf

    def _doubts_about_the_reading(self) -> Iterator[str]:
        yield from self._log.doubts
        if slips := [why for _, why in self._log.slips]:
            yield f"Check for a slip of the pen: {'; '.join(slips[:5])}{'; ...' * (len(slips) > 5)}."
        if skipped := self._log.skipped:
            rows = ", ".join(map(str, islice(skipped, 8))) + ", ..." * (len(skipped) > 8)
            yield (
                f"Rows left out: {rows} ({len(skipped):,} in all; trace.skipped says why). If they were "
                "customers, the true arrival rate is higher than the one shown."
            )

    def _doubts_about_the_model(self) -> Iterator[str]:
        if self.utilization >= 1:
            yield (
                f"The utilization is {figure(self.utilization)}: work arrives at least as fast as it can be "
                "done, so there is no steady state and no formula applies. If that is not so, check the "
                "units, and give the number of servers with report(servers=...)."
            )
        if self.looks_poisson is False:
            windows = max(diagnostics.PERIODS, self._arrival.size // 20)
            yield (
                f"The arrivals are not Poisson: their gaps have an scv of {figure(self.interarrival_scv)}, "
                f"and their counts a variance of {figure(diagnostics.dispersion(self._arrival, windows))} "
                "times the mean, where Poisson arrivals give 1 and 1. Trust the replay, not P-K."
            )
        if self.looks_steady is False and self.hourly_rate and (self._cycles or self._log.arrival[-1] < DAY):
            rates = self.hourly_rate
            peak = max(rates, key=rates.__getitem__)
            yield (
                f"The arrival rate is not steady: over the day it goes from "
                f"{figure(HOUR * min(rates.values()))} to {figure(HOUR * rates[peak])} an hour. Model the "
                f'peak by itself, with trace.between("{peak}:00", "{peak + 1}:00"){self._log.in_zone}.'
            )
        elif self._cycles and self.looks_steady is False:
            yield "The arrival rate is not steady: it has a cycle of 24 hours. Model the peak by itself."
        elif self.looks_steady is False:
            tenths = diagnostics.counts(self._arrival, diagnostics.PERIODS)
            tenths /= tenths.mean()
            yield (
                f"The arrival rate is not steady: from one tenth of the log to another it goes from "
                f"{tenths.min():.2f} to {tenths.max():.2f} times its mean. Model the peak by itself, "
                "with trace.between(start, end)."
            )
        if self.looks_independent is False:
            correlation = max(diagnostics.rank_correlations(self._log.service), key=abs)
            yield (
                "The service times are not independent: those of nearby customers have a rank correlation "
                f"of up to {correlation:.2f}. Both formulas assume none."
            )
        passed = self.looks_poisson and self.looks_steady and self.looks_independent
        if passed and self.utilization < 1 and _differ(self.pk_wait, self.replayed_wait, 1.25):
            yield (
                "No assumption failed its test, yet the prediction is far from the replay. A mean wait "
                "settles slowly when the load is high or a few jobs are very long: record a longer log."
            )

    def _doubts_about_the_log(self) -> Iterator[str]:
        trace = self._log
        if self.looks_poisson is None:
            yield (
                f"The log is too short to test: that takes {diagnostics.FEWEST_CUSTOMERS} customers, at more "
                f"than {diagnostics.PERIODS + 1} different times. Every figure here is rough."
            )
        tick = diagnostics.clock_tick(self._in_open_time)
        if tick > self.mean_service / 2:
            yield (
                f"Arrivals are timed only to {time(tick)}, which is coarse beside the service times. That "
                "hides short bursts from the tests, and makes the waits of a replay too long."
            )
        if trace.wait is None:
            return
        start = np.sort(trace.arrival + trace.wait)
        end = np.sort(trace.arrival + trace.wait + trace.service)
        servers = int(min(self._servers, start.size))
        overlap = (end[:-servers] - start[servers:]).clip(0)
        negligible = self.mean_service / 20
        if overlap.sum() > 0.02 * trace.service.sum():
            most = (
                np.arange(1, start.size + 1) - np.searchsorted(end, start + negligible, side="right")
            ).max()
            yield (
                f"The log shows more customers in service at once than servers={self._servers} allows: "
                f"up to {most}. Give their number with report(servers=...), or math.inf if nobody queues."
            )
        elif _differ(trace.wait.mean() + negligible, self.replayed_wait + negligible, 1.2):
            yield (
                "The observed waits differ from the replay. The real queue may lose time between customers, "
                "serve in another order, or have another number of servers."
            )

    def _rows(self) -> dict[str, str]:
        slow = [("second", 1), ("minute", 60), ("hour", 3600)]
        per, seconds = next((pair for pair in slow if self.arrival_rate * pair[1] >= 1), slow[-1])
        exact, log = self._servers == 1, self._log
        spells, span = int(log.opens.sum()), time(log.watched[1])
        busy = {f"utilization ρ of {self._servers} server{'' if exact else 's'}": figure(self.utilization)}
        if self._servers == math.inf:
            busy = {"mean number in service λE[S]": figure(self.arrival_rate * self.mean_service)}
        rows = {
            "customers": f"{log.arrival.size:,} in {span}"
            + f" of open time, in {spells:,} spells" * (spells > 1),
            "arrival rate λ": f"{figure(self.arrival_rate * seconds)} per {per}",
            "scv of the gaps between arrivals": figure(self.interarrival_scv),
            "mean service time E[S]": time(self.mean_service),
            "scv of the service times": figure(self.service_scv),
            **busy,
            "arrivals look Poisson": _VERDICTS[self.looks_poisson],
            "arrival rate looks steady": _VERDICTS[self.looks_steady],
            "service times look independent": _VERDICTS[self.looks_independent],
        }
        waits = {
            "observed": self.observed_wait,
            "replayed": self.replayed_wait,
            "P-K formula" if exact else "P-K scaled to M/G/c": self.pk_wait,
            "Kingman" if exact else "Kingman scaled to G/G/c": self.kingman_wait,
        }
        if self._servers == math.inf:
            waits = dict(islice(waits.items(), 2))
        return rows | {f"mean wait, {how}": time(wait) for how, wait in waits.items() if wait is not None}

    def _remarks(self) -> list[tuple[str, str]]:
        log = self._log
        remarks = [("Read", "; ".join(f"{role} from {column}" for role, column in log.columns.items()) + ".")]
        remarks += [("Note", note) for note in log.notes]
        if log.opens.sum() > 1 and not log.period:
            remarks += [("Note", "Open time runs from the first arrival of each spell to its last.")]
        if log.zone == "UTC":
            remarks += [("Note", "Hours of the day are in UTC, which may not be the queue's local time.")]
        if self.hourly_rate:
            rates = (f"{hour}h\u00a0{figure(HOUR * rate)}" for hour, rate in self.hourly_rate.items())
            remarks += [(f"Arrivals an hour{log.in_zone}", ", ".join(rates) + ".")]
        return remarks + [("Warning", text) for text in self.warnings]

    def plot(self) -> "Figure":
        """The report's four plots, as a matplotlib figure that can be saved."""
        from qlib.traces.plots import draw

        waits = {"observed": self.observed_wait, "replayed": self.replayed_wait}
        waits |= {"P-K": self.pk_wait, "Kingman": self.kingman_wait}
        return draw(self._log, self._arrival, self.hourly_rate if len(self.hourly_rate) > 2 else {}, waits)

    def __repr__(self) -> str:
        rows = [f"  {label:<36}{value}" for label, value in self._rows().items()]
        remarks = [
            textwrap.fill(f"{kind}: {text}", 88, subsequent_indent="  ") for kind, text in self._remarks()
        ]
        return "\n".join([f"Report on {self._log.source}", *rows, *remarks]).replace("\u00a0", " ")

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th scope="row">{html.escape(label)}</th><td>{html.escape(value)}</td></tr>'
            for label, value in self._rows().items()
        )
        remarks = "".join(
            f'<p class="tex2jax_ignore mathjax_ignore"><strong>{kind}.</strong> {html.escape(text)}</p>'
            for kind, text in self._remarks()
        )
        picture = io.BytesIO()
        self.plot().savefig(picture, format="png", dpi=120)
        encoded = base64.b64encode(picture.getvalue()).decode()
        # Inside <code>, MathJax leaves the dollar signs of a file name alone.
        return (
            f'<div class="q-report"><table class="q-table"><caption>Report on '
            f"<code>{html.escape(self._log.source)}</code></caption>{rows}</table>{remarks}"
            '<img style="max-width:100%" alt="Four plots: the arrival rate over time; the gaps between '
            "arrivals beside an exponential law; the tail of the service times; and the mean waits of the "
            f'table above." src="data:image/png;base64,{encoded}"></div>'
        )
