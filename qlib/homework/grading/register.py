"""class.json: the text of every file handed in so far, so that a later run adds to the class."""

import base64
import hashlib
import html
import json
import re
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from qlib.homework import files
from qlib.homework.files import HomeworkError
from qlib.homework.grading import collect
from qlib.homework.platforms import tables
from qlib.homework.platforms.roster import key
from qlib.homework.platforms.uploader import Uploader, uploader
from qlib.homework.running import submission
from qlib.homework.running.submission import StudentCell, Submission

_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".heic", ".svg", ".webp", ".bmp", ".tif", ".tiff")


@dataclass(eq=False)
class Entry:
    work: Submission
    digest: str
    place: str  # its whole path, through any zip
    batch: int  # the run in which this content was first seen
    # A row of a grades.csv of format 1, with its feedback page. That format kept nothing else of a file.
    row: dict[str, str] = field(default_factory=dict)
    page: str = ""
    beside: list[str] = field(default_factory=list)  # the uploader's other files, which have no row

    @cached_property
    def uploader(self) -> Uploader | None:
        return uploader(self.work.file)

    @property
    def name(self) -> str:
        return PurePosixPath(self.work.file).name

    @property
    def identity(self) -> str:
        """The same for a file however often, and to wherever, it is downloaded."""
        who = self.uploader.key if self.uploader else self.work.student_id or self.name
        return hashlib.sha256(
            f"{who}\n{self.uploader and self.uploader.time}\n{self.digest}".encode()
        ).hexdigest()

    @property
    def is_picture(self) -> bool:
        return self.name.lower().endswith(_PICTURES)

    @property
    def is_notebook(self) -> bool:
        return self.name.lower().endswith(".ipynb") or not self.work.refusal.startswith(
            ("not a", "empty file")
        )

    def may_be(self, other: "Entry") -> bool:
        """Whether another is this file again, as far as its name and id can tell."""
        if self.uploader and other.uploader:
            return (self.name, self.uploader) == (other.name, other.uploader)
        return self.name == other.name and key(self.work.student_id) in ("", key(other.work.student_id))


def _from_format_1(out: Path) -> list[Entry]:
    if not (out / "grades.csv").exists():
        return []
    try:
        table = tables.read(tables.content(out / "grades.csv"), "grades.csv", lambda row: "student_id" in row)
    except HomeworkError:
        return []  # somebody has written over it, and it will be kept as a copy
    pages = [page.read_text(encoding="utf-8", errors="replace") for page in out.glob("feedback/*.html")]
    problems = [int(name[8:]) for name in table.header if re.fullmatch(r"problem_\d+", name)]
    entries = []
    for _, cells in table.rows:
        row = {name: tables.plain(cell) for name, cell in zip(table.header, cells, strict=False)}
        if row.get("file") and "status" in row:
            refusal = row["status"].removeprefix("not graded: ") if not row.get("score") else ""
            work = Submission(
                row["file"], row["student_id"], problems=problems, refusal=refusal.partition("; check")[0]
            )
            page = next(
                (text for text in pages if f"on the file {work.file}.</p>" in html.unescape(text)), ""
            )
            entries.append(Entry(work, work.file, "", 0, row, page))
    return entries


class Register:
    def __init__(self, out: Path) -> None:
        self._path = out / "class.json"
        remedy = "Delete it, and grade every source of the class again"
        fresh: dict[str, Any] = {"entries": [], "roster": "", "column": None}
        saved = files.load(self._path, fresh, remedy)
        self.roster, self.column = base64.b64decode(saved["roster"]), saved["column"]
        self.entries = [] if self._path.exists() else _from_format_1(out)
        self.gone: list[Entry] = []
        for fields in saved["entries"]:
            cells = [StudentCell(**cell) for cell in fields["work"]["cells"]]
            self.entries.append(Entry(**fields | {"work": Submission(**fields["work"] | {"cells": cells})}))

    def save(self) -> None:
        entries: list[dict[str, Any]] = [asdict(entry) | {"beside": []} for entry in self.entries]
        roster = base64.b64encode(self.roster).decode()
        saved = {"format": files.FORMAT, "entries": entries, "roster": roster, "column": self.column}
        files.write(self._path, json.dumps(saved).encode())

    def read(self, source: Path, sheet: str) -> int:
        """Bring what was read from this place up to date, and leave the rest. Returns the count of files."""
        root = source.resolve().as_posix()
        batch = 1 + max((entry.batch for entry in self.entries), default=0)
        batches = {entry.identity: entry.batch for entry in self.entries}
        found = []
        for name, content in collect.files(source, skip=self._path.parent):
            digest = hashlib.sha256(content if isinstance(content, bytes) else name.encode()).hexdigest()
            place = root if name == source.name and source.is_file() else f"{root}/{name}"
            found.append(Entry(submission.read(name, content, sheet), digest, place, batch))
            found[-1].batch = batches.get(found[-1].identity, batch)

        def is_replaced(old: Entry) -> bool:
            return any(map(old.may_be, found)) if old.row else f"{old.place}/".startswith(f"{root}/")

        before = self.current()
        self.entries = [entry for entry in self.entries if not is_replaced(entry)] + found
        remaining = {entry.identity for entry in self.entries}
        self.gone += [entry for entry in before if entry.identity not in remaining and not entry.row]
        return len(found)

    def current(self) -> list[Entry]:
        """The files that get a row: one copy of each, and no receipt, picture or test student's file."""
        latest = {entry.identity: entry.place.removesuffix(entry.work.file) for entry in self.entries}
        attempts: dict[object, list[Entry]] = {}
        for entry in self.entries:
            who = entry.uploader
            if latest[entry.identity] != entry.place.removesuffix(entry.work.file):
                continue
            if who and not (who.receipt or who.is_test):
                attempts.setdefault((who.key, who.time), []).append(entry)
            elif not who and not entry.is_picture:
                attempts[entry] = [entry]
        kept = []
        for handed_in in attempts.values():
            # With no notebook, one file stands for the attempt, so that it can be marked by hand.
            best = max(handed_in, key=lambda e: (bool(e.work.student_id), not e.is_picture))
            chosen = [entry for entry in handed_in if entry.is_notebook] or [best]
            for entry in chosen:
                entry.beside = [other.name for other in handed_in if other not in chosen]
            kept += chosen
        return kept
