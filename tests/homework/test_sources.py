"""A class grows by sources, and nothing that was graded is lost."""

import shutil
from pathlib import Path

import pytest

from qlib.homework.cli import main

pytestmark = pytest.mark.usefixtures("no_processes")
OLD = Path(__file__).parent / "format-1"
WRONG = {"answer-1": "twice = 0"}


@pytest.fixture
def files(course):
    return {f"{name}.ipynb": course.notebook(name) for name in ("ann", "bob")}


def pages(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_late_notebook_adds_to_the_class_even_when_the_first_source_is_gone(course, files):
    course.grade(inbox=(download := course.download("class.zip", files)))
    download.unlink()
    course.hand_in("ann.ipynb", course.notebook("cat", WRONG))  # the same name is not the same student
    course.grade(inbox=course.inbox / "ann.ipynb")
    assert course.scores() == [("ann", "7"), ("bob", "7"), ("cat", "6")]
    assert pages(course.out / "feedback") == ["ann.html", "bob.html", "cat.html"]
    (course.out / "state.json").unlink()
    course.mark(added=[{"student_id": "bob", "part": "2", "mark": "0"}])
    course.grade()
    assert course.scores() == [("ann", "7"), ("bob", "5"), ("cat", "6")]


def test_a_fresh_download_does_not_double_the_class(course, files, no_processes):
    course.grade(inbox=course.download("class.zip", files))
    no_processes.clear()
    course.grade(inbox=course.download("class (1).zip", files))
    for name, notebook in files.items():
        course.hand_in(f"unpacked/{name}", notebook)
    assert [row["status"] for row in course.grade().values()] == ["ok", "ok"]
    assert course.scores() == [("ann", "7"), ("bob", "7")] and no_processes == []
    assert not list(course.out.glob("*.old-*"))


def test_a_result_goes_only_with_its_own_source_and_a_copy_is_kept(course, files, capsys):
    for name, notebook in files.items():
        course.hand_in(name, notebook)
    course.grade()
    (course.inbox / "bob.ipynb").unlink()
    course.grade(inbox=course.download("late.zip", {"cat.ipynb": course.notebook("cat")}))
    assert len(course.scores()) == 3 and "removed" not in capsys.readouterr().out
    course.grade()
    assert course.scores() == [("ann", "7"), ("cat", "7")]
    assert "bob.ipynb has changed or left its source" in (printed := capsys.readouterr().out)
    assert "grades.old-1.csv, feedback.old-1" in printed
    assert [row["student_id"] for row in course.table("grades.old-1.csv")] == ["ann", "bob", "cat"]
    assert "7 out of 15" in (course.out / "feedback.old-1/bob.html").read_text()
    assert pages(course.out / "feedback") == ["ann.html", "cat.html"]


def test_a_file_mended_in_place_replaces_itself(course):
    course.hand_in("a.ipynb", course.notebook("ann", WRONG))
    course.grade()
    course.hand_in("a.ipynb", course.notebook("ann"))
    course.grade(inbox=course.inbox / "a.ipynb")
    assert course.scores() == [("ann", "7")]


def test_a_source_that_cannot_be_read_changes_nothing(course, files, capsys):
    course.grade(inbox=(download := course.download("class.zip", files)))
    before = {path: path.read_bytes() for path in course.out.rglob("*.*")}
    download.write_bytes(b"PK half a download")
    assert main(course.arguments(inbox=download)) == 1
    assert before == {path: path.read_bytes() for path in course.out.rglob("*.*")}


def test_a_folder_graded_by_release_1_keeps_its_rows_and_pages(tmp_path, capsys):
    """The folder was written by release 1.0, from submission.json. Never regenerate it."""

    def grade(source):
        assert main(["grade", "1", str(source), "--out", str(out)]) == 0
        return (out / "grades.csv").read_text(encoding="utf-8-sig").splitlines()[1:]

    out = Path(shutil.copytree(OLD / "graded", tmp_path / "out"))
    [row] = (out / "grades.csv").read_text(encoding="utf-8-sig").splitlines()[1:]
    late = tmp_path / "submission.json"
    late.write_bytes(
        (OLD / "submission.json").read_bytes().replace(b"ab123", b"cd456").replace(b"AB123", b"cd456")
    )
    for _ in range(2):
        rows = grade(late)
        assert rows[0] == row and rows[1].startswith("cd456,submission.json,23,") and len(rows) == 2
        assert (out / "feedback/ab123.html").read_bytes() == (OLD / "graded/feedback/ab123.html").read_bytes()
    assert "do not count" not in capsys.readouterr().out
    again = grade(OLD / "submission.json")
    assert again[0].startswith("ab123,submission.json,26.5,") and again[1:] == rows[1:]


def test_the_rows_of_release_1_keep_their_total_when_the_sheet_has_grown(course):
    course.out.mkdir()
    (course.out / "grades.csv").write_text(
        "student_id,file,score,max_score,status,problem_1,problem_2\nann,a,3,3,ok,1,2\nbob,b,1,3,ok,1,0\n"
    )
    course.hand_in("c", course.notebook("cat"))
    for _ in range(2):
        rows = course.grade()
        assert [(row["score"], row["max_score"]) for row in rows.values()] == [
            ("3", "3"),
            ("1", "3"),
            ("3", "3"),
        ]
        assert "other problems" in rows["c"]["status"]
