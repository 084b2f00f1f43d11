"""From columns of text to seconds, with all of a log's moments on one clock."""

import re
from datetime import timedelta, timezone
from itertools import islice

import numpy as np

from qlib._checks import Floats
from qlib.traces.log import DAY, Account
from qlib.traces.reading import cells, clocks, dates, headers, numerals
from qlib.traces.reading.cells import Stamps
from qlib.traces.reading.options import MOMENTS, TIMES, Options, Refusal, WrongColumns
from qlib.traces.reading.table import Column, Table, is_timelike
from qlib.traces.reading.units import UNIX, Units, read_bare, scale

_JOB_STEP = re.compile(r"[\d_+]+\.(batch|extern|interactive|\d+)")
_NO_DATE = "1900-01-01"  # what strptime and pandas put before a time that has none


def _kind(role: str, column: Column, whole_format: str | None) -> str:
    """How most of the column's first cells are written."""
    sample = list(islice(filter(is_timelike, column.cells), 50))
    if whole_format and role in MOMENTS:
        return "clock"
    sample = [cell for cell in sample if cell != "0"]  # which may stand among times of any kind
    if 2 * sum(map(numerals.is_number, sample)) >= len(sample):
        return "bare"
    return "clock" if role in MOMENTS and 2 * sum(map(cells.is_duration, sample)) <= len(sample) else "length"


def _fill_down(column: Column) -> list[str]:
    """People write a date once, on the first row of its day."""
    filled = [""]
    for cell in column.cells:
        filled.append(cell.removesuffix(" 00:00:00") or filled[-1])
    return filled[1:]


def _read_cells(
    times: Table, options: Options, account: Account, whole_format: str | None
) -> tuple[dict[str, Floats], dict[str, Stamps], Units]:
    """Each column by itself: seconds, or else stamps. A cell that cannot be read is NaN."""
    kinds = {role: _kind(role, column, whole_format) for role, column in times.items()}
    units = Units(times, [role for role in times if kinds[role] != "clock"], options)
    seconds = read_bare(
        {role: c for role, c in times.items() if kinds[role] == "bare"}, units, options, account
    )
    stamps = {}
    for role, column in times.items():
        leading = cells.leading_unit(column.header)
        try:
            if kinds[role] == "length":
                seconds[role] = cells.read_durations(column, leading or scale(units.of(role)))
                account.forms[role] = "lengths of time"
            elif kinds[role] == "clock":
                stamps[role] = cells.read_stamps(column, leading or scale(units.said.get(role)), whole_format)
                minutes = (leading or scale(units.said.get(role))) == 60
                account.forms[role] = (
                    "dates and times" if stamps[role].dates else "mm:ss" if minutes else "clock times"
                )
        except cells.TwoParts as error:
            alike = [other for other in times if kinds[other] == kinds[role]]
            raise Refusal(
                column.about(error.args[0], "could be minutes:seconds or hours:minutes."),
                {
                    f"If it starts with {n}": units.saying(alike, u)
                    for n, u in (("minutes", "min"), ("hours", "h"))
                },
            ) from None
    return seconds, stamps, units


def _calendar(
    table: Table, stamps: dict[str, Stamps], options: Options, form: str | None
) -> dict[str, Floats]:
    """Days since 1970, for each moment that has a date in its own cell or beside it."""
    dated = {role: (table[role], stamp.dates) for role, stamp in stamps.items() if stamp.dates}
    beside = table.get("date") or (table.get("day") if form else None)
    if not dated and beside and len(set(texts := _fill_down(beside)) - {""}) > 1:
        if not form and not any(map(dates.is_date, texts[:50])) and not dates.formats([max(texts)]):
            return {}
        try:
            return {"arrival": dates.read_dates([(beside, texts)], form)[0]}
        except Refusal as refusal:
            if not form and headers.give_service(options.named):  # a guess does not stand in the way
                return {}
            refusal.choices["If the days are consecutive"] = {"day": beside.name, "date_format": None}
            raise
    return dict(zip(dated, dates.read_dates(list(dated.values()), form), strict=True)) if dated else {}


def _to_one_clock(times: Table, stamps: dict[str, Stamps], account: Account) -> None:
    """Put every moment on the clock that most of the arrivals show."""
    first = stamps.get("arrival")
    for role in (role for role in times if role in MOMENTS):
        own = stamps.get(role)
        if own and first:
            alike = bool(own.offsets) == bool(first.offsets) and (first.dates or not own.dates)
        else:
            alike = own is first
        if not alike:
            raise WrongColumns(
                times[role].about(0, "is not written like the arrival, so they are not on one clock.")
            )
    if first and set(first.dates) - {""} == {_NO_DATE}:
        for role, stamp in stamps.items():
            stamp.dates, account.forms[role] = [], "clock times"
    if first and first.offsets:
        account.zone = str(timezone(timedelta(seconds=first.offsets[0])))
        for stamp in stamps.values():
            stamp.seconds += first.offsets[0]
        if len(first.offsets) > 1:
            account.notes.append(f"The log has several offsets. All times were moved to {account.zone}.")


def _running_total(gap: Column, seconds: Floats, labels: list[str]) -> Floats:
    """Arrivals from their gaps, afresh on each day. A row with another fault still takes its time."""
    gap.reject(seconds < 0, "is negative")
    total = np.nancumsum(seconds.clip(0))
    if labels:
        begins = np.flatnonzero(np.diff(clocks.days_of_labels(labels), prepend=-1))
        total -= np.repeat(np.append(0, total)[begins], np.diff(begins, append=total.size))
    return total


def _settle_noon(seconds: dict[str, Floats], column: Column, units: Units, suspect: bool) -> None:
    moments, clock = [role for role in MOMENTS if role in seconds], seconds["arrival"]
    if units.said.get("arrival") == "12h":
        seconds |= {role: clocks.from_12_hours(seconds[role], clock) for role in moments}
    elif suspect and not re.search("[ap]", column.cells[0], re.I):
        for role in moments:
            steps = np.diff(clock, prepend=clock[0]) if role == "arrival" else seconds[role] - clock
            if (passed := clocks.past_noon(seconds[role], steps)).any():
                raise Refusal(
                    column.about(passed.argmax(), "seems to be on a 12-hour clock with no AM and PM."),
                    {"If it runs into the afternoon": units.saying(moments, "12h")} | clocks.ONE_CLOCK,
                )


def _on_calendar(
    calendar: dict[str, Floats], seconds: dict[str, Floats], lags: dict[str, Floats]
) -> dict[str, Floats]:
    """From the Monday of the log's week: counting from 1970 would round off microseconds."""
    monday = calendar["arrival"][0] - (calendar["arrival"][0] + 3) % 7
    placed = {role: seconds[role] + (days - monday) * DAY for role, days in calendar.items()}
    return {role: placed["arrival"] + lag for role, lag in lags.items()} | placed


def _stacked(clock: Floats, days: Floats, on_dial: bool, strict: Column | None) -> Floats:
    """The arrivals of one day after those of another."""
    if not on_dial:
        return clock + days * DAY * (1 + np.ptp(clock) // DAY)
    arrival, order = days * DAY, np.argsort(days, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        arrival[rows] += clocks.unwrap(clock[rows], strict and strict.only(rows))
    return arrival


def to_seconds(table: Table, options: Options, account: Account) -> tuple[dict[str, Floats], Table]:
    """The times of the rows that can be read, and those rows. Faults are noted in the table."""
    times = {role: column for role, column in table.items() if role in TIMES}
    first = "arrival" if "arrival" in times else "gap"
    if job := table.get("job"):
        steps = [i for i, cell in enumerate(job.cells) if _JOB_STEP.fullmatch(cell)]
        job.reject(steps if len(steps) < len(job.cells) else [], "is a step of a job, and not a job")
    wary = options.day is not False
    label = table.get("day") or (table.get("date") if wary else None)
    labels = _fill_down(label) if label else []
    if gap := times.get("gap"):  # nobody came before the first customer of a day
        for i, cell in enumerate(gap.cells):
            if (i == 0 or (labels and labels[i] != labels[i - 1])) and not is_timelike(cell):
                gap.cells[i] = "0"
    form = options.date_format
    whole_format = form if form and re.search("%[HI]", form) else None
    seconds, stamps, units = _read_cells(times, options, account, whole_format)
    _to_one_clock(times, stamps, account)
    seconds |= {role: stamp.seconds for role, stamp in stamps.items()}
    if gap:
        seconds["arrival"] = _running_total(gap, seconds["gap"], labels)
    on_dial = bool(stamps) or (not gap and units.of(first) in ("h.min", "hhmm", "hhmmss"))
    # Bare numbers that count on from one day to the next have their days in them already.
    span = 0 if gap else np.fmax.reduce(seconds["arrival"]) - np.fmin.reduce(seconds["arrival"])
    counts_on = not (on_dial or account.has_clock or "day" in table) and (span > DAY or not wary)
    calendar = {} if counts_on else _calendar(table, stamps, options, None if whole_format else form)

    kept = np.setdiff1d(times[first].places, list(times[first].faults), assume_unique=True)
    table = {role: column.only(kept) for role, column in table.items()}
    seconds, calendar = ({role: v[kept] for role, v in each.items()} for each in (seconds, calendar))
    if kept.size == 0:
        return seconds, table
    column = table[first]
    if not gap and headers.names_gaps(column.header) and not clocks.is_sorted(seconds["arrival"]):
        problem = f"Column {column.title} holds the gaps between arrivals."
        raise Refusal(problem, {"Say so": {"arrival": None, "gap": column.name}})

    zoned, dated = bool(account.zone), bool(stamps and stamps[first].dates)
    _settle_noon(seconds, column, units, wary and account.forms[first] == "clock times" and not zoned)
    clock = seconds["arrival"]
    is_unix = not on_dial and clock.min() > UNIX
    account.has_clock = (on_dial and account.forms[first] != "mm:ss") or is_unix or account.has_clock
    if is_unix:  # which cannot restart
        account.zone = "" if scale(units.of(first)) == DAY else "UTC"  # a spreadsheet's dates have no zone
        return seconds, table
    on_dial = on_dial and (clock.max() <= DAY or zoned)  # or else it is a stopwatch
    lags = {role: seconds[role] - clock for role in MOMENTS if role in seconds}
    lags = {role: clocks.over_midnight(lag) if on_dial else lag for role, lag in lags.items()}

    if calendar and (np.ptp(calendar["arrival"]) > 0 or ("day" not in table and options.day is not True)):
        seconds |= _on_calendar(calendar, seconds, lags)
        account.forms |= {} if dated else {"day" if "day" in table else "date": "dates"}
        if stamps and not zoned and wary:
            clocks.refuse_repeated_hour(seconds["arrival"], column)
            clocks.refuse_shift_dates(seconds["arrival"], column, None if dated else table.get("date"))
        return seconds, table

    days = np.zeros(kept.size)
    if options.day is True:
        days = clocks.days_of_restarts(clocks.unwrap(clock) if on_dial else clock)
    elif "day" in table or (label and (on_dial or gap or not clocks.is_sorted(clock))):
        days = clocks.days_of_labels([labels[i] for i in kept])
        if (np.diff(days) >= 0).all() and (within := np.diff(clock)[np.diff(days) == 0]).any():
            days = days[-1] - days if np.mean(within <= 0) > 0.9 else days  # the newest are listed first
    strict = None if isinstance(options.day, bool) else column
    arrival = _stacked(clock, days, on_dial, strict)
    seconds |= {role: arrival + lag for role, lag in lags.items()} if on_dial or days.any() else {}
    if days.any():
        account.days, sizes = days, np.bincount(days.astype(int))
        if label and sizes.min() == 1 and np.median(sizes) > 3:
            lone = int(np.argmax(days == sizes.argmin()))
            account.doubts.append(f"Check {label.about(kept[lone], 'is a day with one customer.')}")
        how = f"by column {label.title}" if label else "by the clock's going back"
        account.notes.append(f"{days.max() + 1:.0f} days were told apart {how}, and taken as consecutive.")
    elif strict:
        clocks.refuse_restart(seconds, strict)
    return seconds, table
