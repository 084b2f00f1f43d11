"""Turn a source into an nbgrader assignment, and that into the students' handout."""

import re
from dataclasses import replace
from typing import Any

import nbformat
from nbformat import NotebookNode, v4

from qlib._install import install_cell
from qlib.homework.files import FORMAT, STAMP, HomeworkError
from qlib.homework.releasing.source import COUNTS, Cell, Source, used

_CODE_STUB = "...  # your code here"
TEXT_STUB = "YOUR ANSWER HERE"
_SUMMARY = re.compile(r"^\w+ problems?, [\d.]+ marks?\b[^.\n]*\.", re.M)


def summary(source: Source) -> str:
    """The sheet's size, as in "Three problems, 15 marks, about 1 hour 50 minutes"."""

    def some(count: float, thing: str) -> str:
        return f"{count:g} {thing}{'s' * (count != 1)}"

    count = len(source.titles)
    problems = some(count, "problem").replace(str(count), COUNTS[count - 1] if count <= 10 else str(count))
    text = f"{problems}, {some(source.out_of, 'mark')}"
    if source.minutes:
        hours, minutes = divmod(source.minutes, 60)
        text += ", about " + " ".join(
            some(n, unit) for n, unit in [(hours, "hour"), (minutes, "minute")] if n
        )
    return text


def public_data(source: Source) -> dict[str, bytes]:
    """The data files that go out with the handout: not those that only a test or a solution names."""
    return {name: data for name, data in source.data.items() if any(name in c.visible for c in source.cells)}


def _opening(source: Source, text: str) -> str:
    """The first cell, with a summary that is true of the problems chosen."""
    if not (source.left_out or source.minutes):
        return text
    line = f"{summary(source)}."
    if source.left_out:
        line += f" Of the full sheet, you are set only problem {', '.join(map(str, source.titles))}."
        line = re.sub(r"problem (\d.*), (\d+)\.$", r"problems \1 and \2.", line)
    return _SUMMARY.sub(line, text, 1) if _SUMMARY.search(text) else f"{text}\n\n{line}"


def _quoted(code: str) -> str:
    return repr(code) if "'''" in code else f"r'''\n{code.strip()}\n'''"


def _isolated(source: Source, check: Cell) -> str:
    """A check cell whose tests see, under nbgrader too, only fresh given variables and the answers."""
    given = source.given(check.problem)
    names = sorted(source.answers & used(check.hidden))
    return (
        f"{check.visible}\n### BEGIN HIDDEN TESTS\n"
        f"_scope = {{name: globals().get(name, ...) for name in {['STUDENT_ID', *names]}}}\n"
        f"exec({given!r}, _scope)\nexec({_quoted(check.hidden)}, _scope)\n### END HIDDEN TESTS"
    )


def _nbgrader_metadata(cell: Cell) -> dict[str, Any]:
    # nbgrader would blank the id if it were an answer, and overwrite it if it were locked.
    if cell.role == "id":
        return {}
    solution = cell.role in ("answer", "written")
    fields = {"grade_id": cell.name, "grade": cell.marks > 0, "solution": solution, "locked": not solution}
    points = {"points": cell.marks} if cell.marks else {}
    return {"nbgrader": {"schema_version": 3, "task": False, **fields, **points}}


def assignment(source: Source, term: str) -> NotebookNode:
    """The sheet as nbgrader's source. It is built afresh, so no output or stray metadata comes along."""
    notebook = v4.new_notebook()
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata[STAMP] = {"format": FORMAT, "sheet": source.name, "term": term}
    if source.left_out:
        notebook.metadata[STAMP]["problems"] = list(source.titles)
    source = replace(source, cells=tuple(source.personalised("", term)))
    for cell in source.cells:
        text = cell.text
        if cell.name == "text-0-1":
            text = _opening(source, text)
        elif cell.role == "check":
            text = _isolated(source, cell)
        new = v4.new_markdown_cell if cell.role in ("text", "written") else v4.new_code_cell
        notebook.cells.append(new(text, id=cell.name, metadata=_nbgrader_metadata(cell)))
        if cell.name in source.attachments:
            notebook.cells[-1]["attachments"] = nbformat.from_dict(source.attachments[cell.name])
    return notebook


def handout(source: Source, term: str, site: str = "") -> NotebookNode:
    """Given the address of the book's site, it starts with a cell that installs qlib if that is missing."""
    try:
        from nbgrader import preprocessors
    except ImportError:
        raise HomeworkError(
            'releasing a sheet needs nbgrader. In the book\'s folder, run: pip install -e ".[homework]"'
        ) from None

    notebook = assignment(source, term)
    for step in (
        preprocessors.CheckCellMetadata(),
        preprocessors.LockCells(),
        preprocessors.ClearSolutions(code_stub={"python": _CODE_STUB}, text_stub=TEXT_STUB),
        preprocessors.ClearHiddenTests(),
    ):
        notebook, _ = step.preprocess(notebook, {})
    for cell in notebook.cells:
        # The body of a function needs a stub. After a line such as "wait = ..." it would only confuse.
        if " = ..." in cell.source:
            cell.source = re.sub(rf"\n{re.escape(_CODE_STUB)}", "", cell.source)
        cell.source = cell.source.rstrip()
    if site:
        notebook.cells.insert(0, nbformat.from_dict(install_cell(site)))
    return notebook


def as_bytes(notebook: NotebookNode) -> bytes:
    nbformat.validate(notebook)
    return f"{nbformat.writes(notebook)}\n".encode()
