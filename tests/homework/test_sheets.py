"""What must hold of every sheet in homework/. A new sheet joins by being there."""

import ast
import contextlib
import hashlib
import io
import itertools
import json
import re
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

import matplotlib
import numpy as np
import pytest

from qlib.homework import answers, expect
from qlib.homework.cli import main
from qlib.homework.grading import copying
from qlib.homework.releasing import handout, proofreading, rehearsal
from qlib.homework.releasing import source as sources
from qlib.homework.running import plan
from qlib.homework.running.interpreter import Interpreter, Step
from qlib.homework.running.kernel import Kernel, Limits
from qlib.homework.running.run import Recycled, run

matplotlib.use("agg")

HERE = Path(__file__).parent
IDS = [f"s{1000 + 37 * i}" for i in range(60)]
PINNED = [("ab123", ""), ("Zoë 007", "autumn 2027")]
SHEETS = [path.stem for path in sorted(sources.STOCK.glob("*.ipynb"))]

every_sheet = pytest.mark.parametrize("name", SHEETS)


@cache
def source(name):
    return sources.read(sources.STOCK / f"{name}.ipynb")


def declared(name):
    path = HERE / "sheets" / f"{name}.toml"
    return tomllib.loads(path.read_text(encoding="utf-8"))["answer"] if path.exists() else []


class InProcess(Interpreter):
    """The grader's interpreter without a process of its own, which would cost a second each time."""

    def __init__(self):
        super().__init__({})

    def close(self):
        pass


def lost(steps, start=InProcess):
    """The parts that earn nothing, each with its message."""
    result = run(steps, start)
    assert (result.refusal, result.flags) == ("", [])
    assert [outcome.error for _, outcome in result.of(steps, "student") if outcome.error] == []
    return {part: verdict.error for part, verdict in result.verdicts(steps).items() if verdict.error}


def run_all(cells):
    """Run cells in one namespace, as Jupyter and nbgrader do. Returns what they print."""
    namespace = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        for cell in cells:
            exec(cell, namespace)
    return printed.getvalue()


def code_cells(name, student_id):
    return [
        cell for cell in source(name).personalised(student_id, "") if cell.role not in ("text", "written")
    ]


@cache
def sweep(name):
    """For each part, the numbers that it expects of each id. The model solution must pass on the way."""
    expected = {}
    number = expect.number

    def record(answer, value, *, tolerance=answers.TOLERANCE, mistakes=None):
        number(answer, value, tolerance=tolerance)
        calls.append((np.asarray(value, dtype=float), tolerance, mistakes or {}))

    # A formula that is the same for every id need not be compared sixty times.
    with (
        mock.patch.object(expect, "number", record),
        mock.patch.object(expect, "formula", once(expect.formula)),
    ):
        for student_id in IDS:
            namespace = {}
            for cell in code_cells(name, student_id):
                calls = []
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(cell.text, namespace)
                assert not re.search("Look again|Not answered", printed.getvalue()), (student_id, cell.name)
                if calls:
                    expected.setdefault(cell.part, []).append(calls)
    return expected


def once(function):
    seen = set()

    def first_time(answer, value, *arguments, **options):
        if (answer, value) not in seen:
            function(answer, value, *arguments, **options)
            seen.add((answer, value))

    return first_time


def test_there_are_sheets():
    assert "01-mm1" in SHEETS


@every_sheet
def test_has_the_shape_of_a_sheet(name):
    sheet = source(name)
    assert sheet.name == name
    assert list(sheet.titles) in [list(range(1, count + 1)) for count in (5, 6, 7)]
    assert {cell.problem for cell in sheet.parts} == set(sheet.titles)
    assert sheet.minutes and f"\n{handout.summary(sheet)}.\n" in sheet.cells[0].text
    assert proofreading.leaks(sheet) == []
    assert "0.1%" in sheet.cells[0].text
    for kind in ("number", "formula", "function"):
        assert any(f"expect.{kind}(" in cell.hidden for cell in sheet.parts), kind
    written = [cell for cell in sheet.parts if cell.role == "written"]
    assert written and all("Marking notes" in cell.hidden for cell in written)
    assert all("check." in cell.visible for cell in sheet.parts if cell.role == "check")


@every_sheet
def test_nothing_graded_depends_on_a_random_stream(name):
    for cell in source(name).cells:
        if cell.role == "given":
            assert not re.search(r"random\b|\.rvs\(|simulate\w*\(|replicate\(", cell.text), cell.name


@every_sheet
def test_model_solution_earns_every_automatic_mark(name):
    steps = plan.model(source(name), "AB123", "spring", solved=True).steps
    assert lost(steps, lambda: Kernel(Limits(timeout=120), {})) == {}
    for student_id in ("7", "zoë@example.org"):
        assert lost(plan.model(source(name), student_id, "", solved=True).steps) == {}


@every_sheet
def test_blank_sheet_earns_nothing(name):
    steps = plan.model(source(name), "ab123", "", solved=False).steps
    tests = [step for step in steps if step.kind == "test"]
    assert set(lost([step for step in steps if step.kind != "student"])) == {step.part for step in tests}
    handed_out = {cell.id: cell.source for cell in handout.handout(source(name), "").cells}
    codes = iter(handed_out[cell.name] for cell in source(name).cells if cell.role == "answer")
    stubs = [replace(step, code=next(codes)) if step.kind == "student" else step for step in steps]
    assert set(lost(stubs)) == {step.part for step in tests}


@every_sheet
def test_blank_handout_runs_to_the_end(name):
    cells = [cell.source for cell in handout.handout(source(name), "").cells if cell.cell_type == "code"]
    printed = run_all([cell.replace('STUDENT_ID = ""', 'STUDENT_ID = "ab123"') for cell in cells])
    assert "Not answered yet" in printed
    assert "does not tell you" not in printed


@every_sheet
def test_is_well_posed_for_many_ids(name):
    for part, students in sweep(name).items():
        for values, tolerance, _ in itertools.chain(*students):
            assert np.isfinite(values).all(), part
            rounded = np.vectorize(lambda value: float(f"{value:.4g}"))(values)
            assert not tolerance or answers.close(rounded, values, tolerance), f"{part}: four figures fail"
        mistaken = [
            any(
                answers.close(np.asarray(wrong, dtype=float), values, tolerance)
                for wrong in mistakes.values()
            )
            for values, tolerance, mistakes in itertools.chain(*students)
        ]
        assert np.mean(mistaken) <= 0.05, f"{part}: a known mistake often gives the right number"


@every_sheet
def test_another_students_numbers_are_almost_never_accepted(name):
    assert sweep(name)
    for part, students in sweep(name).items():
        accepted = [
            all(
                theirs.shape == mine.shape and answers.close(theirs, mine, tolerance)
                for (theirs, _, _), (mine, tolerance, _) in zip(lender, borrower, strict=False)
            )
            for lender, borrower in itertools.combinations(students, 2)
        ]
        assert np.mean(accepted) < 0.02, f"part {part} accepts {np.mean(accepted):.1%} of copied answers"


@every_sheet
def test_every_problem_with_tests_has_a_declared_wrong_answer(name):
    tested = {cell.problem for cell in source(name).parts if cell.role == "check"}
    assert {answer["problem"] for answer in declared(name) if answer["loses"]} == tested


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        pytest.param(name, answer, id=f"{name}: {answer['why']}")
        for name in SHEETS
        for answer in declared(name)
    ],
)
def test_declared_answers_lose_the_right_marks(name, answer):
    problem = answer["problem"]
    for student_id in IDS[:2]:
        steps = plan.model(source(name), student_id, "", solved=True).steps
        before = [step for step in steps if step.problem <= problem and step.kind != "test"]
        tests = [
            plan.test_of(source(name), c)
            for c in source(name).parts
            if (c.problem, c.role) == (problem, "check")
        ]
        messages = lost([*before, Step("student", problem, answer["code"]), *tests])
        assert sorted(messages) == sorted(answer["loses"]), messages
        assert answer.get("says", "") in " ".join(messages.values())


@every_sheet
@pytest.mark.usefixtures("no_processes")
def test_no_hidden_line_reaches_the_handout_or_the_feedback(name, tmp_path):
    def plant(cell):
        return replace(cell, text=re.sub(r"(?m)^( *).*BEGIN .*$", r'\g<0>\n\1"PLANTED"', cell.text))

    planted = replace(source(name), cells=tuple(map(plant, source(name).cells)))
    assert all("PLANTED" in cell.hidden for cell in planted.cells if cell.part)
    notebook = handout.handout(planted, "")
    handed_out = handout.as_bytes(notebook)
    notebook.cells[1].source = 'STUDENT_ID = "ab123"'
    (tmp_path / "a.ipynb").write_text(json.dumps(notebook))
    with mock.patch.object(sources, "read", return_value=planted):
        assert main(["grade", name, str(tmp_path / "a.ipynb"), "--out", str(tmp_path / "out")]) == 0
    assert f",0,{source(name).out_of:g},ok," in (tmp_path / "out/grades.csv").read_text(encoding="utf-8")
    for output in (handed_out, (tmp_path / "out/feedback/ab123.html").read_bytes()):
        assert not re.search(rb"PLANTED|expect\.|Marking notes|BEGIN |END ", output)


@pytest.mark.usefixtures("no_processes")
def test_a_handout_from_before_a_problem_was_added_is_graded_without_it(tmp_path):
    earlier = replace(source("11-data").only(range(1, 7)), left_out=frozenset())
    notebook = handout.handout(earlier, "")
    notebook.cells[1].source = 'STUDENT_ID = "ab123"'
    (tmp_path / "a.ipynb").write_text(json.dumps(notebook))
    assert main(["grade", "11", str(tmp_path / "a.ipynb"), "--out", str(tmp_path / "out")]) == 0
    assert ",0,30,ok," in (tmp_path / "out/grades.csv").read_text(encoding="utf-8")


def test_the_given_cells_of_release_1_are_as_they_were_handed_out():
    """Any change to one flags every handout that is already out as edited."""
    given = ["".join(source(name).given(6).split()) for name in SHEETS[:11]]
    digests = " ".join(hashlib.sha256(code.encode()).hexdigest()[:6] for code in given)
    assert digests == "e63c7f 10ed5b 45c957 dad481 e91c17 a710a5 785be7 c4e022 3efcdd 661574 c5b778"


@every_sheet
def test_every_test_refuses_wrong_answers_and_every_check_runs(name):
    with Recycled(InProcess) as kernel:
        assert rehearsal._too_kind(source(name), "", kernel) == []
        assert rehearsal._visible_faults(source(name), "", kernel) == []


@every_sheet
def test_each_problem_stands_without_the_others(name):
    for problem in source(name).titles:
        alone = source(name).only([problem])
        if not proofreading.gaps(alone):
            assert lost(plan.model(alone, "ab123", "").steps) == {}


@every_sheet
def test_the_guide_counts_its_lectures_and_suggests_two_hours_of_it(name):
    guide = (HERE.parents[1] / "docs/instructors.md").read_text(encoding="utf-8")
    lectures, whole, problems, minutes = re.search(
        rf"(?m)^\| {int(name[:2])}\. [^|]*\| (\d) .*\| (\d+) \| `([\d,]+)` \| (\d+) \|", guide
    ).groups()
    deck = (HERE.parents[1] / f"slides/{name}.md").read_text(encoding="utf-8")
    assert len(re.findall(r"(?m)^# ", deck)) == int(lectures)
    chosen = source(name).only([int(number) for number in problems.split(",")])
    assert (source(name).minutes, chosen.minutes) == (int(whole), int(minutes))
    assert 100 <= chosen.minutes <= 120 and proofreading.gaps(chosen) == []


def disguised(code, names):
    """Without comments, laid out afresh, and with a new name for each variable that the solution chose."""
    tree = ast.parse(code)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id in names:
            node.id = f"my_{node.id}"
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = 0  # a docstring
    return ast.unparse(tree)


@every_sheet
def test_a_pasted_solution_is_flagged_even_in_disguise(name):
    sheet, pasted = source(name), plan.model(source(name), "ab123", "")
    [flag] = copying.flags(sheet, pasted)
    assert flag.count("markers") == len({cell.problem for cell in sheet.cells if cell.role == "answer"})
    names = {n for c in sheet.cells if c.role == "answer" for n in sources.bound(c.text)} - sheet.answers
    pasted.steps = [replace(s, code=disguised(s.code, names)) for s in pasted.steps if s.kind == "student"]
    assert "code" in copying.flags(sheet, pasted)[0]
    for cell in sheet.parts:
        if cell.role == "written":
            blank = plan.model(sheet, "ab123", "", solved=False)
            assert copying.flags(sheet, blank) == []
            blank.written[cell.part] = "I think that " + cell.hidden[:400].replace("\n", " ")
            assert f"{cell.problem} (wording)" in copying.flags(sheet, blank)[0]


def given_numbers(name, student_id, term):
    """Every number in the given cells' variables; for a long array, its ends and its mean."""
    namespace, numbers = {}, {}
    for cell in source(name).personalised(student_id, term):
        if cell.role in ("id", "given"):
            exec(cell.text, namespace)
            for variable, value in namespace.items():
                if isinstance(value, int | float | np.number | list | tuple | np.ndarray):
                    with contextlib.suppress(TypeError, ValueError):
                        flat = np.asarray(value, dtype=float).ravel()
                        summary = flat if flat.size <= 6 else [flat.size, flat[0], flat[-1], flat.mean()]
                        numbers[variable] = " ".join(f"{x:.12g}" for x in summary)
    return {variable: text for variable, text in numbers.items() if not variable.startswith("_")}


@every_sheet
def test_an_id_and_a_term_give_the_numbers_that_they_always_have(name):
    path = HERE / "golden" / f"{name}.json"
    now = {f"{student_id}, {term}": given_numbers(name, student_id, term) for student_id, term in PINNED}
    if not path.exists():
        path.write_text(json.dumps(now, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
        pytest.fail(f"{path.name} was missing, and has been written. Commit it with the new sheet.")
    for student, pinned in json.loads(path.read_text(encoding="utf-8")).items():
        assert pinned
        for variable, text in pinned.items():
            values = np.array(now[student][variable].split(), dtype=float)
            assert values == pytest.approx(np.array(text.split(), dtype=float), rel=1e-9), (student, variable)
