"""What the instructor settles in marks.csv, and the total of a term."""

import csv

import pytest

from qlib.homework import Sheet
from qlib.homework.cli import main

pytestmark = pytest.mark.usefixtures("no_processes")


def outcome(course):
    return [(row["student_id"], row["score"], row["status"]) for row in course.grade().values()]


def test_a_file_with_no_id_is_given_one(course):
    x = Sheet("small", "ann", term="2027").draw("x", 1, 10**6)
    course.hand_in("a.ipynb", course.notebook("", {"answer-1": f"twice = {2 * x}"}))
    assert outcome(course) == [("", "", "not graded: no id")]
    course.mark({("", "file"): {"student_id": "Ann"}})
    assert outcome(course) == outcome(course) == [("Ann", "7", "ok")]


def test_a_mistyped_id_is_corrected_and_keeps_the_numbers_that_the_student_saw(course, tmp_path):
    x = Sheet("small", "anm", term="2027").draw("x", 1, 10**6)
    course.hand_in("a.ipynb", course.notebook("anm", {"answer-1": f"twice = {2 * x}", "written-3b": "So."}))
    (tmp_path / "roster.csv").write_text("ann\n")
    course.grade("--roster", tmp_path / "roster.csv")
    course.mark({("anm", "file"): {"student_id": "ann"}, ("anm", "3b"): {"mark": "8"}})
    assert outcome(course) == [("ann", "15", "ok")]
    assert [page.name for page in course.out.glob("feedback/*")] == ["ann.html"]


@pytest.mark.parametrize(("mark", "score"), [("ok", "6"), ("no", "7"), ("12", "12")])
def test_one_of_two_files_is_chosen(course, mark, score):
    course.hand_in("1.ipynb", course.notebook("ann", {"answer-1": "twice = 0"}))
    course.hand_in("2.ipynb", course.notebook("ann"))
    course.grade()
    course.mark({("ann", "file"): {"mark": mark}})
    counted, other = outcome(course)
    assert counted == ("ann", score, "ok") and other[1] == "" and other[2].startswith("not counted")
    assert f"{score} out of 15</strong>." in (course.out / "feedback/ann.html").read_text()


def test_a_file_that_cannot_be_run_says_whose_it_is_and_is_marked_by_hand(course):
    course.hand_in("a.py", b'STUDENT_ID = "ann"\n')
    course.hand_in("b.html", b"<span>STUDENT_ID</span> <span>=</span> <span>&quot;bob&quot;</span>")
    course.hand_in("c.pdf", b"%PDF")
    course.hand_in("plot.png", b"\x89PNG")
    course.grade()
    course.mark({(name, "file"): {"mark": "9", "comment": "Read by eye."} for name in ("ann", "bob", "")})
    assert outcome(course) == [("ann", "9", "ok"), ("bob", "9", "ok"), ("", "9", "check: it needs an id")]
    assert "Read by eye." in (course.out / "feedback/bob.html").read_text()


def test_approval_of_one_file_does_not_pass_to_its_replacement(course):
    course.hand_in("a.ipynb", course.notebook("ann", {"given-1-1": "x = 1"}))
    course.grade()
    course.mark({("ann", "file"): {"mark": "ok"}})
    assert outcome(course) == [("ann", "7", "ok")]
    course.hand_in("a.ipynb", course.notebook("ann", {"given-1-1": "x = 2"}))
    assert outcome(course)[0][2].startswith("check")


def adjust(mark, comment="why", student_id="ann"):
    return {"student_id": student_id, "part": "adjust", "mark": mark, "comment": comment}


@pytest.mark.parametrize(("marks", "score"), [(["+2", "−0,5"], "8.5"), (["'-3"], "4"), (["-15"], "0")])
def test_adjustments_add_up_and_stop_at_0(course, marks, score):
    course.hand_in("a.ipynb", course.notebook("ann"))
    course.grade()
    course.mark(added=[adjust(mark) for mark in marks])
    [(_, found, status)] = outcome(course)
    assert found == score and status.startswith("ok; adjusted by") and "(why)" in status


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (adjust("-2", ""), "give the reason"),
        (adjust("-10%"), "a number from -15 to 15"),
        (adjust("1", student_id=""), "needs a student_id"),
        (adjust("1", student_id="1.23457E+11"), "rounded"),
        ({"student_id": "ann", "part": "file", "mark": "3"}, "use the part total"),
    ],
)
def test_a_row_that_is_unclear_is_refused(course, capsys, row, message):
    course.hand_in("a.ipynb", course.notebook("ann"))
    course.grade()
    course.mark(added=[row])
    assert main(course.arguments()) == 1
    assert message in capsys.readouterr().err


@pytest.fixture
def term(tmp_path):
    sheets = {
        "one": ["ann,a,20,30,ok", "007,b,30,30,ok; late", "cat,c,3,30,to mark: answer 6"],
        "two": [
            "ANN,a,9,10,ok",
            "ann,old,,10,not counted: another attempt counts",
            "7,,,10,missing: no file",
        ],
        "three": ["ann,a,5,10,ok", "7,b,2.5,10,ok", "cat,c,10,10,ok", ",d,,10,not graded: no id"],
    }
    for name, rows in sheets.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "grades.csv").write_text(
            "\n".join(["student_id,file,score,max_score,status", *rows])
        )

    def total(*options):
        out = tmp_path / "term.csv"
        assert main(["total", *(str(tmp_path / name) for name in sheets), "--out", str(out), *options]) == 0
        return list(csv.reader(out.read_text(encoding="utf-8-sig").splitlines()))

    return total


def test_a_term_is_totalled(term, capsys):
    assert term() == [
        ["student_id", "total", "out_of", "percent", "status", "one", "two", "three"],
        ["007", "32.5", "50", "65", "ok; missing: two", "30", "0", "2.5"],
        ["ann", "34", "50", "68", "ok", "20", "9", "5"],
        ["cat", "", "", "", "not final: one; missing: two", "", "0", "10"],
    ]
    assert "three that count for nobody yet: 1" in capsys.readouterr().out


def test_a_sheet_is_not_counted_twice(tmp_path, capsys):
    sheets = [str(tmp_path), str(tmp_path / "grades.csv")]
    assert main(["total", *sheets, "--out", str(tmp_path / "term.csv")]) == 1
    assert "given twice" in capsys.readouterr().err


def test_the_lowest_share_is_dropped(term):
    assert [row[1:5] for row in term("--drop-lowest")[1:3]] == [
        ["32.5", "40", "81.2", "ok; missing: two; dropped: two"],
        ["29", "40", "72.5", "ok; dropped: three"],
    ]
    assert term("--drop-lowest", "2")[2][1:3] == ["9", "10"]
