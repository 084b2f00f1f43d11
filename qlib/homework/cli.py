"""The command line: python -m qlib.homework release | grade | key | total | export."""

import argparse
import math
import os
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from qlib._install import site_address
from qlib.homework import files
from qlib.homework.files import HomeworkError, say
from qlib.homework.grading import grade, totals
from qlib.homework.platforms import tables
from qlib.homework.releasing import handout, key, proofreading, rehearsal, source
from qlib.homework.running.kernel import Limits
from qlib.homework.running.submission import MAX_ID
from qlib.homework.sheet import is_blank, normalise


def _site(text: str) -> str:
    try:
        return text and site_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _positive(kind: type) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"must be a positive number, not {text}")
        return kind(text)

    return number


def _term(text: str) -> str:
    if len(normalise(text)) > MAX_ID or not normalise(text).isprintable():
        raise argparse.ArgumentTypeError(f"must be at most {MAX_ID} printable characters")
    return normalise(text)


def _id(text: str) -> str:
    if is_blank(text):
        raise argparse.ArgumentTypeError("must not be blank")
    return _term(text)


def _problems(text: str) -> list[int]:
    ranges = [re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", piece) for piece in re.split(r"[,\s]+", text.strip())]
    chosen = [range(int(match[1]), int(match[2] or match[1]) + 1) if match else () for match in ranges]
    if not all(chosen):
        raise argparse.ArgumentTypeError(f"must be like 1,3,4 or 1-3, not {text!r}")
    return sorted({number for numbers in chosen for number in numbers})


def _moment(text: str) -> str:
    """A date alone means its end, and a minute runs to its last second."""
    for rest in ("", ":59", ":59:59", " 23:59:59"):
        with suppress(ValueError):
            return str(datetime.strptime(text.strip().replace("T", " ") + rest, "%Y-%m-%d %H:%M:%S"))
    raise argparse.ArgumentTypeError(f'must be like "2027-10-11 09:00", not {text!r}')


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m qlib.homework", description="Set and grade homework.")
    commands = parser.add_subparsers(dest="command", required=True)
    release = commands.add_parser("release", help="write the notebook to hand out, or a paper to print")
    grade = commands.add_parser("grade", help="run the students' notebooks; write grades and feedback")
    key = commands.add_parser("key", help="print one student's numbers and answers")
    total = commands.add_parser("total", help="add up a term's grades")
    export = commands.add_parser("export", help="write a sheet, with its solutions, for an nbgrader course")
    for command in (release, grade, key, export):
        command.add_argument("sheet", help="the number of one of the book's sheets, or the path of your own")
        default = "those of most of the files" if command is grade else "all"
        command.add_argument("--problems", type=_problems, metavar="1,3,4", help=f"default: {default}")
    for command in (release, grade, export):
        command.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="where to write")
    for command in (release, export):
        command.add_argument("--term", type=_term, default="", help="any text; a new one gives new numbers")

    release.add_argument(
        "--site",
        type=_site,
        default=os.getenv("BOOK_ADDRESS", ""),
        metavar="ADDRESS",
        help="of the book's website, from which the handout then installs qlib where it is missing",
    )
    release.add_argument(
        "--paper",
        type=Path,
        metavar="ROSTER",
        help="in place of the notebook, write a paper for each student in this gradebook or list of ids",
    )
    grade.add_argument("submissions", type=Path, nargs="+", help="a folder, a zip or one notebook")
    grade.add_argument("--term", type=_term, help="as given to release (default: that of most of the files)")
    grade.add_argument(
        "--roster", type=Path, metavar="CSV", help="the platform's gradebook, or a list of ids"
    )
    grade.add_argument("--column", metavar="NAME", help="the gradebook's column to fill in upload.csv")
    grade.add_argument(
        "--due", type=_moment, metavar="TIME", help="for Blackboard, which does not say who is late"
    )
    jobs = min(os.cpu_count() or 1, 4)
    grade.add_argument(
        "--jobs", type=_positive(int), default=jobs, help=f"students at once (default: {jobs})"
    )
    key.add_argument("student_id", type=_id, help="as the student typed it")
    key.add_argument("--term", type=_term, required=True, help='as given to release, or "" if none was')
    total.add_argument(
        "graded", type=Path, nargs="+", help="the folders that grade wrote, and the scores of any papers"
    )
    total.add_argument("--out", type=Path, required=True, metavar="CSV", help="the file to write")
    total.add_argument(
        "--drop-lowest", type=_positive(int), nargs="?", const=1, default=0, metavar="N", help="default N: 1"
    )
    for command in (release, grade, key):
        command.add_argument(
            "--timeout",
            type=_positive(float),
            default=Limits.timeout,
            metavar="SECONDS",
            help="for each cell (default: %(default)s)",
        )
        command.add_argument(
            "--memory",
            type=_positive(int),
            default=Limits.memory,
            metavar="MB",
            help="for each notebook (default: %(default)s)",
        )
    return parser


def _write(path: Path, content: bytes) -> None:
    if path.exists() and path.read_bytes() != content:
        say(f"{path} was different, and is kept as {files.keep_copy(path).name}.")
    files.write(path, content)


def _release(sheet: source.Source, options: argparse.Namespace) -> None:
    path, exporting = options.out / f"{sheet.name}.ipynb", options.command == "export"
    if path.resolve() == sheet.path.resolve() or options.out.resolve() == source.STOCK:
        raise HomeworkError(f"{options.out} holds the source of the sheet: choose another --out")
    term = options.term
    notebook = handout.assignment(sheet, term) if exporting else handout.handout(sheet, term, options.site)
    content = handout.as_bytes(notebook)
    limits = Limits() if exporting else Limits(options.timeout, options.memory)
    say(f"The model solution earns every mark under {rehearsal.rehearse(sheet, options.term, limits)} ids.")
    data = handout.public_data(sheet)
    for name, each in {path.name: content, **data}.items():
        _write(options.out / name, each)
    if exporting:
        say(f"Wrote {path} for nbgrader. It holds the solutions: do not hand it out.")
    else:
        beside = f", and {', '.join(data)} to keep beside it" if data else ""
        say(f"Wrote {path}. {handout.summary(sheet)}. Give every student this file{beside}.")


def _paper(sheet: source.Source, options: argparse.Namespace) -> None:
    from qlib.homework.releasing import paper  # no other command needs its packages

    students = paper.students(options.paper)
    questions, answers = paper.pages(sheet, students, options.term, Limits(options.timeout, options.memory))
    path, key_path, scores = (
        options.out / f"{sheet.name}-{end}" for end in ("paper.html", "key.html", "scores.csv")
    )
    _write(path, questions)
    _write(key_path, answers)
    say(f"Wrote {path}. {handout.summary(sheet)}. Students: {len(students)}, from {students[0].id} on.")
    say("Print it from a browser, on one side. Of the sheet's first cell, it has only the title.")
    say(f"Wrote {key_path}. It holds the solutions: do not hand it out.")
    blank = totals.blank_marks(students, sheet.out_of)
    if scores.exists() and scores.read_bytes() != blank:
        say(f"Kept {scores} as it was. If the class or the problems have changed, mend it or remove it.")
    else:
        files.write(scores, blank)
        say(f"Wrote {scores}. Type the scores into it, and give it to the command total.")


def _carry_out(options: argparse.Namespace) -> None:
    if options.command == "total":
        if options.out.is_dir() or options.out.name in ("grades.csv", "marks.csv"):
            raise HomeworkError("--out must be a file of its own, such as term.csv")
        rows, remarks = totals.totals(options.graded, options.drop_lowest)
        _write(options.out, tables.as_bytes(rows))
        say("\n".join([f"Wrote {options.out}.", *remarks]))
        return
    sheet = source.read(source.find(options.sheet))
    if options.command in ("release", "export"):
        sheet = sheet.only(options.problems)
        rehearsal.refuse(sheet, proofreading.leaks(sheet) + proofreading.gaps(sheet))
        write = _paper if getattr(options, "paper", None) else _release
        write(sheet, options)
        if not options.term:
            say("With no --term, an id gets the same numbers every year.")
        return
    limits = Limits(options.timeout, options.memory)
    if options.command == "key":
        say(key.answer_key(sheet.only(options.problems), options.student_id, options.term, limits))
    else:
        chosen = {
            name: getattr(options, name) for name in ("term", "problems", "roster", "column", "due", "jobs")
        }
        grade.grade(sheet, options.submissions, options.out, grade.Options(**chosen, limits=limits))


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        _carry_out(_parser().parse_args(arguments))
    except (HomeworkError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to carry on from here.", file=sys.stderr)
        return 130
    return 0
