"""Try a sheet before any student depends on it.

Otherwise a slip in a test, a missing package or too tight a limit would look like the students' fault.
"""

import re
import time
from dataclasses import replace

from qlib.homework.files import HomeworkError, say
from qlib.homework.releasing.source import Source, bound
from qlib.homework.running import plan
from qlib.homework.running.interpreter import Step
from qlib.homework.running.kernel import Kernel, Limits
from qlib.homework.running.run import Recycled, run, where

# A quick sheet is tried under more ids than a slow one.
MIN_IDS, MAX_IDS, SECONDS = 50, 500, 5
EXTREMES = 24
WHOLE_SHEET = ""  # stands for a part, in a fault that belongs to none

# Follows the line that makes the sheet, so that each draw is the lowest or the highest of its range.
_AT_THE_ENDS = "\nsheet._pick = lambda name, count, digest=sheet._digest: (count - 1) * (digest(name)[0] % 2)"
_SPOIL = """
def _spoil(value, factor):
    if hasattr(value, "__code__"):
        return lambda *arguments, **options: _spoil(value(*arguments, **options), factor)
    if isinstance(value, list | tuple):
        return [_spoil(item, factor) for item in value]
    try:
        return value * factor + factor
    except TypeError:
        return "something else"
"""


def stage(source: Source, limits: Limits) -> Recycled:
    return Recycled(lambda: Kernel(limits, source.data))


def faults(steps: list[Step], kernel: Recycled) -> dict[str, str]:
    """What goes wrong with the model solution, by part. It ends with the numbers that were drawn."""
    result = run(steps, kernel)
    found = {}
    for step, outcome in result.of(steps, "student"):
        if outcome.error:
            found[WHOLE_SHEET] = f"the model solution fails at {where(step)}: {outcome.error}"
    if result.refusal:
        found[WHOLE_SHEET] = result.refusal
    if "FileNotFoundError" in found.get(WHOLE_SHEET, ""):
        found[WHOLE_SHEET] += " Put a data file beside the sheet, and write its whole name between quotes."
    if stopped := [flag for flag in result.flags if " over " in flag or "crashed" in flag]:
        found[WHOLE_SHEET] = f"{stopped[0]}: raise --timeout or --memory if they are too low here"
    statements = [
        (step.problem, text) for step, outcome in result.of(steps, "given") for text in outcome.shown
    ]
    problems = {step.part: step.problem for step in steps}
    for part, verdict in result.verdicts(steps).items():
        if verdict.cause == "crash":
            found[part] = f"the test of part {part} fails to run: {verdict.doubt}"
        elif verdict.error:
            found[part] = f"the model solution fails at answer {part}: {verdict.error}"
        if verdict.error and (shown := [text for number, text in statements if number == problems[part]]):
            found[part] += f" [{' '.join(shown).replace('**', '')}]"
    return found


def refuse(source: Source, reasons: list[str]) -> None:
    if reasons:
        raise HomeworkError("\n  ".join([f"{source.path} cannot be used as it is:", *reasons]))


def _clashes(source: Source) -> list[str]:
    given = bound(source.given())
    stubs = re.findall(
        r"(?m)^(\w+) *= *\.\.\.", "\n".join(c.visible for c in source.cells if c.role == "answer")
    )
    return [f"{name} is both an answer and a given variable: rename one" for name in stubs if name in given]


def _too_kind(source: Source, term: str, kernel: Recycled) -> list[str]:
    """The parts that a blank sheet passes, or answers that are far out in both directions."""

    def passed(steps: list[Step]) -> set[str]:
        return {part for part, verdict in run(steps, kernel).verdicts(steps).items() if not verdict.error}

    def spoilt(factor: float) -> set[str]:
        work = [step for step in plan.model(source, "example", term).steps if step.kind != "test"]
        spoil = "".join(f"{name} = _spoil({name}, {factor})\n" for name in sorted(source.answers))
        tests = [plan.test_of(source, cell) for cell in source.parts if cell.role == "check"]
        return passed([*work, Step("student", 0, _SPOIL + spoil), *tests])

    blank = passed(plan.model(source, "example", term, solved=False).steps)
    anything = spoilt(3.7) & spoilt(-3.7)
    return [f"a blank sheet earns the marks of part {part}" for part in sorted(blank)] + [
        f"the test of part {part} accepts wrong answers too" for part in sorted(anything - blank)
    ]


def _visible_faults(source: Source, term: str, kernel: Recycled) -> list[str]:
    """The checks that would stop a right notebook with an error."""
    steps = [step for step in plan.model(source, "example", term).steps if step.kind != "test"]
    steps += [
        Step("test", c.problem, c.visible, c.part, sorted(source.answers))
        for c in source.parts
        if c.role == "check"
    ]
    verdicts = run(steps, kernel).verdicts(steps).items()
    return [
        f"the visible check of part {part} fails: {v.doubt or v.error}" for part, v in verdicts if v.error
    ]


def _at_the_ends(steps: list[Step]) -> list[Step]:
    def drawing(code: str) -> str:
        return re.sub(r"(?m)^sheet = Sheet\(.*", lambda line: line[0] + _AT_THE_ENDS, code)

    return [replace(step, code=drawing(step.code)) if step.kind == "given" else step for step in steps]


def rehearse(source: Source, term: str, limits: Limits) -> int:
    """Refuse a sheet that would mark wrongly. Returns the number of ids that were tried."""
    refuse(source, _clashes(source))
    with stage(source, limits) as kernel:
        refuse(source, list(faults(plan.model(source, "example", term).steps, kernel).values()))
        refuse(source, _too_kind(source, term, kernel) + _visible_faults(source, term, kernel))
        started, tried = time.monotonic(), 0
        failures: list[tuple[str, dict[str, str]]] = []
        while tried < MIN_IDS or (tried < MAX_IDS and time.monotonic() < started + SECONDS):
            tried += 1
            if found := faults(plan.model(source, f"s{tried}", term).steps, kernel):
                failures.append((f"s{tried}", found))
        if failures:
            student_id, found = failures[0]
            count = (
                f"the numbers of {len(failures)} ids in {tried} go wrong, so narrow the ranges of the draws"
            )
            refuse(source, [f"{count}. With the id {student_id!r}:", *found.values()])
        for i in range(EXTREMES):
            if found := faults(_at_the_ends(plan.model(source, f"s{i}", term).steps), kernel):
                say(f"Warning: with every draw at an end of its range, {list(found.values())[-1]}")
                say("Few students will get such numbers. If one does, grading flags it.")
                break
    return tried
