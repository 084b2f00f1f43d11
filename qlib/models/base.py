"""What all models share: they are immutable, refuse results when overloaded, and show a summary."""

import html
from abc import ABC, abstractmethod
from functools import cached_property

from qlib._frozen import Frozen
from qlib.distributions.base import Count, Quantity
from qlib.distributions.phases import Exponential
from qlib.errors import NoFormulaError, UnstableQueueError

_SUMMARY = {
    "offered_load": "offered load a",
    "utilization": "utilization ρ",
    "throughput": "throughput",
    "prob_wait": "probability of waiting",
    "prob_block": "probability of being turned away",
    "prob_abandon": "probability of giving up",
    "number": "mean number in the system E[N]",
    "queue_length": "mean number waiting E[N_q]",
    "wait": "mean wait E[W]",
    "sojourn": "mean sojourn time E[T]",
}


def require_stable(utilization: float, what: str = "the queue") -> None:
    """Refuse a steady-state result for a queue that has no steady state."""
    if utilization >= 1 - 1e-14:  # 0.3/(3 × 0.1) is meant to be 1, but rounds to just below it
        raise UnstableQueueError(
            f"{what} is unstable: its utilization is {utilization:.6g}, and a steady state needs less "
            "than 1. It can still be simulated."
        )


def poisson_arrivals(arrival_rate: float) -> Exponential:
    """The law of the gaps between arrivals, for a simulation."""
    if arrival_rate == 0:
        raise ValueError("there is nothing to simulate: with arrival_rate 0 no customer ever comes")
    return Exponential(rate=arrival_rate)


class Model(Frozen):
    """A queue whose long-run behaviour is known exactly."""

    def _summary(self) -> dict[str, str]:
        """The rows of the table that a notebook shows."""
        rows = {}
        for name, label in _SUMMARY.items():
            try:
                value = getattr(self, name, None)
                if value is not None and (value or name != "prob_block"):
                    rows[label] = f"{value.mean() if isinstance(value, Quantity) else value:.4g}"
            except UnstableQueueError:
                rows["steady state"] = "none: the queue is unstable"
            except NoFormulaError:
                continue
            except ValueError as error:  # past a size limit: showing a model should not raise
                rows["no result"] = str(error)
        return rows

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th scope="row">{html.escape(label).replace("_q", "<sub>q</sub>")}</th>'
            f"<td>{html.escape(value)}</td></tr>"
            for label, value in self._summary().items()
        )
        return (
            f'<table class="q-table"><caption><code>{html.escape(repr(self))}</code></caption>{rows}</table>'
        )


class Lossless(Model, ABC):
    """A queue that admits every arrival. If they are not Poisson, `seen_by_arrivals` must be overridden."""

    arrival_rate: float

    @abstractmethod
    def _require_stable(self) -> None: ...

    @cached_property
    @abstractmethod
    def number(self) -> Count: ...

    @property
    def throughput(self) -> float:
        """The rate of departures, which is λ."""
        self._require_stable()
        return self.arrival_rate

    @property
    def prob_block(self) -> float:
        """The fraction of arrivals that are turned away, which is 0."""
        return 0.0

    @property
    def seen_by_arrivals(self) -> Count:
        """The number that an arrival finds. Poisson arrivals see time averages, so it has the law of N."""
        return self.number

    @property
    def left_by_departures(self) -> Count:
        """The number that a departure leaves behind. By level crossing, it is what arrivals see."""
        return self.seen_by_arrivals


class SingleServer(Lossless):
    """The same with one server, which can keep up if the offered load is less than 1."""

    def _require_stable(self) -> None:
        require_stable(self.utilization)

    @property
    @abstractmethod
    def offered_load(self) -> float: ...

    @property
    def utilization(self) -> float:
        """ρ, the fraction of the server's time that the arrivals ask for. With one server it equals a."""
        return self.offered_load
