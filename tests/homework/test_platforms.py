"""From a platform's download and gradebook back to the platform. The people are invented."""

import csv
import io
import json
import zipfile

import nbformat
import pytest

from qlib.homework.cli import main
from qlib.homework.platforms.uploader import uploader

pytestmark = pytest.mark.usefixtures("no_processes")

PEOPLE = {
    "rue": ("Ann", "Rue"),
    "van_dam": ("Zoë", "van Dam"),
    "oak": ("Bea", "Oak"),
    "elm": ("Cal", "Elm"),
    "fir": ("Dov", "Fir"),
    "yew": ("Eli", "Yew"),
    "bay": ("Flo", "Bay"),
}
NUMBER = {user: 100 + i for i, user in enumerate(PEOPLE)}


def text_of(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def canvas():
    rows = [
        ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", "HW 1 (51)", "HW 10 (52)", "Final Score"],
        ["    Points Possible", "", "", "", "", "15.00", "15.00", "(read only)"],
        *(
            [f"{b}, {a}", NUMBER[u], f"00{NUMBER[u]}9", u, "A", "", "3.50", ""]
            for u, (a, b) in PEOPLE.items()
        ),
        ["Student, Test", 999, "", "9f8e7d", "A", "", "", ""],
    ]
    return text_of(rows).encode(), 5, 3


def moodle():
    rows = [
        [
            "First name",
            "Last name",
            "ID number",
            "Email address",
            "Assignment: HW 1 (Real)",
            "Quiz: HW 10 (Real)",
        ],
        *([a, b, "", f"{u}@uni.example", "-", "3.50"] for u, (a, b) in PEOPLE.items()),
    ]
    rows = [[*row, 1 if i else "Last downloaded from this course"] for i, row in enumerate(rows)]
    return text_of(rows).encode(), 4, 3


def worksheet():
    rows = [
        ["Identifier", "Full name", "Email address", "Status", "Grade", "Maximum Grade", "Feedback comments"],
        *(
            [
                f"Participant {NUMBER[u]}",
                f"{a} {b}",
                f"{u}@uni.example",
                "Submitted for grading" + " - 2 days late" * (u == "rue"),
                "",
                "15.00",
                "- so far",
            ]
            for u, (a, b) in PEOPLE.items()
        ),
    ]
    return text_of(rows).encode("utf-8-sig"), 4, 2


def blackboard():
    rows = [
        ["Last Name", "First Name", "Username", "Student ID", "HW 1 [Total Pts: 15 Score] |71", "HW 10 |72"],
        *([b, a, u, f"00{NUMBER[u]}9", "", "3.50"] for u, (a, b) in PEOPLE.items()),
        ["Me_PreviewUser", "I", "me_previewuser", "", "", ""],
    ]
    return text_of(rows, delimiter="\t", quoting=csv.QUOTE_ALL).encode("utf-16"), 4, 2


def name(export, user, file, attempt=0):
    first, last = PEOPLE[user]
    if export is canvas:
        who = (last + first).lower().replace(" ", "") + "_LATE" * (user == "rue")
        return f"{who}_{NUMBER[user]}_{5000 + 10 * NUMBER[user] + attempt}_{file}"
    if export is blackboard:
        day = 11 + attempt + (user == "rue")
        return f"HW_1_{user}_attempt_2027-10-{day}-09-00-00{'_' * (file != '.txt')}{file}"
    return f"{first} {last}_{NUMBER[user]}_assignsubmission_file/{file}"


def cells(data):
    text = data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8-sig")
    return list(csv.reader(io.StringIO(text, newline=""), delimiter="\t" if "\t" in text else ","))


def uploaded(course, export):
    """The column by username, once all else is seen to be as it was exported."""
    data, column, id_column = export()
    before, after = cells(data), cells((course.out / "upload.csv").read_bytes())
    assert [row[:column] + row[column + 1 :] for row in after] == [
        row[:column] + row[column + 1 :] for row in before
    ]
    return {user: row[column] for row in after if (user := row[id_column].partition("@")[0]) in PEOPLE}


def grade(course, export, files, *options, to="download.zip"):
    (roster := course.inbox.with_name("export.csv")).write_bytes(export()[0])
    course.grade("--roster", roster, "--column", "hw 1", *options, inbox=course.download(to, files))
    return {row["student_id"]: row for row in reversed(course.table("grades.csv"))}


every_export = pytest.mark.parametrize("export", [canvas, moodle, worksheet, blackboard])


@pytest.fixture
def files(course, export):
    """Bea types the id of Flo, who sends nothing, and Cal types Ann's. Dov sends HTML, and Eli no id."""
    found = {
        name(export, "rue", "hw.ipynb"): course.notebook("Rue ", {"answer-1": "twice = 2 * x  # ann's own"}),
        name(export, "oak", "plot.png"): b"\x89PNG",
        name(export, "van_dam", "hw.zip"): course.zipped(
            {"a/hw.ipynb": course.notebook("van_dam@uni.example")}
        ),
        name(export, "oak", "hw.ipynb"): course.notebook("bay", {"answer-1": "twice = 0"}),
        name(export, "elm", "hw.ipynb"): course.notebook("rue", {"answer-1": "twice = 2 * x  # cal's own"}),
        name(export, "fir", "hw.html"): b"<html>",
        name(export, "fir", "plot.png"): b"\x89PNG",
        name(export, "yew", "hw.ipynb"): course.notebook(""),
    }
    if export is blackboard:
        found |= {name(export, user, ".txt"): b"Name: somebody" for user in PEOPLE if user != "bay"}
        found["HW_1_me_previewuser_attempt_2027-10-01-09-00-00_hw.ipynb"] = course.notebook("me")
    if export is canvas:
        found["studenttest_999_9999_hw.ipynb"] = course.notebook("me")
    return found


@every_export
def test_the_round_trip(course, export, files, capsys):
    rows = grade(course, export, files, "--due", "2027-10-11")
    assert sorted(row["student_id"] for row in course.table("grades.csv")) == sorted(PEOPLE)
    assert uploaded(course, export) == dict.fromkeys(PEOPLE, "") | {"rue": "7", "van_dam": "7"}
    assert "left empty or as exported: 5" in capsys.readouterr().out
    assert rows["bay"]["status"].startswith("missing") and rows["fir"]["file"].endswith("hw.html")
    assert (
        rows["oak"]["score"] == "" and "uploaded by oak, but the id in it is bay's" in rows["oak"]["status"]
    )
    assert "plot.png came with it" in rows["oak"]["status"]  # it may be a photograph of the blank essay
    assert rows["rue"]["status"].startswith("ok; late") == (export is not moodle)
    assert "cal&#39;s own" not in "".join(page.read_text() for page in course.out.glob("feedback/*"))

    late = {"student_id": "rue", "part": "adjust", "mark": "-1.5", "comment": "a day late"}
    course.mark(
        {
            ("oak", "file"): {"mark": "ok"},
            ("elm", "file"): {"mark": "0", "comment": "See me."},
            ("fir", "file"): {"mark": "11"},
            ("yew", "file"): {"mark": "OK"},
        },
        [late, {"student_id": "bay", "part": "total", "mark": "0"}],
    )
    course.hand_in("late.ipynb", course.notebook("stranger"))
    course.grade()  # another source, and no options: the roster and the column are remembered
    final = {"rue": "5.5", "van_dam": "7", "oak": "6", "elm": "0", "fir": "11", "yew": "7", "bay": "0"}
    assert uploaded(course, export) == final
    assert "-1.5: a day late" in (course.out / "feedback/rue.html").read_text()
    assert "do not count" not in capsys.readouterr().out
    assert [row["mark"] for row in course.table("marks.csv")].count("-1.5") == 1


@every_export
def test_feedback_goes_back_to_its_uploader_alone(course, export, files):
    grade(course, export, files)
    with zipfile.ZipFile(course.out / "feedback.zip") as archive:
        pages = {name: archive.read(name) for name in archive.namelist()}
    wanted = {
        canvas: name(export, "rue", "hw.ipynb"),
        blackboard: "rue.html",
    }.get(export, name(export, "rue", "feedback.html"))
    assert len(pages) == 6 and [name for name, page in pages.items() if b"s own" in page] == [wanted]
    if export is canvas:
        nbformat.validate(json.loads(pages[wanted]))
        assert zipfile.ZipFile(io.BytesIO(pages[name(export, "van_dam", "hw.zip")])).namelist() == [
            "feedback.html"
        ]


@every_export
def test_the_latest_attempt_counts_unless_the_instructor_chooses_another(course, export):
    others = {name(export, user, "hw.ipynb"): course.notebook(user) for user in ("oak", "elm")}
    grade(course, export, others | {name(export, "fir", "hw.ipynb"): course.notebook("fir")})
    second = {name(export, "fir", "hw.ipynb", attempt=1): course.notebook("fir", {"answer-1": "twice = 0"})}
    grade(course, export, others | second, to="download (1).zip")
    assert [pair for pair in course.scores() if pair[1]] == [("elm", "7"), ("fir", "6"), ("oak", "7")]
    assert course.table("marks.csv")[0]["answer"].endswith("another attempt counts; it would score 7")
    course.mark({("fir", "file"): {"mark": "ok"}})
    grade(course, export, others | second, to="download (1).zip")
    assert uploaded(course, export)["fir"] == "7"


def test_blackboard_needs_no_roster_to_notice_a_borrowed_id(course):
    typed = {"rue": "rue", "van_dam": "van_dam", "oak": "bay", "elm": "rue"}
    files = {name(blackboard, user, "hw.ipynb"): course.notebook(text) for user, text in typed.items()}
    course.grade(inbox=course.download("a.zip", files))
    statuses = {row["student_id"]: row["status"][:5] for row in course.table("grades.csv")}
    assert statuses == {"rue": "ok", "van_dam": "ok", "oak": "check", "elm": "check"}


def test_without_a_roster_a_shared_id_credits_neither_and_the_limit_is_announced(course, capsys):
    files = {name(canvas, user, "hw.ipynb"): course.notebook("oak") for user in ("oak", "elm")}
    course.grade(inbox=course.download("a.zip", files))
    assert course.scores() == [("oak", "")] * 2
    assert "could not be compared" in capsys.readouterr().out


def test_marks_on_the_platform_are_kept_and_its_scale_is_followed(course, capsys):
    def export():
        data = canvas()[0].replace(b"15.00", b"30.00").replace(b"oak,A,", b"oak,A,EX")
        return data.replace(b"fir,A,", b"fir,A,9").replace(b"elm,A,", b"elm,A,2"), 5, 3

    grade(course, export, {name(canvas, user, "hw.ipynb"): course.notebook(user) for user in ("oak", "elm")})
    assert uploaded(course, export) == dict.fromkeys(PEOPLE, "") | {"oak": "EX", "fir": "9", "elm": "14"}
    assert (
        "scaled" in (printed := capsys.readouterr().out) and "replaces a different score for elm" in printed
    )


def test_the_column_is_never_guessed_among_several(course, capsys):
    course.hand_in("a.ipynb", course.notebook("oak"))
    (roster := course.inbox.with_name("export.csv")).write_bytes(canvas()[0])
    assert main(course.arguments("--roster", roster, "--column", "HW")) == 1
    assert "'HW 1 (51)', 'HW 10 (52)'" in capsys.readouterr().err and not course.out.exists()
    course.grade("--roster", roster)
    assert "give --column" in capsys.readouterr().out and not (course.out / "upload.csv").exists()


@pytest.mark.parametrize(
    ("file", "who"),
    [
        ("all/o'haraann_12_34567_Ann Rue_99_assignsubmission_file.ipynb", "Canvas 12"),
        ("rue-ann_late_12_34567_HW_bay_attempt_2027-10-11-09-00-00_a.ipynb", "Canvas 12"),
        ("Ann Rue_7_assignsubmission_file_/bayflo_12_34567_a.ipynb", "Moodle 7"),
        ("Ann Rue_7_assignsubmission_file_bayflo_12_34567_a.ipynb", "Moodle 7"),
        ("HW_rue_attempt_2027-10-11-09-00-00_Flo Bay_9_assignsubmission_file.ipynb", "Blackboard HW_rue"),
        ("HW_rue_attempt_2027-10-11-09-00-00_a.zip/bayflo_12_34567_a.ipynb", "Blackboard HW_rue"),
        ("homework_2027_10_11.ipynb", None),
        ("Ann Lee_123/my homework (1).ipynb", None),
    ],
)
def test_a_student_cannot_name_a_file_so_that_it_seems_anothers(file, who):
    assert (uploader(file) and uploader(file).key) == who


@every_export
def test_a_papers_score_joins_the_homework_whichever_id_the_class_typed(course, export, tmp_path):
    typed = {user: f"00{NUMBER[user]}9" if export in (canvas, blackboard) else user for user in PEOPLE}
    grade(course, export, {name(export, user, "hw.ipynb"): course.notebook(typed[user]) for user in PEOPLE})
    paper = ["--paper", str(tmp_path / "export.csv"), "--out", str(tmp_path)]
    assert main(["release", str(course.sheet), *paper]) == 0
    scores = tmp_path / "small-scores.csv"
    scores.write_bytes(scores.read_bytes().replace(b",,15,", b",10,15,"))
    assert main(["total", str(course.out), str(scores), "--out", str(course.out / "term.csv")]) == 0
    totals = {row["student_id"]: row["total"] for row in course.table("term.csv")}
    assert totals == dict.fromkeys(typed.values(), "17")


@pytest.mark.parametrize(
    ("due", "late"),
    [("2027-10-2", True), ("2027-10-11", False), ("2027-10-11 8:59", True), ("2027-10-11T09:00", False)],
)
def test_a_deadline_is_read_as_it_was_meant(course, due, late):
    course.hand_in("HW_oak_attempt_2027-10-11-09-00-30_hw.ipynb", course.notebook("oak"))
    [row] = course.grade("--due", due).values()
    assert ("late" in row["status"]) == late
