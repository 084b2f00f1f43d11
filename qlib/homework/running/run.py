"""Carry out a plan. When a cell kills its process, start another and go on without that cell."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any, Protocol

from qlib.homework.running.interpreter import Step
from qlib.homework.running.kernel import Stopped

MAX_RESTARTS = 12


class Runner(Protocol):
    def run(self, step: Step) -> dict[str, Any]: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Outcome:
    error: str = ""  # empty if the step went well
    cause: str = ""  # for a failed test: blank, wrong, crash or stopped
    doubt: str = ""  # why a failed test may be unjust
    shown: list[str] = field(default_factory=list)


@dataclass
class Result:
    """What happened at each step of a plan. It is saved as JSON, so that a batch can resume."""

    outcomes: list[Outcome | None]  # None for a step that was not needed or not reached
    flags: list[str] = field(default_factory=list)
    refusal: str = ""

    def of(self, steps: list[Step], kind: str) -> list[tuple[Step, Outcome]]:
        pairs = zip(steps, self.outcomes, strict=True)
        return [(step, outcome) for step, outcome in pairs if outcome and step.kind == kind]

    def verdicts(self, steps: list[Step]) -> dict[str, Outcome]:
        """For each part, a pass if it had one, and otherwise the last failure of an answer that was given."""
        best: dict[str, Outcome] = {}
        for step, outcome in self.of(steps, "test"):
            earlier = best.get(step.part)
            if not earlier or (earlier.error and outcome.cause != "blank"):
                best[step.part] = outcome
        return best


def where(step: Step) -> str:
    if step.part:
        return f"answer {step.part}"
    return f"a cell in problem {step.problem}" if step.problem else "a cell before problem 1"


def _text(value: object) -> str:
    return str(value).encode(errors="replace").decode()


def _outcome(reply: dict[str, Any]) -> Outcome:
    error, cause, doubt = (_text(reply.get(name, "")) for name in ("error", "cause", "doubt"))
    return Outcome(error, cause, doubt, [_text(text) for text in reply.get("shown", [])])


def run(steps: list[Step], start: Callable[[], Runner], seconds: float = math.inf) -> Result:
    deadline = time.monotonic() + seconds
    result = Result([None] * len(steps))
    fatal: set[int] = set()
    decided: set[str] = set()
    while len(fatal) <= MAX_RESTARTS:
        with closing(start()) as kernel:
            for i, step in enumerate(steps):
                if i in fatal or (step.kind == "test" and (step.part in decided or result.outcomes[i])):
                    continue
                if time.monotonic() > deadline:
                    result.flags.append(f"the notebook ran for over {seconds:g} s in all")
                    result.refusal = "too slow"
                    return result
                try:
                    reply = kernel.run(step)
                except Stopped as reason:
                    fatal.add(i)
                    reply = {
                        "error": f"The code {reason}, and was stopped.",
                        "cause": "stopped",
                        "flag": reason,
                    }
                outcome = result.outcomes[i] = _outcome(reply)
                if reply.get("flag"):
                    result.flags.append(f"{where(step)} {_text(reply['flag'])[:100]}")
                if step.kind == "given" and outcome.error:
                    result.refusal = f"the sheet's own code failed at {where(step)} ({outcome.error})"
                    return result
                # A choice is followed to the end, since trying each option in turn would otherwise pay.
                if step.kind == "test" and (i in fatal or not (outcome.error or "choice(" in step.code)):
                    decided.add(step.part)
                if i in fatal:
                    break
            else:
                result.flags = list(dict.fromkeys(result.flags))
                return result
    result.refusal = f"over {MAX_RESTARTS} cells had to be stopped"
    return result


class Recycled:
    """One process for many runs of the sheet's own code, which would each spend a second on imports."""

    def __init__(self, start: Callable[[], Runner]) -> None:
        self._start = start
        self._kernel: Runner | None = None

    def __enter__(self) -> "Recycled":
        return self

    def __exit__(self, *_: object) -> None:
        if self._kernel:
            self._kernel.close()
        self._kernel = None

    def __call__(self) -> "Recycled":
        with suppress(Stopped):  # the first step starts another process, and reports what becomes of it
            self.run(Step("reset", 0, ""))
        return self

    def run(self, step: Step) -> dict[str, Any]:
        self._kernel = self._kernel or self._start()
        try:
            return self._kernel.run(step)
        except Stopped:
            self.__exit__()
            raise

    def close(self) -> None:
        """The end of one run, which the process outlives."""
