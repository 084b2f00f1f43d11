"""Logs as they come from the field: each is read by an option, or by following the refusal's own advice."""

import io
import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qlib import read_trace, replay

_rng = np.random.default_rng(1)
ARRIVAL = np.append(0, np.cumsum(_rng.integers(5, 150, 29)))
SERVICE = _rng.integers(20, 120, 30)
START = replay(ARRIVAL, SERVICE).start.astype(int)
WAIT, END, GAP = START - ARRIVAL, START + SERVICE, np.diff(ARRIVAL, prepend=-7)
DAY = 86_400


def clock(times, form="%H:%M:%S", origin=datetime(2025, 3, 4, 9, 45)):
    return [(origin + timedelta(seconds=int(t))).strftime(form) for t in times]


def text(header, *columns, separator=","):
    return "".join(
        f"{separator.join(map(str, row))}\n"
        for row in [*([[header]] if header else []), *zip(*columns, strict=True)]
    )


def moments(header, write, **options):
    return text(header, write(ARRIVAL), write(START), write(END), **options)


def assert_right(trace, waits=True, days=1, rows=slice(None)):
    assert trace.arrival == pytest.approx(
        np.concatenate([ARRIVAL[rows] + DAY * d for d in range(days)]), abs=1e-3
    )
    assert trace.service == pytest.approx(np.tile(SERVICE[rows], days), abs=1e-3)
    assert trace.wait == (pytest.approx(np.tile(WAIT[rows], days), abs=1e-3) if waits else None)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (path := tmp_path / "log.csv").write_text(content)
        return read_trace(path, **options)

    return read


def advised(read, case, *source, **options):
    """The result of the call that a refusal gives for this case, pasted as it stands."""
    with pytest.raises(ValueError) as refusal:
        read(*source, **options)
    found = re.search(rf"^.*{re.escape(case)}.*:\n    (read_trace.*)", str(refusal.value), re.M)
    assert found, refusal.value
    return eval(found[1])


def sixtieths(times):
    return [f"{t // 60 + 10}.{t % 60:02}" for t in times]


def serial(times):
    return 45_720.375 + times / DAY


READ = {
    "gaps": (text("Inter-arrival time,Service,Time in queue", GAP, SERVICE, WAIT), {}),
    "no first gap": (text("Time between arrivals,service,wait", ["-", *GAP[1:]], SERVICE, WAIT), {}),
    "time in system": (text("arrival,service,Time in system", ARRIVAL, SERVICE, WAIT + SERVICE), {}),
    "wait and sojourn": (
        text("a,b,c", ARRIVAL, WAIT, WAIT + SERVICE),
        {"arrival": "a", "wait": "b", "sojourn": 2},
    ),
    "no header": (
        "; made up\n" + text("", range(30), ARRIVAL, WAIT, SERVICE, separator=" "),
        {"header": False, "arrival": 1, "wait": 2, "service": 3},
    ),
    "no header, decimal commas": (
        moments("", lambda t: [f"{x},0" for x in t], separator=";"),
        {"header": False, "arrival": 0, "start": 1, "departure": 2},
    ),
    "positions under a title": (
        "Desk 4,March 2025\n" + moments("in,up,out", clock),
        {"arrival": 0, "start": 1, "departure": 2},
    ),
    "a row of units": (moments("arrival,start,end\n(in ms),[ms],", lambda t: 1000 * t), {}),
    "serial dates": (moments("arrival,start,end", serial), {}),
    "fractions of a day": (moments("arrival,start,end", lambda t: 0.375 + t / DAY), {}),
    "serial dates and minutes": (
        text("arrival,start,Service (min)", serial(ARRIVAL), serial(START), SERVICE / 60),
        {},
    ),
    "a unit by role": (
        text("timestamp,wait,took", ARRIVAL + 1_700_000_000, WAIT, 1000 * SERVICE),
        {"service": "took", "unit": {"service": "ms"}},
    ),
    "a whole format": (
        moments("arrival,start,end", lambda t: clock(t, "%y%m%d%H%M%S")),
        {"date_format": "%y%m%d%H%M%S"},
    ),
    "stray cells": (
        moments("arrival,start,end", clock).replace("\n09:45:00", "\n,,,,mean,3\n09:45:00")[:-1] + ",late\n",
        {},
    ),
    "a column with no header": (
        text("a,b,c", *map(clock, (ARRIVAL, START, END)), SERVICE),
        {"arrival": "a", "start": "b", "departure": "c"},
    ),
}


@pytest.mark.parametrize("kind", READ)
def test_forms_that_options_or_guesses_read(read, kind):
    content, options = READ[kind]
    assert_right(read(content, **options))


ADVISED = {
    "'Fertig' is the departure": text(
        "Nr,Ankunft,Beginn,Fertig", range(30), *map(clock, (ARRIVAL, START, END))
    ),
    "column 2 is the departure": moments("", clock),
    "12 min 45 s": moments("arrival (min),start (min),end (min)", sixtieths),
    "is hhmmss": moments("arrival,start,end", lambda t: clock(t, "%H%M%S")),
    "afternoon": moments("arrival,start,end", lambda t: clock(t + 3 * 3600, "%I:%M:%S")),
    "starts with minutes": moments("arrival,start,end", lambda t: [f"{x // 60}:{x % 60:02}" for x in t]),
    "it is in ms": moments("arrival,start,end", lambda t: 1000 * t + 1_700_000_000_000),
    "lengths of time in seconds": text("timeStamp,wait,service", 1000 * ARRIVAL + 17 * 10**11, WAIT, SERVICE),
    "'end' is the departure": text("arrival,start,end", *map(clock, (ARRIVAL, START, END)), SERVICE),
    "'start' is the departure": text("arrival,end,start", *map(clock, (ARRIVAL, START, END))),
}


@pytest.mark.parametrize("case", ADVISED)
def test_the_advice_reads_the_log_rightly(read, case):
    assert_right(advised(read, case, ADVISED[case]))


def three_days(header, labels):
    days = (text("", labels[d], *map(clock, (ARRIVAL, START, END))) for d in range(3))
    return f"{header},arrival,start,end\n" + "".join(days)


def test_stacked_days(read):
    shifts = three_days("Shift", [[name] * 30 for name in "ABC"])
    assert_right(advised(read, "'Shift' tells the days apart", shifts), days=3)
    assert_right(advised(read, "a new day", three_days("No", [range(30)] * 3)), days=3)
    assert_right(read(three_days("Day", [[name] + [""] * 29 for name in ("Mon", "Tue", "Mon")])), days=3)
    assert_right(read(three_days("Date", [[45_720 + d] * 30 for d in range(3)])), days=3)
    compact = three_days("date", [[f"25030{d}"] * 30 for d in (4, 5, 6)])
    assert_right(advised(read, "04 March 2025", compact), days=3)
    assert_right(read(compact, arrival="arrival", start="start", departure="end"), days=3)
    gaps = "lot,gap,wait,service\n" + "".join(text("", [d] * 30, GAP, WAIT, SERVICE) for d in "xyz")
    assert_right(read(gaps, day="lot"), days=3)


def test_days_are_neither_laid_over_each_other_nor_counted_twice(read):
    dated = three_days("Date", [[f"2025-03-0{d}"] * 30 for d in (4, 5, 6)])
    assert_right(read(dated, day=False), days=3)
    assert_right(read(dated, date_format="%H:%M:%S"), days=3)
    frame = pd.read_csv(io.StringIO(dated), index_col="Date")
    assert_right(read_trace(frame.apply(pd.to_datetime, format="%H:%M:%S")), days=3)
    running = frame.apply(pd.to_timedelta) / pd.Timedelta(seconds=1) + np.repeat([[0], [1], [2]], 30, 0) * DAY
    assert_right(read_trace(running), days=3)


def test_labelled_days_with_the_newest_first(read):
    trace = read("Day,arrival,service\nTue,9:30,4\nTue,9:00,3\nMon,9:40,2\nMon,9:10,1\n")
    assert trace.service.tolist() == [1, 2, 3, 4]
    assert read("Day,arrival,service\nMon,9:40,1\nTue,9:30,2\nWed,9:00,3\n").service.tolist() == [1, 2, 3]


@pytest.mark.parametrize("header", ["Time (inter-arrival)", "Time between arrivals", "gap_to_previous"])
def test_gaps_that_are_named_as_arrivals(read, header):
    content = text(f"{header},service,wait", GAP, SERVICE, WAIT)
    assert_right(advised(read, "Say so", content, arrival=header))


def test_a_label_that_is_spelt_in_another_way(read):
    labels = [["Monday", "MON.", *["mon"] * 28], ["Tue"] * 30, ["Wed"] * 30]
    assert_right(read(three_days("Day", labels)), days=3)
    labels[1][4] = "Teu"
    assert "row 36, column 'Day': 'Teu'" in read(three_days("Day", labels)).report().warnings[0]


def test_clients_listed_one_after_another(read):
    order = np.argsort(np.arange(30) % 3, kind="stable")
    assert_right(
        read(text("timestamp,duration", ARRIVAL[order] + 1_700_000_000, SERVICE[order])), waits=False
    )
    assert_right(
        advised(read, "one clock", text("arrival,service", ARRIVAL[order], SERVICE[order])), waits=False
    )


def test_a_log_with_no_queue(read):
    trace = advised(
        read, "nobody queued", text("bike,taken,back", ["B"] * 30, clock(ARRIVAL), clock(ARRIVAL + SERVICE))
    )
    assert trace.service.tolist() == SERVICE.tolist()
    assert not trace.wait.any()


def test_a_time_in_the_system_is_a_service_only_if_nobody_queued(read):
    assert_right(advised(read, "nobody queued", text("arrival,sojourn", ARRIVAL, SERVICE)), waits=False)


def test_a_column_that_is_not_there(read):
    assert_right(advised(read, "is the arrival", moments("arrival,start,end", clock), day="Tag"))


def test_a_guess_does_not_block_what_is_named(read):
    content = text("Received,Completed,Service", ARRIVAL + 5000, WAIT + SERVICE, SERVICE)
    trace = read(content, arrival="Received", service="Service")
    assert_right(trace, waits=False)
    assert "'Completed' does not fit" in str(trace.report())
    with pytest.raises(ValueError, match="wrong role"):
        read(content, skip_bad=True)


def test_blocks_side_by_side(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Monday", None, None, None, "Tuesday"])
    book.active.append(["No", "Arrival", "Start", "End"] * 2)
    for n, row in enumerate(zip(*map(clock, (ARRIVAL, START, END)), strict=True)):
        book.active.append([n, *(row if n < 20 else [None] * 3), n, *row])
    book.save(path := tmp_path / "log.xlsx")
    assert_right(advised(read_trace, "column 1 is the arrival", path), rows=slice(20))
    assert_right(read_trace(path, arrival=5))


def test_bad_rows_are_counted_shown_and_listed(read):
    start, end = clock(START), clock(END)
    start[3], start[5], end[8], end[9:14] = "", "09:00:00", "left", ["9:61:00"] * 5
    content = text("arrival,start,end", clock(ARRIVAL), start, end) + "Total,,\n"
    with pytest.raises(ValueError, match=r"(?s)^9 of the 31 rows.*row 5.*empty.*row 7.*before.*and 4 more"):
        read(content)
    trace = advised(read, "leave them out", content)
    assert list(trace.skipped) == [5, 7, *range(10, 16), 32]
    assert_right(trace, rows=np.delete(np.arange(30), [3, 5, *range(8, 14)]))
    assert "9 in all" in trace.report().warnings[0]


@given(st.sets(st.integers(1, 29), max_size=10), st.sampled_from(["", "n/a", "-1", "?"]))
def test_a_row_left_out_still_takes_its_gap(spoilt, junk):
    service = [junk if i in spoilt else s for i, s in enumerate(SERVICE)]
    trace = read_trace(pd.DataFrame({"gap": GAP, "service": service, "wait": WAIT}), skip_bad=True)
    assert set(trace.skipped) == spoilt
    assert_right(trace, rows=np.delete(np.arange(30), list(spoilt)))


def test_a_clusters_job_steps_are_not_jobs(read):
    stamps = [clock(t, "%FT%T") for t in (ARRIVAL, START, END)]
    rows = (
        f"{n}|{a}|{s}|{e}\n{n}.batch|{s}|{s}|{e}\n{n}.0|{s}|{s}|{e}\n"
        for n, (a, s, e) in enumerate(zip(*stamps, strict=True))
    )
    content = "JobID|Submit|Start|End\n" + "".join(rows) + f"99|{stamps[0][-1]}|Unknown|Unknown\n"
    assert_right(trace := advised(read, "leave them out", content))
    assert "step of a job" in trace.skipped[3]
    assert read("submit,duration\n0,1-00:00:05\n9,00:00:07\n").service.tolist() == [DAY + 5, 7]


def test_decimal_minutes_are_seldom_taken_for_sixtieths():
    rng = np.random.default_rng(2)
    for rows in np.repeat([5, 12, 30], 50):
        arrival, service = np.cumsum(rng.exponential(1, rows)).round(2), rng.exponential(0.5, rows).round(2)
        trace = read_trace(pd.DataFrame({"arrival (min)": arrival, "service (min)": service}))
        assert trace.service == pytest.approx(60 * service)
