"""Find and read the source of a sheet. The role of each cell is read from its text."""

import ast
import json
import math
import re
import symtable
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from qlib.homework.files import STAMP, HomeworkError

Role = Literal["text", "id", "given", "answer", "check", "written"]

STOCK = Path(__file__).resolve().parents[3] / "homework"
SETUP = re.compile(r"""^sheet = Sheet\(["']([\w.-]+)["'], STUDENT_ID, term=(".*"|'.*')\)""", re.M)
ID_LINE = re.compile(r"^STUDENT_ID = .*", re.M)
COUNTS = ("One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine", "Ten")
HEADING = re.compile(r"^## Problem (\d+)\b[.:]? *(.*)", re.M)
MINUTES = re.compile(r"^\*About (\d+) minutes\.\*", re.M)
MAX_DATA = 25 * 2**20
# These set up a notebook's display or packages, and change no number.
IDLE_MAGIC = re.compile(r"^%(matplotlib|config|pip)\b.*", re.M)
MARKER = re.compile(r"^[ \t#=]*(BEGIN|END)[ _-]*(SOL|HID|MARK).*", re.M | re.I)

_PART = r"(?P<part>\d+[a-z]?)"
_MARKS = r"\((?P<marks>\d+(\.\d+)?) marks?\)"
# For each role: the type of its cell, the line that it starts with, and the region kept from students.
_FORMS: dict[Role, tuple[str, str, str]] = {
    "answer": ("code", rf"# Answer {_PART}\b", "SOLUTION"),
    "check": ("code", rf"# Check {_PART} {_MARKS}", "HIDDEN TESTS"),
    "written": ("markdown", rf"\*\*Answer {_PART} {_MARKS}", "SOLUTION"),
}


@dataclass(frozen=True)
class Cell:
    role: Role
    name: str  # the cell's id in the handout, and nbgrader's grade_id
    problem: int  # 0 before the first problem
    text: str
    part: str = ""
    marks: float = 0

    def _pieces(self) -> list[str]:
        """The text cut at its markers: shown, kept back, shown, and so on."""
        return re.split(r"^.*(?:BEGIN|END) (?:SOLUTION|HIDDEN TESTS).*\n?", self.text, flags=re.M)

    @property
    def visible(self) -> str:
        return "".join(self._pieces()[::2]).strip()

    @property
    def hidden(self) -> str:
        return "".join(self._pieces()[1::2])


def words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


def used(code: str) -> set[str]:
    """The variables in some code, without the words of its comments and messages."""
    try:
        return {node.id for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)}
    except SyntaxError:
        return words(code)


def _defined(stub: str) -> set[str]:
    """The functions and variables of an answer cell, which without its solution may not be valid Python."""
    return {"".join(match) for match in re.findall(r"(?m)^(?:def|class) (\w+)|^(\w+) *=", stub)}


def bound(code: str) -> set[str]:
    """The variables and functions that some code sets."""
    try:
        table = symtable.symtable(re.sub(r"(?m)^[%!].*", "", code), "<cell>", "exec")
    except SyntaxError:
        return set()
    return {symbol.get_name() for symbol in table.get_symbols() if symbol.is_local()}


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    cells: tuple[Cell, ...]
    titles: dict[int, str]
    attachments: dict[str, Any]  # the pictures of each text cell
    data: dict[str, bytes]  # the files beside the source that its cells name
    left_out: frozenset[int] = frozenset()  # the problems that were not chosen

    @property
    def parts(self) -> list[Cell]:
        """The cells that carry marks."""
        return [cell for cell in self.cells if cell.marks]

    @property
    def out_of(self) -> float:
        return sum(cell.marks for cell in self.parts)

    @property
    def minutes(self) -> int | None:
        """The sum of the problems' estimates, if each has one."""
        found = [MINUTES.search(self.statement(problem)) for problem in self.titles]
        return sum(int(match[1]) for match in found if match) if all(found) else None

    @cached_property
    def answers(self) -> set[str]:
        """The variables that a solution sets and the handout names. A test sees no others of a student's."""
        handout = "\n".join(cell.visible for cell in self.cells)
        checked = set(re.findall(r"(?m)^(?:check\.\w+\(\s*|assert )(\w+)", handout))
        quoted = words(" ".join(re.findall(r"`(.+?)`", handout)))
        found: set[str] = set()
        for cell in (cell for cell in self.cells if cell.role == "answer"):
            declared = bound(cell.text) & (checked | bound(cell.visible) | _defined(cell.visible))
            found |= declared or bound(cell.text) & (quoted | words(cell.visible))
        return found

    def of(self, problem: int, role: Role) -> list[Cell]:
        return [cell for cell in self.cells if (cell.problem, cell.role) == (problem, role)]

    def given(self, up_to: float = math.inf) -> str:
        """The code of the given cells, as far as a problem, in plain Python."""
        cells = [cell for cell in self.cells if cell.role == "given" and cell.problem <= up_to]
        return "\n".join(IDLE_MAGIC.sub("", cell.text) for cell in cells)

    def statement(self, problem: int) -> str:
        return "\n\n".join(cell.text for cell in self.of(problem, "text"))

    def builds_on(self, problem: int) -> set[int]:
        """The earlier problems that its text mentions."""
        mentioned = map(int, re.findall(r"(?i)\bproblem\s+(\d+)", self.statement(problem)))
        return {number for number in mentioned if number < problem}

    def only(self, problems: Collection[int] | None) -> "Source":
        """The sheet with just some of its problems. They keep their numbers, and so do the students."""
        if problems is None:
            return self
        if unknown := sorted(set(problems) - set(self.titles)):
            known = ", ".join(map(str, self.titles))
            raise HomeworkError(f"sheet {self.name} has no problem {unknown[0]}. Its problems are {known}")
        cells = tuple(cell for cell in self.cells if not cell.problem or cell.problem in problems)
        titles = {number: title for number, title in self.titles.items() if number in problems}
        data = {name: data for name, data in self.data.items() if any(name in cell.text for cell in cells)}
        return replace(
            self, cells=cells, titles=titles, data=data, left_out=frozenset(self.titles) - set(titles)
        )

    def personalised(self, student_id: str, term: str) -> list[Cell]:
        """The cells, with an id and a term written in. JSON's strings are also Python's."""
        id_line = f"STUDENT_ID = {json.dumps(student_id, ensure_ascii=False)}"
        setup = f'sheet = Sheet("{self.name}", STUDENT_ID, term={json.dumps(term, ensure_ascii=False)})'

        def fill(cell: Cell) -> str:
            if cell.role == "id":
                return ID_LINE.sub(lambda _: id_line, cell.text)
            return SETUP.sub(lambda _: setup, cell.text) if cell.role == "given" else cell.text

        return [replace(cell, text=fill(cell)) for cell in self.cells]


def find(sheet: str) -> Path:
    """A path to a notebook, or the number or name of one of the book's sheets."""
    if Path(sheet).is_file():
        return Path(sheet)
    if sheet.endswith(".ipynb") or Path(sheet).name != sheet:
        raise HomeworkError(f"there is no file {sheet}")
    stock = sorted(STOCK.glob("[0-9][0-9]-*.ipynb"))
    if not stock:
        raise HomeworkError(
            "the book's sheets hold their solutions, so they are not installed with qlib. They are in the "
            "homework folder of the book's repository: give a path, such as homework/01-mm1.ipynb"
        )
    for path in stock:
        if sheet == path.stem or sheet.zfill(2) == path.stem[:2]:
            return path
    raise HomeworkError(
        f"there is no sheet {sheet}. Give a path, or one of {', '.join(p.stem for p in stock)}"
    )


def labelled(kind: str, text: str) -> tuple[Role, str, float] | None:
    """The role, part and marks that the first line of a cell declares, if it does."""
    for role, (cell_type, first_line, _) in _FORMS.items():
        if kind == cell_type and (match := re.match(first_line, text.lstrip())):
            return role, match["part"], float(match.groupdict().get("marks", 0))
    return None


def _check_markers(cell: Cell) -> None:
    """A marker that is misspelt or misplaced would hand the solution out."""
    found = [match[0].strip(" \t#=") for match in MARKER.finditer(cell.text)]
    if cell.role in _FORMS:
        pair = [f"BEGIN {_FORMS[cell.role][2]}", f"END {_FORMS[cell.role][2]}"]
        if not found or found != pair * (len(found) // 2):
            raise ValueError(
                f"it needs a line {pair[0]} and then a line {pair[1]}, but has {found or 'neither'}"
            )
    elif found or cell.hidden or re.match(r"\s*(# |\*\*)(Answer|Check) \d", cell.text, re.I):
        raise ValueError(
            'a cell with a solution or tests must start like "# Answer 1a" or "# Check 1a (2 marks)" '
            'if it is code, or "**Answer 1c (3 marks).**" if it is Markdown'
        )


def _check_python(cell: Cell) -> None:
    """The grader runs the sheet's own code as plain Python."""
    code = IDLE_MAGIC.sub("", cell.text) if cell.role == "given" else cell.hidden * (cell.role == "check")
    try:
        ast.parse(code)
    except SyntaxError as error:
        line = (error.text or "").strip()
        cause = (
            "it is for IPython alone, and grading needs plain Python"
            if line.startswith(("%", "!"))
            else error.msg
        )
        raise ValueError(f"the line {line!r} cannot be run: {cause}") from None


def _cell(kind: str, text: str, problem: int, earlier: list[Cell]) -> Cell:
    if label := labelled(kind, text):
        role, part, marks = label
        cell = Cell(role, f"{role}-{part}", problem, text, part, marks)
        if not problem or part.rstrip("abcdefghijklmnopqrstuvwxyz") != str(problem):
            raise ValueError(f'part {part} is not under its own heading, of the form "## Problem 1. Title"')
        if any(
            other.name == cell.name or (marks and other.marks and other.part == part) for other in earlier
        ):
            raise ValueError(f"part {part} is there twice")
        if role != "answer" and not marks:
            raise ValueError("it must carry more than 0 marks")
    elif kind == "code" and ID_LINE.search(text):
        cell = Cell("id", "student-id", problem, text)
    else:
        role = "given" if kind == "code" else "text"
        count = sum(other.role == role and other.problem == problem for other in earlier)
        cell = Cell(role, f"{role}-{problem}-{count + 1}", problem, text)
    _check_markers(cell)
    _check_python(cell)
    return cell


def _data(folder: Path, cells: list[Cell]) -> dict[str, bytes]:
    """The files in or under the source's folder that a cell names between quotes or backticks."""
    data = {}
    for cell in cells:
        for name in re.findall(r"""(?<=["'`])(?:\./)?(\w[\w ./-]{0,100}\.\w+)(?=["'`])""", cell.text):
            file = folder / name
            if file.is_file() and file.suffix != ".ipynb" and ".." not in Path(name).parts:
                if file.stat().st_size > MAX_DATA:
                    raise HomeworkError(f"{file} is over {MAX_DATA // 2**20} MB, the limit for a data file")
                data[name] = file.read_bytes()
    return data


def read(path: Path) -> Source:
    try:
        notebook = json.loads(path.read_bytes())
        raw = [(c["cell_type"], "".join(c["source"]), c.get("attachments")) for c in notebook["cells"]]
    except (ValueError, KeyError, TypeError):
        raise HomeworkError(f"{path} is not a Jupyter notebook") from None
    if STAMP in notebook.get("metadata", {}):
        raise HomeworkError(f"{path} is a handout. Give the source of the sheet, which has the solutions")
    cells: list[Cell] = []
    titles: dict[int, str] = {}
    attachments = {}
    problem = 0
    for position, (kind, text, pictures) in enumerate(raw, 1):
        if not text.strip():
            continue
        try:
            if kind == "markdown" and (heading := HEADING.search(text)):
                if int(heading[1]) <= problem:
                    raise ValueError(f"problem {heading[1]} comes after problem {problem}")
                problem = int(heading[1])
                titles[problem] = heading[2].strip()
            cells.append(_cell(kind, text, problem, cells))
        except ValueError as error:
            raise HomeworkError(
                f"{path}, cell {position} ({text.strip().splitlines()[0]}): {error}"
            ) from None
        if pictures and cells[-1].role == "text":
            attachments[cells[-1].name] = pictures
    code = [cell for cell in cells if cell.role != "text"]
    setup = SETUP.search(code[1].text) if len(code) > 1 and code[1].role == "given" else None
    named = re.search(r"""Sheet\(["']([^"']*)["']""", code[1].text) if len(code) > 1 else None
    if named and not re.fullmatch(r"[\w.-]+", named[1]):
        better = re.sub(r"[^\w-]+", "-", named[1]).strip("-")
        raise HomeworkError(
            f"{path}: the sheet's name {named[1]!r} becomes a file's name, so it may hold only letters, "
            f"digits, '-', '_' and '.', and no space. Try {better!r}"
        )
    if not setup or [cell for cell in code if cell.role == "id"] != code[:1]:
        raise HomeworkError(
            f'{path}: the first code cell, and no other, must set STUDENT_ID = "example", and the second '
            'must have the line sheet = Sheet("a-name", STUDENT_ID, term="")'
        )
    if not any(cell.marks for cell in cells):
        raise HomeworkError(f"{path}: no cell carries marks")
    return Source(path, setup[1], tuple(cells), titles, attachments, _data(path.parent, cells))
