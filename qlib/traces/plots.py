"""The four plots of a report. Importing this module loads matplotlib."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qlib._checks import Floats
from qlib.traces import wording
from qlib.traces.log import HOUR, Log

THEORY, MEASURED = "#0072B2", "#D55E00"


def _rate(axes: Axes, arrival: Floats) -> None:
    unit, size = wording.time_unit(arrival[-1])
    counts, edges = np.histogram(arrival / size, min(40, max(2, arrival.size // 10)))
    width = edges[1] - edges[0]
    mean, spread = counts.mean() / width, 2 * math.sqrt(counts.mean()) / width
    axes.plot(edges[:-1] + width / 2, counts / width, "o", markersize=4, color=MEASURED, label="measured")
    axes.axhline(mean, color=THEORY)
    axes.axhspan(mean - spread, mean + spread, color=THEORY, alpha=0.15, linewidth=0, label="Poisson, 95%")
    axes.set(title="Is the rate steady?", xlabel=f"time ({unit})", ylabel=f"arrivals per {unit}")
    axes.set_ylim(0, 1.3 * max(counts.max() / width, mean + spread))
    axes.legend(frameon=False, ncols=2, loc="upper center")


def _tail(axes: Axes, times: Floats, name: str) -> None:
    """On a logarithmic scale the tail of an exponential law is a straight line."""
    unit, size = wording.time_unit(times.max())
    ordered = np.sort(times)[::-1] / size
    ranks = np.unique(np.geomspace(1, times.size, 80).round().astype(int))
    axes.semilogy(ordered[ranks - 1], ranks / times.size, "o", markersize=3, color=MEASURED, label="measured")
    floor = 0.5 / times.size
    axes.semilogy([0, -ordered.mean() * math.log(floor)], [1, floor], color=THEORY, label="exponential")
    axes.set(xlabel=f"{name} ({unit})", ylabel="fraction at least this long")
    axes.legend(frameon=False, loc="upper right")


def _daily_rate(axes: Axes, hourly_rate: dict[int, float], log: Log) -> None:
    mean = log.arrival_rate
    rates = HOUR * np.array(list(hourly_rate.values()))
    axes.bar(list(hourly_rate), rates, 0.9, align="edge", color=MEASURED, label="measured")
    axes.axhline(HOUR * mean, color=THEORY, label="mean")
    axes.set(title="Is the rate steady?", xlabel=f"hour of the day{log.in_zone}", ylabel="arrivals per h")
    axes.set_ylim(0, 1.3 * max(rates.max(), HOUR * mean))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, ncols=2, loc="upper center")


def _waits(axes: Axes, waits: dict[str, float | None]) -> None:
    colours = MEASURED, MEASURED, THEORY, THEORY
    shown = [
        (name, wait, c) for (name, wait), c in zip(waits.items(), colours, strict=True) if wait is not None
    ]
    longest = max(wait for _, wait, _ in shown if wait < math.inf)
    unit, size = wording.time_unit(longest)
    for name, wait, colour in shown:
        length = wait / size if wait < math.inf else 0
        label = wording.figure(length) if wait < math.inf else "no steady state"
        axes.bar_label(axes.barh(name, length, height=0.6, color=colour), [label], padding=3)
    axes.invert_yaxis()
    axes.set(title="Does theory match?", xlabel=f"mean wait ({unit})", xlim=(0, 1.2 * longest / size or 1))


def draw(log: Log, arrival: Floats, hourly_rate: dict[int, float], means: dict[str, float | None]) -> Figure:
    """`arrival` is in open time. `means` has the observed and replayed waits, and then two predictions."""
    figure = Figure(figsize=(8, 5.6), layout="constrained")
    rate, gaps, services, waits = figure.subplots(2, 2).flat
    if hourly_rate:
        _daily_rate(rate, hourly_rate, log)
    else:
        _rate(rate, arrival)
    _tail(gaps, np.diff(arrival), "gap between arrivals")
    gaps.set_title("Are the gaps exponential?")
    _tail(services, log.service, "service time")
    services.set_title("How variable is service?")
    _waits(waits, means)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure
