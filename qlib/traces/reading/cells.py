"""Columns of clock times, timestamps and durations."""

import re
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from qlib._checks import Floats
from qlib.traces.log import DAY, HOUR
from qlib.traces.reading.dates import is_date
from qlib.traces.reading.headers import SECONDS
from qlib.traces.reading.table import Column

_CLOCK = r"(\d{1,6})(?::(\d\d?)(?::(\d\d?))?|\.(\d\d)\.(\d\d))([.,]\d+)?"
_STAMP = re.compile(
    rf"\[?(?:(.{{6,40}}?)(?:[\s,]+|[T_]|(?<=/\d{{4}}):))??{_CLOCK}"
    r"\s*(?:([ap])\.?\s?m\.?)?\s*(Z|UTC|GMT)?(?:([-+])(\d\d?):?(\d\d)?)?\]?",
    re.I,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?")
_SPAN = re.compile(r"(?:(\d{1,6})(?: days?,? |-))?(\d{1,6}):(\d\d?)(?::(\d\d?))?([.,]\d+)?")
_AMOUNT = re.compile(r"(\d{1,15}(?:\.\d+|,(?!\d{3}(?!\d))\d+)?)\s*([^\W\d_]+)\.?\s*")


class TwoParts(ValueError):
    """A cell such as 25:30, which only its unit can settle."""


@dataclass
class Stamps:
    """Each cell of a column, as seconds into its day and the text of that day."""

    seconds: Floats
    dates: list[str]  # none if the column has only clock times
    offsets: tuple[float, ...] = ()  # from UTC, the commonest first. If there are any, `seconds` is in UTC.


def _fraction(text: str | None) -> float:
    return float("." + text[1:]) if text else 0.0


def leading_unit(header: str) -> float | None:
    """The seconds in the first part of a cell such as 1:30, if the header says (mm:ss) or (h:mm)."""
    if re.search(r"(?<![:a-z])(mm?|min):s", header, re.I):
        return 60
    return HOUR if re.search(r"h:mm(?!:)", header, re.I) else None


def stamp(cell: str, leading: float | None = None) -> tuple[str, float, float | None]:
    """The date, the seconds into it, and the offset from UTC if the time has a zone."""
    match = _STAMP.fullmatch(cell) if len(cell) < 80 else None
    if not match or (match[5] and not match[1] and int(match[2]) > 23):
        if is_date(cell):  # spreadsheets leave out 00:00:00
            return cell, 0, None
        raise ValueError("is not a time such as 13:01:15 or 2025-03-17 13:01:15")
    day, hh, mm, ss, dotted_mm, dotted_ss, fraction, half, utc, sign, zone_hh, zone_mm = match.groups()
    hours, minutes, seconds = int(hh), int(mm or dotted_mm), int(ss or dotted_ss or 0)
    offset = int(sign + "1") * (int(zone_hh) * HOUR + int(zone_mm or 0) * 60) if sign else 0
    if minutes > 59 or seconds > 60 or (half and hours > 12) or (day and hours > 24) or abs(offset) >= DAY:
        raise ValueError("is not a possible time")
    if not (ss or dotted_ss or day or half):
        if leading == 60 or fraction:
            hours, minutes, seconds = 0, hours, minutes
        elif hours > 24 and not leading:
            raise TwoParts("is not a time of day")
    if half:
        hours = hours % 12 + 12 * (half in "pP")
    total = hours * HOUR + minutes * 60 + seconds - offset + _fraction(fraction)
    return sys.intern(day or ""), total, offset if utc or sign else None


def _read_iso(cells: list[str]) -> Stamps:
    """The commonest form by far, read several times faster than cell by cell."""
    import pandas as pd

    times = pd.to_datetime(cells, format="ISO8601")
    seconds = (times - times.normalize()) / pd.Timedelta(seconds=1)
    return Stamps(seconds.to_numpy(), [sys.intern(cell[:10]) for cell in cells])


def _reformatted(cell: str, form: str) -> str:
    with suppress(ValueError, re.error):
        return datetime.strptime(cell, form).isoformat(" ")
    return "?"


def read_stamps(column: Column, leading: float | None, form: str | None) -> Stamps:
    """`form` is a format for the whole cell. Raises TwoParts if that is more than a slip or two."""
    texts = [_reformatted(cell, form) for cell in column.cells] if form else column.cells
    if all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):  # the loop below finds the row
            return _read_iso(texts)
    seconds, dates, zones = np.full(len(texts), np.nan), [""] * len(texts), np.full(len(texts), np.nan)
    past_24 = []
    for i, cell in enumerate(texts):
        try:
            dates[i], seconds[i], zones[i] = stamp(cell, leading)
        except ValueError as error:
            column.reject([i], "does not fit date_format=" if form else str(error))
            past_24 += [i] * isinstance(error, TwoParts)
    if len(past_24) > min(2, len(texts) / 10):
        raise TwoParts(past_24[0])
    read, usual = ~np.isnan(seconds), {}
    for part, has in ("date", np.fromiter(map(bool, dates), bool)), ("zone", zoned := ~np.isnan(zones)):
        usual[part] = most = 2 * has.sum() > read.sum()
        column.reject(read & (has != most), f"has {'no' if most else 'a'} {part}, unlike the others")
    offsets = Counter(zones[zoned & usual["zone"]].tolist()).most_common()
    return Stamps(seconds, dates if usual["date"] else [], tuple(offset for offset, _ in offsets))


def _amounts(cell: str) -> float | None:
    """The seconds in "90 s", "1 min 30 s" or "PT1M30S"."""
    text = re.sub(r"^pt?|(?<=d)t", "", cell[:80].casefold())
    parts = _AMOUNT.findall(text)
    if not parts or _AMOUNT.sub("", text) or any(unit not in SECONDS for _, unit in parts):
        return None
    return sum(float(amount.replace(",", ".")) * SECONDS[unit] for amount, unit in parts)


def is_duration(cell: str) -> bool:
    """Whether the cell is a length of time that could not be a time of day."""
    match = _SPAN.fullmatch(cell)
    return bool(match and match[1]) or _amounts(cell) is not None


def duration(cell: str, leading: float | None) -> float:
    match = _SPAN.fullmatch(cell)
    if not match:
        if (amount := _amounts(cell)) is None:
            raise ValueError("is not a length of time such as 90 s or 0:01:30")
        return amount
    days, first, second, third = (int(part or 0) for part in match.groups()[:4])
    if second > 59 or third > 59:
        raise ValueError("has more than 59 minutes or seconds")
    if match[4]:
        return days * DAY + first * HOUR + second * 60 + third + _fraction(match[5])
    leading = 60 if match[5] else leading
    if leading not in (60, HOUR):
        raise TwoParts("is not written like the others")
    return days * DAY + (first + second / 60) * leading + _fraction(match[5])


def read_durations(column: Column, leading: float | None) -> Floats:
    """Seconds. In a cell such as 1:30, `leading` is the unit of the first part."""
    seconds = np.full(len(column.cells), np.nan)
    for i, cell in enumerate(column.cells):
        try:
            seconds[i] = 0 if cell == "0" else duration(cell, leading)
        except TwoParts:
            raise TwoParts(i) from None
        except ValueError as error:
            column.reject([i], str(error))
    return seconds
