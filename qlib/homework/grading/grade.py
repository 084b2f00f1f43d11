"""Grade a class: add the files to those already known, run the new ones, and write the grades."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qlib.homework.files import HomeworkError, say
from qlib.homework.grading import attempts, batch, outputs, owners
from qlib.homework.grading.marks import TOTAL, Marks
from qlib.homework.grading.owners import Claim
from qlib.homework.grading.register import Entry, Register
from qlib.homework.grading.report import Report, table
from qlib.homework.grading.scoring import Scoring
from qlib.homework.grading.state import State
from qlib.homework.platforms import roster as rosters
from qlib.homework.platforms import tables, upload
from qlib.homework.platforms.roster import Roster, Student
from qlib.homework.releasing.source import Source
from qlib.homework.running import plan
from qlib.homework.running.kernel import Limits
from qlib.homework.running.submission import NO_ID


@dataclass(frozen=True)
class Options:
    term: str | None
    problems: list[int] | None
    roster: Path | None
    column: str | None
    due: str | None
    limits: Limits
    jobs: int


def _most_common(votes: Iterable[Hashable], default: Any, option: str) -> Any:
    ranked = Counter(votes).most_common(2) or [(default, 0)]
    if len(ranked) == 2 and ranked[0][1] == ranked[1][1]:
        first, second = (repr(value) if value is not None else "all" for value, _ in ranked)
        raise HomeworkError(f"as many files have the {option} {first} as {second}: give --{option}")
    return ranked[0][0]


def _handout(sheet: Source, entries: list[Entry], state: State, options: Options) -> tuple[Source, str]:
    """The problems and the term of most students' handouts. A student has one vote, however many files."""
    usable = [entry.work for entry in entries if entry.work.refusal in ("", NO_ID)]
    voters = {work.student_id: work for work in usable}.values()
    if (term := state.option("term", options.term)) is None:
        term = _most_common((work.terms[0] for work in voters if work.terms), "", "term")
    if (problems := state.option("problems", options.problems)) is None:
        handouts = (work.set_from(sheet.titles) for work in voters)
        votes = (None if chosen == sorted(sheet.titles) else tuple(chosen) for chosen in handouts)
        problems = _most_common(votes, None, "problems")
    return sheet.only(problems), term


def _lateness(claim: Claim, due: str | None) -> str:
    who = claim.entry.uploader
    if who and who.time and due and who.time > due:
        return f"late (handed in {who.time})"
    if claim.owner and claim.owner.late:
        return f"late ({claim.owner.late.removesuffix(' late')})"
    return "late" if who and who.late else ""


def _report(claim: Claim, source: Source, term: str, due: str | None) -> Report:
    """All that is known of a file before it is run."""
    entry, work = claim.entry, claim.entry.work
    report = Report(claim.owner, work.file, flags=claim.flags + work.flags, withheld=claim.disputed)
    report.lateness, report.row, report.page = _lateness(claim, due), entry.row, entry.page
    if claim.refusal:
        report.refusal = f"not graded: {claim.refusal}"
    elif entry.row:
        report.total = tables.number(entry.row["score"])
        if entry.row["status"] != "ok":
            report.doubts.append(
                f"graded by an earlier release ({entry.row['status']}): give its source again"
            )
    else:
        others = [other for other in work.terms if other != term]
        report.flags += [
            f"it names term {other!r} but was graded with the numbers of {term!r}" for other in others
        ]
        if work.set_from({*source.titles, *source.left_out}) != list(source.titles):
            report.flags.append("its handout set other problems than were graded")
    return report


def _settle(report: Report, claim: Claim | None, marks: Marks) -> None:
    """Apply what the instructor has typed, and give a row to a file that needs one."""
    if claim and claim.ruling.decided:
        report.comment = claim.ruling.comment
        if not report.withheld and (claim.ruling.verdict == "ok" or claim.ruling.mark is not None):
            report.flags = []
    if report.owner and not (report.withheld or report.not_counted):
        report.adjustments = marks.adjustments(report.student_id, report.owner.keys, report.lateness)
    if not report.owner and report.score is not None:
        report.doubts.append("it needs an id")
    if claim and (report.contested or report.flags or report.score is None or (report.row and report.doubts)):
        text = f"{report.file}: {report.status}".replace("\n", " ")
        marks.ask_about(claim.entry.identity, report.student_id, text)


def _by_hand(report: Report, claim: Claim | None, marks: Marks) -> None:
    """A total that the instructor gave, for this file or for its owner, ends every question on it."""
    row = claim.ruling if claim and claim.ruling.mark is not None else None
    if not row and report.owner and not report.not_counted:
        row = marks.override(report.owner.keys, TOTAL)
    if row and row.mark is not None:
        report.total, report.comment, report.page, report.row = row.mark, row.comment, "", {}
        report.withheld, report.flags = False, []
        report.doubts = [doubt for doubt in report.doubts if doubt.startswith("duplicate")]


def _without_files(reports: Iterable[Report], roster: Roster | None, marks: Marks) -> list[Report]:
    """The students on the roster who sent nothing that counts, and those marked for work on paper."""
    present = {report.owner for report in reports if not report.not_counted}
    absent = [student for student in (roster.students if roster else []) if student not in present]
    absent += [
        Student(row.student_id) for row in marks.totals() if not (roster and roster.find(row.student_id))
    ]
    rows = [Report(student, refusal="missing: no file has this id") for student in absent]
    for report in rows:
        _by_hand(report, None, marks)
        _settle(report, None, marks)
        if roster and report.owner and not report.owner.row:
            report.doubts.append("unknown id (not on the roster)")
    return rows


def grade(sheet: Source, sources: list[Path], out: Path, options: Options) -> None:
    state, register = State(out, sheet.name), Register(out)
    for path in sources:
        if path.resolve() == out.resolve() or path.resolve().is_relative_to(out.resolve() / "feedback"):
            raise HomeworkError("--out must not be the folder of submissions")
        say(f"Files found in {path}: {register.read(path, sheet.name)}.")
    entries = [entry for entry in register.current() if entry.uploader or entry.name not in sheet.data]
    source, term = _handout(sheet, entries, state, options)
    chosen = f", problems {', '.join(map(str, source.titles))}" if source.left_out else ""
    say(f"Sheet {source.name}{chosen}, term {term!r}. Files in the class: {len(entries)}.")

    if pictures := [entry.work.file for entry in register.entries if entry.is_picture and not entry.uploader]:
        say(f"Pictures, which get no row: {', '.join(pictures)}")

    register.roster = tables.content(options.roster) if options.roster else register.roster
    register.column = options.column or register.column
    export = roster = column = None
    if options.roster or register.roster:
        name = str(options.roster or "the roster")
        export = rosters.table(register.roster, name)
        roster = rosters.read(export, name, [entry.work.student_id for entry in entries])
        column = upload.find_column(export, register.column)
    elif options.column:
        raise HomeworkError("--column needs --roster, with the platform's export of its gradebook")

    # A slip in marks.csv is better reported before the long wait than after.
    claims = owners.claims(entries, roster, marks := Marks(out / "marks.csv", source))
    runnable = [claim for claim in claims if not (claim.refusal or claim.entry.row)]
    plans = [(c.entry.work.file, plan.make(source, c.entry.work.cells, c.numbers, term)) for c in runnable]
    faults = batch.sheet_faults(source, {claim.numbers for claim in runnable}, term, state, options.limits)
    results = batch.results(source, plans, state, options.limits, options.jobs)
    marks.reread()  # the instructor may have been marking meanwhile
    for claim in claims:
        marks.file(claim.entry.identity)

    due = state.option("due", options.due)
    reports = {_report(claim, source, term, due): claim for claim in claims}
    scorings = {
        claim: Scoring(source, claim, each, result, faults.get(claim.numbers, {}))
        for claim, (_, each), result in zip(runnable, plans, results, strict=True)
    }
    for report, claim in reports.items():
        if claim in scorings and (result := scorings[claim].result).refusal:
            report.refusal = f"not graded: {result.refusal}"
            report.flags += result.flags[:1]
    attempts.choose(reports)
    for report, claim in reports.items():
        if claim in scorings and not report.refusal:
            scorings[claim].fill(report, marks)
        elif report.owner and report.row.get("status") == "ok":
            marks.already_counted(report.owner.keys)
        _by_hand(report, claim, marks)
        _settle(report, claim, marks)
    rows = [*reports, *_without_files(reports, roster, marks)]
    rows.sort(key=lambda r: (not r.student_id, r.student_id.casefold(), bool(r.not_counted), r.file))

    outputs.keep_what_goes(register, out)
    register.save()
    marks.save()
    outputs.write_feedback(source, rows, out)
    if copy := state.write_grades(out / "grades.csv", tables.as_bytes(table(source, rows))):
        say(f"grades.csv had been edited, and is kept as {copy.name}. Marks count only if put in marks.csv.")
    outputs.summarise(rows, marks.unused(), out)
    if export and roster and column:
        outputs.write_upload(source, rows, register, export, roster, column, out)
    elif export and (titles := upload.titles(export)):
        say(f"For upload.csv, give --column with one of {', '.join(map(repr, titles.values()))}.")
