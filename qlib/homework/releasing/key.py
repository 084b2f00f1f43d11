"""One student's answer key."""

import re
from collections import defaultdict
from dataclasses import dataclass

from qlib.homework.releasing import rehearsal
from qlib.homework.releasing.source import Cell, Source, bound
from qlib.homework.running import plan
from qlib.homework.running.interpreter import Step
from qlib.homework.running.kernel import Limits
from qlib.homework.running.run import Recycled, run
from qlib.homework.sheet import Statement


@dataclass(frozen=True)
class Key:
    statements: dict[int, list[str]]  # by problem
    answers: dict[str, dict[str, str]]  # by part and variable; a function's is empty
    faults: list[str]


def note(cell: Cell, name: str) -> str:
    """The comment beside an answer's blank, which gives its part and its unit."""
    found = re.search(rf"(?m)^{name} *= *\.\.\. +# *(.*)", cell.text)
    return found[1] if found else ""


def solve(source: Source, student_id: str, term: str, kernel: Recycled, *, typeset: bool = False) -> Key:
    steps = []
    for cell in source.personalised(student_id, term):
        if cell.role in ("id", "given"):
            steps.append(Step("given", cell.problem, cell.text))
        elif cell.role == "answer":
            names = sorted(source.answers & bound(cell.text), key=cell.text.index)
            steps.append(Step("student", cell.problem, cell.text, cell.part))
            steps.append(Step("typeset" if typeset else "show", cell.problem, "", cell.part, names))
    faults = list(rehearsal.faults(plan.model(source, student_id, term).steps, kernel).values())
    result = run(steps, kernel)
    if result.refusal:
        rehearsal.refuse(
            source, [f"with the id {student_id!r}, {fault}" for fault in faults or [result.refusal]]
        )
    statements: dict[int, list[str]] = defaultdict(list)
    for step, outcome in result.of(steps, "given"):
        statements[step.problem] += outcome.shown
    shown = result.of(steps, "typeset" if typeset else "show")
    return Key(statements, {s.part: dict(zip(s.names, o.shown, strict=True)) for s, o in shown}, faults)


def answer_key(source: Source, student_id: str, term: str, limits: Limits) -> str:
    """Each problem's numbers, the model solution's answers, and the written answers with their notes."""
    with rehearsal.stage(source, limits) as kernel:
        key = solve(source, student_id, term, kernel)
    lines = [f"Sheet {source.name} for {student_id!r}, term {term!r}"]
    lines += [f"Warning: {fault}" for fault in key.faults]
    for problem, title in source.titles.items():
        lines += ["", f"Problem {problem}. {title}"]
        lines += [repr(Statement(text)) for text in key.statements[problem]]
        for cell in source.of(problem, "answer"):
            for name, value in key.answers[cell.part].items():
                comment = note(cell, name) and f"  # {note(cell, name)}"
                lines += [f"  {name} = {value}{comment}"] if value else []
            if not all(key.answers[cell.part].values()):
                lines += [f"  {line}" for line in cell.text.splitlines()[1:] if " SOLUTION" not in line]
        for cell in source.of(problem, "written"):
            lines += ["", f"Answer {cell.part}:", cell.hidden.strip()]
    return "\n".join(lines)
