"""A term's total for each student, from the grades.csv of each sheet."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from qlib.homework.files import HomeworkError
from qlib.homework.grading.register import Register
from qlib.homework.grading.report import NOT_COUNTED
from qlib.homework.platforms import roster, tables

_NEEDED = {"student_id", "score", "max_score", "status"}
_PAPER = "on paper"


@dataclass
class _Graded:
    name: str
    out_of: float = 0
    scores: dict[str, float | None] = field(default_factory=dict)  # None where it is not final
    ownerless: int = 0


def blank_marks(students: list[roster.Student], out_of: float) -> bytes:
    """The table in which to type the scores of a paper. A score is final once it is there."""
    rows = [[student.id, student.name, "", out_of, _PAPER] for student in students]
    return tables.as_bytes([["student_id", "name", "score", "max_score", "status"], *rows])


def _rosters(files: list[Path]) -> list[roster.Roster]:
    """Those that the sheets were graded with. Two sheets may name a student by different columns of one."""
    saved = [Register(file.parent).roster for file in files if file.name == "grades.csv"]
    return [roster.read(roster.table(data, "the roster"), "the roster", ()) for data in saved if data]


def _read(file: Path, rosters: list[roster.Roster], spellings: dict[str, str]) -> _Graded:
    table = tables.read(tables.content(file), str(file), lambda row: set(row) >= _NEEDED)
    if not table.header or not table.rows:
        raise HomeworkError(f"{file} is not a grades.csv with rows in it: give the --out folders of grade")
    sheet = _Graded(file.resolve().parent.name if file.name == "grades.csv" else file.stem)
    for number, cells in table.rows:
        row = defaultdict(str, zip(table.header, map(tables.plain, cells), strict=False))
        out_of, score = tables.number(row["max_score"]), tables.number(row["score"])
        final = row["status"].startswith("ok")
        if row["status"] == _PAPER and row["score"]:
            final = True
            if out_of and (score is None or not 0 <= score <= out_of):
                raise HomeworkError(f"{file}, row {number}: the score must be a number from 0 to {out_of:g}")
        if not out_of or sheet.out_of not in (0, out_of) or (final and score is None):
            raise HomeworkError(f"{file}, row {number}: its score or max_score has been damaged")
        listed = (found.id for each in rosters if (found := each.find(row["student_id"])))
        sheet.out_of, student = out_of, roster.key(next(listed, row["student_id"]))
        if student:
            spellings.setdefault(student, row["student_id"])
        if not row["status"].startswith((NOT_COUNTED, "missing")):
            sheet.ownerless += not student
            sheet.scores[student] = score if final and student not in sheet.scores else None
    return sheet


def totals(paths: list[Path], drop: int) -> tuple[list[list[object]], list[str]]:
    """The table, and what to say about it. Work that was never handed in counts as 0."""
    files = [path / "grades.csv" if path.is_dir() else path for path in paths]
    if len({file.resolve() for file in files}) < len(files):
        raise HomeworkError("a sheet is given twice")
    if drop >= len(paths):
        raise HomeworkError(f"dropping {drop} of {len(paths)} sheets would leave none")
    spellings: dict[str, str] = {}
    rosters = _rosters(files)
    sheets = [_read(file, rosters, spellings) for file in files]
    rows: list[list[object]] = [
        ["student_id", "total", "out_of", "percent", "status", *(s.name for s in sheets)]
    ]
    unsettled = 0
    for student, spelling in sorted(spellings.items(), key=lambda pair: roster.key(pair[1])):
        scores = [sheet.scores.get(student, 0.0) for sheet in sheets]
        marked = [(score, sheet) for score, sheet in zip(scores, sheets, strict=True) if score is not None]
        waiting = [sheet.name for score, sheet in zip(scores, sheets, strict=True) if score is None]
        # Sheets may differ in size, so the lowest is the lowest share; of equal shares, the larger goes.
        marked.sort(key=lambda pair: (pair[0] / pair[1].out_of, -pair[1].out_of))
        total, out_of = (
            sum(score for score, _ in marked[drop:]),
            sum(sheet.out_of for _, sheet in marked[drop:]),
        )
        notes = {
            "not final": waiting,
            "missing": [sheet.name for sheet in sheets if student not in sheet.scores],
            "dropped": [] if waiting else [sheet.name for _, sheet in marked[:drop]],
        }
        status = ["ok"] * (not waiting) + [
            f"{what}: {', '.join(names)}" for what, names in notes.items() if names
        ]
        sums = ["", "", ""] if waiting else [total, out_of, round(100 * total / out_of, 1)]
        rows.append(
            [spelling, *sums, "; ".join(status), *("" if score is None else score for score in scores)]
        )
        unsettled += bool(waiting)
    remarks = [f"Students: {len(spellings)}. Totals left empty because a score is not final: {unsettled}."]
    return rows, remarks + [
        f"Files in {s.name} that count for nobody yet: {s.ownerless}." for s in sheets if s.ownerless
    ]
