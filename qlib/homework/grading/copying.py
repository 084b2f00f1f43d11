"""Find answers that were copied from the sheet's own solutions.

Two people who solve a short problem often write the same lines, so code counts as copied only when a long
stretch of it agrees. Words agree by chance far less often.
"""

import ast
import builtins
import re
import warnings
from collections import Counter
from functools import cache

from qlib.homework.releasing.source import Source, bound, words
from qlib.homework.running.plan import Plan
from qlib.homework.running.prose import remarks

PHRASE = 7  # words in a row
ESSAY_PHRASES = 8
# What must agree, of one problem's solution or of all: nodes of syntax, statements, and their share.
MIN_NODES, MIN_STATEMENTS, SHARE = 100, 4, 0.85


def _phrases(text: str) -> set[tuple[str, ...]]:
    """Runs of words. A formula is left out, since there is often just one way to write it."""
    text = re.sub(r"\$[^$]*\$", " ", text)
    found = [
        word.casefold() for word in re.findall(r"[^\s,.:;?!]+", text) if re.fullmatch(r"[A-Za-z'’-]+", word)
    ]
    return {tuple(found[i : i + PHRASE]) for i in range(len(found) - PHRASE + 1)}


@cache
def _statements(code: str, fixed: frozenset[str]) -> Counter[tuple[str, int]]:
    """The simple statements, each with its size, and with every name that the writer chose made the same."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(re.sub(r"(?m)^[%!].*", "", code))
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id not in fixed:
                node.id = "_"
        simple = [n for n in ast.walk(tree) if isinstance(n, ast.Assign | ast.AugAssign | ast.Return)]
        sizes = [sum(isinstance(node, ast.expr) for node in ast.walk(statement)) for statement in simple]
        return Counter((ast.dump(s), size) for s, size in zip(simple, sizes, strict=True) if size > 2)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return Counter()


def _agrees(model: Counter[tuple[str, int]], theirs: Counter[tuple[str, int]]) -> bool:
    same = list((model & theirs).elements())
    size, whole = (sum(size for _, size in statements) for statements in (same, model.elements()))
    return len(same) >= MIN_STATEMENTS and size >= MIN_NODES and size >= SHARE * whole


def flags(source: Source, plan: Plan) -> list[str]:
    handout = "\n".join(cell.visible for cell in source.cells)
    public = _phrases(handout)
    fixed = frozenset(bound(source.given()) | source.answers | set(dir(builtins)) & words(handout))
    codes = [step.code for step in plan.steps if step.kind == "student"]
    theirs = sum((_statements(code, fixed) for code in codes), Counter())
    comments = _phrases(" ".join(map(remarks, codes)))

    copied, models = [], []
    for problem in source.titles:
        cells = [cell for cell in source.cells if cell.problem == problem]
        model = sum(
            (_statements(c.text, fixed) - _statements(c.visible, fixed) for c in cells if c.role == "answer"),
            Counter(),
        )
        models.append(model)
        own = [step.code for step in plan.steps if (step.kind, step.problem) == ("student", problem)]
        notes = _phrases(" ".join(remarks(cell.hidden) for cell in cells if cell.role == "answer")) - public
        essays = [
            (_phrases(cell.hidden) - public) & _phrases(plan.written[cell.part])
            for cell in cells
            if cell.role == "written"
        ]
        signs = {
            "markers": any(re.search(r"(BEGIN|END) (SOLUTION|HIDDEN)", code) for code in own),
            "comments": bool(notes & comments),
            "code": _agrees(model, theirs),
            "wording": any(len(shared) >= ESSAY_PHRASES for shared in essays),
        }
        if any(signs.values()):
            copied.append(f"{problem} ({', '.join(name for name, seen in signs.items() if seen)})")
    if copied:
        return [f"it agrees with the stock solution in problem {', '.join(copied)}"]
    return (
        ["its code agrees with the stock solution throughout"]
        if _agrees(sum(models, Counter()), theirs)
        else []
    )
