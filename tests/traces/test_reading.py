"""Every way of saving one small log gives the same customers."""

import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qlib import read_trace

ARRIVAL = [0, 30, 90, 210, 225, 480]
WAIT = [0, 30, 15, 0, 75, 0]
SERVICE = [60, 45, 30, 90, 15, 120]
MOMENTS = [(a, a + w, a + w + s) for a, w, s in zip(ARRIVAL, WAIT, SERVICE, strict=True)]
NOON, MIDNIGHT = datetime(2024, 5, 21, 12, 58), datetime(2024, 5, 21, 23, 58)


def log(write=str, header="arrival,start,departure", separator=","):
    return "\n".join([header, *(separator.join(map(write, row)) for row in MOMENTS)]) + "\n"


def clock(form, origin=NOON):
    return lambda t: (origin + timedelta(seconds=t)).strftime(form)


def with_service(write, header="arrival,service"):
    return "\n".join([header, *(f"{a},{write(s)}" for a, s in zip(ARRIVAL, SERVICE, strict=True))])


def assert_right(trace, wait=WAIT):
    assert trace.arrival == pytest.approx(ARRIVAL, abs=1e-5)
    assert trace.service == pytest.approx(SERVICE, abs=1e-5)
    assert trace.wait == (wait and pytest.approx(wait, abs=1e-5))


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode(encoding))
        return read_trace(path, **options)

    return read


FORMS = {
    "tabs": log(header="arrival\tstart\tdeparture", separator="\t"),
    "spaces": log(header="# arrival start departure", separator="   "),
    "padded": log(header=" ARRIVAL , Start ,departure ", separator=" , "),
    "quoted": log(lambda t: f'"{t}"'),
    "old Mac line ends": log().replace("\n", "\r"),
    "title and comments": "Desk 4, arrival and service times\n\n# one, two\n" + log() + ",,\n\n# end\n",
    "code fence": f"```csv\n{log()}```\n",
    "stray zero byte": log(header="arrival,start,end,note\0"),
    "repeated header": log().replace("\n90,", "\narrival,start,departure\n90,"),
    "row of units": log(lambda t: str(t / 60), "arrival,start,departure\nmin,min,min"),
    "decimal commas": log(lambda t: str(t / 60).replace(".", ","), "Arrival [min];Start;End", ";"),
    "thousands": log(lambda t: f'"{1000 * t:,.1f}"', "arrival_ms,start_ms,finish_ms"),
    "camel case": log(header="arrivedAt,serviceStartTime,ServiceEnd"),
    "Unix time": log(lambda t: str(1_716_000_000 + t)),
    "clock": log(clock("%H:%M:%S")),
    "dotted clock": log(clock("%H.%M.%S")),
    "stopwatch": log(lambda t: f"{t // 60}:{t % 60:02}", "arrival (mm:ss),start (mm:ss),end (mm:ss)"),
    "AM and PM": log(clock("%I:%M:%S %p", datetime(2024, 5, 21, 11, 58))),
    "midnight": log(clock("%H:%M:%S", MIDNIGHT)),
    "midnight, AM and PM": log(clock("%I:%M:%S%p", MIDNIGHT)),
    "ISO": log(clock("%Y-%m-%d %H:%M:%S.%f", MIDNIGHT)),
    "midnight left out": log(clock("%Y-%m-%d %H:%M:%S", MIDNIGHT + timedelta(seconds=30))).replace(
        " 00:00:00", ""
    ),
    "zones": log(lambda t: clock("%FT%T+01:00")(t + 3600) if t % 2 else clock("%FT%TZ")(t)),
    "day first": log(clock("%d.%m.%Y %H:%M:%S", MIDNIGHT)),
    "month first": log(clock("%m/%d/%y %I:%M:%S %p", MIDNIGHT)),
    "short year first": log(clock("%y-%m-%d %H:%M:%S", MIDNIGHT)),
    "one day, either way round": log(clock("03/04/2024 %H:%M:%S")),
    "month names": log(clock('"%a, %B %d, %Y %H:%M:%S"', MIDNIGHT)),
    "web server": log(clock("[%d/%b/%Y:%H:%M:%S +0000]", MIDNIGHT)),
    "numbered customers": "no,arrival,start,end\n" + "".join(f"#7,{a},{b},{c}\n" for a, b, c in MOMENTS),
    "notes on two lines": log(header="arrival,start,end,note").replace("60\n", '60,"late,\nagain"\n'),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_file(read, form):
    assert_right(read(FORMS[form]))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        (encoding, "Arrivée")
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman")
    ]
    + [("cp1251", "Приход"), ("cp932", "到着")],
)
def test_encodings(read, encoding, name):
    assert_right(read(log(header=f"{name},start,end"), encoding, arrival=name))


@pytest.mark.parametrize(
    "write",
    [
        lambda s: timedelta(seconds=s),
        lambda s: pd.Timedelta(seconds=s),
        lambda s: pd.Timedelta(seconds=s).isoformat(),
        lambda s: f"{s // 60} min {s % 60} s",
        lambda s: f"{s // 60}:{s % 60:02}.0",
    ],
)
def test_durations(read, write):
    assert_right(read(with_service(write)), wait=None)


def test_unit_settles_two_part_durations_and_overrules_headers(read):
    assert read("arrival,service\n9:00,1:30\n9:05,2:00", unit="min").service.tolist() == [90, 120]
    assert read("arrival,service\n9:00,1:30\n9:05,2:00", unit="h").service.tolist() == [5400, 7200]
    assert read("arrival (s),service (s)\n0,1\n2,3", unit="min").arrival.tolist() == [0, 120]


@pytest.mark.parametrize("third", ["start", "departure", "wait"])
def test_wait_follows_from_any_third_column(third):
    frame = pd.DataFrame(MOMENTS, columns=["arrival", "start", "departure"]).assign(
        service=SERVICE, wait=WAIT
    )
    assert_right(read_trace(frame[["arrival", "service", third]]))


def test_a_column_of_dates_beside_the_clock(read):
    trace = read("Date,Arrival,Service\n2024-05-21,9:00,5\n,16:00,5\n2024-05-23,9:00,5\n")
    assert trace.arrival.tolist() == [0, 7 * 3600, 48 * 3600]


def test_rows_in_order_of_departure_are_not_a_restart(read):
    trace = read("arrival,service\n10,1\n20,1\n30,1\n0,40\n5,40\n50,1\n")
    assert trace.arrival.tolist() == [0, 5, 10, 20, 30, 50]


def test_a_ticket_number_is_not_a_comment(read):
    trace = read("id,arrival,service\n# 1,0,5\n# lunch, 1 hour\n#2,3,5\n#A-3,4,5\n")
    assert trace.arrival.tolist() == [0, 3, 4]


def test_a_clock_that_runs_for_days(read):
    hours = range(0, 60, 2)
    trace = read("arrival,service\n" + "".join(f"{hour % 24}:00,5\n" for hour in hours))
    assert trace.arrival.tolist() == [3600 * hour for hour in hours]


@given(st.integers(0, 2**32), st.integers(0, 86_399), st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%F %T"]))
def test_any_order_of_rows_at_any_hour(seed, opening, form):
    rng = np.random.default_rng(seed)
    arrival = np.cumsum(rng.integers(1, 600, 60))
    service = rng.integers(1, 900, 60)
    write = clock(form, NOON + timedelta(seconds=opening))
    times = {"arrival": arrival, "start": arrival, "end": arrival + service}
    frame = pd.DataFrame({name: [write(int(t)) for t in values] for name, values in times.items()})
    for order in (rng.permutation(60), np.arange(60)[::-1]):
        trace = read_trace(frame.iloc[order])
        assert trace.arrival.tolist() == (arrival - arrival[0]).tolist()
        assert trace.service.tolist() == service.tolist()


@pytest.mark.parametrize(
    "convert",
    [
        float,
        lambda t: pd.Timedelta(seconds=t),
        lambda t: pd.Timestamp(MIDNIGHT) + pd.Timedelta(seconds=t),
        lambda t: pd.Timestamp("2024-10-27 00:58", tz="UTC").tz_convert("CET") + pd.Timedelta(seconds=t),
    ],
)
def test_data_frames(convert):
    frame = pd.DataFrame(MOMENTS, columns=["arrival", "start", "departure"]).map(convert)
    before = frame.copy()
    assert_right(read_trace(frame))
    assert_right(read_trace(frame.set_index("arrival")))
    assert frame.equals(before)


@pytest.mark.parametrize(
    "convert",
    [
        int,
        lambda t: timedelta(hours=23, minutes=58, seconds=t),
        lambda t: MIDNIGHT + timedelta(seconds=t),
        lambda t: (MIDNIGHT + timedelta(seconds=t)).time(),
    ],
)
def test_workbooks(tmp_path, convert):
    book = openpyxl.Workbook()
    book.active.append(["About this survey"])
    sheet = book.create_sheet("Monday")
    for row in [
        ["Desk 4"],
        [],
        [None, "Arrival", "Start", "End"],
        *([None, *map(convert, m)] for m in MOMENTS),
    ]:
        sheet.append(row)
    book.save(path := tmp_path / "log.xlsx")
    assert_right(read_trace(path))

    book.copy_worksheet(sheet)["C6"] = None
    book.save(path)
    assert_right(read_trace(path, sheet="Monday"))
    with pytest.raises(ValueError, match=r"(?s)'Monday'.*sheet="):
        read_trace(path)
    with pytest.raises(ValueError, match=r"row 6, column 'Start'.*empty"):
        read_trace(path, sheet=2)
    with pytest.raises(ValueError, match=r"(?s)no sheet 'Friday'.*'Monday'"):
        read_trace(path, sheet="Friday")


def test_source_must_be_a_path_or_a_frame():
    with pytest.raises(TypeError, match="path or a pandas DataFrame"):
        read_trace(io.StringIO(log()))
