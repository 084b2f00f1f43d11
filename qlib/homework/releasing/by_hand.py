"""Whether a problem can be done on paper, where the student has no given cell to read or to run."""

import ast
import re

from qlib.homework.files import HomeworkError, say
from qlib.homework.releasing import rehearsal
from qlib.homework.releasing.source import Source, bound, used
from qlib.homework.running.interpreter import TOO_MUCH, Step
from qlib.homework.running.run import Recycled, run

_CALCULATOR = {"numpy", "math", "sympy"}


def _given(source: Source, problem: int) -> list[ast.AST]:
    return list(ast.walk(ast.parse(source.given(problem))))


def _inputs(source: Source, problem: int) -> list[str]:
    """The variables of the given cells that the model solution reads."""
    code = "\n".join(cell.text for cell in source.of(problem, "answer"))
    return sorted(bound(source.given(problem)) & used(code) - bound(code))


def _values(source: Source, student_id: str, term: str, kernel: Recycled) -> dict[int, dict[str, str]]:
    cells, steps = source.personalised(student_id, term), []
    for problem in (0, *source.titles):
        steps += [
            Step("given", problem, c.text)
            for c in cells
            if c.problem == problem and c.role in ("id", "given")
        ]
        steps.append(Step("typeset", problem, "", names=_inputs(source, problem)))
    result = run(steps, kernel)
    rehearsal.refuse(source, [f"with the id {student_id!r}, {result.refusal}"] if result.refusal else [])
    return {s.problem: dict(zip(s.names, o.shown, strict=True)) for s, o in result.of(steps, "typeset")}


def unstated(source: Source, student_id: str, term: str, kernel: Recycled) -> dict[int, dict[str, str]]:
    """By problem, the numbers that its solution needs and that no sheet.show mentions."""
    found = {}
    for problem, values in _values(source, student_id, term, kernel).items():
        calls = [node for node in _given(source, problem) if isinstance(node, ast.Call)]
        stated = {name for c in calls if ast.unparse(c.func) == "sheet.show" for name in used(ast.unparse(c))}
        found[problem] = {
            name: text for name, text in values.items() if text and text[0] != "$" and name not in stated
        }
    return found


def _doubt(source: Source, problem: int) -> str:
    if any(re.search(r"(?m)^def ", cell.visible) for cell in source.of(problem, "answer")):
        return "asks for a Python function, which students will have to write by hand"
    tools = {
        alias.asname or alias.name
        for node in _given(source, problem)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
        if getattr(node, "module", alias.name) not in _CALCULATOR
    }
    needed = sorted(tools & set(_inputs(source, problem)))
    needed += re.findall(r"\blinalg\.\w+", "".join(cell.hidden for cell in source.of(problem, "answer")))
    if needed:
        return f"has a model solution that uses {', '.join(needed)}: see that a calculator will do"
    if any(
        re.search(r"\b(print|display|plot|uniforms)\(|\bplt\.", c.text) for c in source.of(problem, "given")
    ):
        return "has a given cell whose data or output the paper will not show"
    code = re.search(r"`[^`]+`|SymPy|NumPy|SciPy|Python", source.statement(problem))
    return f"speaks of code, such as {code[0]}" if code else ""


def require(source: Source, term: str, kernel: Recycled) -> None:
    """Refuse the problems whose data only a notebook has, and warn of those that may need a computer."""
    reasons = {}
    for problem, values in _values(source, "example", term, kernel).items():
        text = "\n".join(cell.visible for cell in source.cells if cell.problem == problem)
        data = [name for name, value in values.items() if value == TOO_MUCH]
        if problem and (data := data + [name for name in source.data if name in text]):
            reasons[problem] = f"needs data that only a notebook has: {', '.join(data)}"
        elif earlier := sorted(source.builds_on(problem) & set(reasons)):
            reasons[problem] = f"builds on problem {earlier[0]}"
    if reasons:
        lines = [f"problem {number} ({source.titles[number]}) {why}" for number, why in reasons.items()]
        rest = ",".join(str(number) for number in source.titles if number not in reasons)
        advice = [f"Choose the others with --problems {rest}"] if rest else []
        raise HomeworkError("\n  ".join(["these cannot be set on paper:", *lines, *advice]))
    for problem, title in source.titles.items():
        if doubt := _doubt(source, problem):
            say(f"Warning: problem {problem} ({title}) {doubt}.")
