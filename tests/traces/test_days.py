"""Closed hours, daily cycles, periods and slips, on simulated logs for which the truth is known."""

import math

import numpy as np
import pandas as pd
import pytest

from qlib import read_trace, replay
from qlib.traces import example_log

HOUR, DAY = 3600, 86_400
MIDNIGHT = 20_000 * DAY
DESK = [0] * 9 + [20] * 8 + [0] * 7


def arrivals(hourly, days, rng):
    hours = np.array([24 * day + hour for day in days for hour in range(24)])
    counts = rng.poisson(np.tile(hourly, len(days)))
    return np.sort(HOUR * (np.repeat(hours, counts) + rng.random(counts.sum())))


def trace_of(hourly, days, seed=1, mean=126):
    rng = np.random.default_rng(seed)
    arrival = MIDNIGHT + arrivals(hourly, days, rng)
    return read_trace(pd.DataFrame({"arrival": arrival, "service": rng.exponential(mean, arrival.size)}))


@pytest.mark.parametrize("hourly", [DESK, np.roll(DESK, 12), [0] * 8 + [20] * 4 + [0] + [20] * 4 + [0] * 7])
def test_nights_weekends_and_lunch_are_not_open_time(hourly):
    trace = trace_of(hourly, [day for day in range(28) if day % 7 < 5])
    report = trace.report()
    assert report.utilization == pytest.approx(0.7, rel=0.07)
    assert trace.arrival_rate == report.arrival_rate
    assert report.interarrival_scv == pytest.approx(1, abs=0.15)
    assert report.looks_poisson and report.looks_steady
    assert list(report.hourly_rate) == np.flatnonzero(hourly).tolist()


def test_a_daily_cycle_is_not_steady_and_its_peak_can_be_taken():
    hourly = [0.2] * 7 + [30, 60, 80, 100, 80, 60, 60, 60, 50, 40, 30, 20, 10, 5, 2, 1, 0.2]
    trace = trace_of(hourly, range(30), mean=20)
    report = trace.report()
    assert report.looks_steady is False
    assert 'between("10:00", "11:00")' in "".join(report.warnings)
    assert HOUR * report.hourly_rate[12] == pytest.approx(60, rel=0.08)
    # Unix times do not tell the local hour, so every hour that is shown says that it is in UTC.
    assert report.plot().axes[0].get_xlabel() == "hour of the day (UTC)"
    assert '"11:00") (UTC)' in "".join(report.warnings) and "an hour (UTC):" in str(report)
    peak = trace.between("10:00", "11:00").report()
    assert HOUR * peak.arrival_rate == pytest.approx(100, rel=0.06)
    assert peak.looks_steady and peak.looks_poisson
    assert len(trace.between("23:00", "7:00")) + len(trace.between("7:00", "23:00")) == len(trace)


def test_hours_of_the_day_are_those_that_a_log_with_offsets_shows():
    """In New York, summer time begins on the third of these ten days."""
    seconds = arrivals([0] * 9 + [10, 60, 10] + [0] * 12, range(10), np.random.default_rng(1))
    local = pd.Timestamp("2025-03-07") + pd.to_timedelta(seconds.round(), unit="s")
    frame = pd.DataFrame({"arrival": local.tz_localize("America/New_York"), "service": 5})
    summer = read_trace(frame[local.day >= 9])
    assert len(summer.between("10:00", "11:00")) == np.sum((local.day >= 9) & (local.hour == 10))
    assert list(summer.report().hourly_rate) == [9, 10, 11]
    words = " ".join(str(read_trace(frame).report()).split())
    assert '"11:00") (UTC-04:00)' in words and "several offsets" in words
    assert "several offsets" not in str(summer.report())


def test_a_short_period_is_timed_from_edge_to_edge():
    trace = trace_of(DESK, range(40))
    period = trace.between("12:00", "12:15")
    assert period.arrival_rate == pytest.approx(len(period) / (40 * 900))
    assert trace.between("0:00", "24:00").arrival_rate == pytest.approx(trace.arrival_rate)


def test_how_often_a_cycle_is_missed_or_imagined():
    def unsteady(hourly, seed):
        return trace_of(hourly, range(10), seed).report().looks_steady is False

    assert sum(unsteady(DESK, seed) for seed in range(100)) <= 4
    assert sum(unsteady([0] * 9 + [18] * 3 + [30] * 2 + [18] * 3 + [0] * 7, seed) for seed in range(40)) >= 36


@pytest.mark.parametrize("rate", [0.5, 3, 30])
def test_a_queue_that_never_closes_is_never_cut(rate):
    for seed in range(20):
        trace = trace_of([rate] * 24, range(4), seed)
        assert trace.arrival_rate == pytest.approx((len(trace) - 1) / trace.arrival[-1])


def test_periods_that_cannot_be_taken():
    trace = read_trace(pd.DataFrame({"arrival": [0, 5, 9, 20], "service": 1}))
    assert trace.between(5, 20).arrival.tolist() == [0, 4]
    with pytest.raises(ValueError, match="does not tell the time of day"):
        trace.between("9:00", "10:00")
    with pytest.raises(ValueError, match="fewer than two"):
        trace.between(10, 12)
    hourly = [f"2025-03-{day} {hour}:00" for day in (17, 18) for hour in range(9, 13)]
    with pytest.raises(ValueError, match="take a longer one"):
        read_trace(pd.DataFrame({"arrival": hourly, "service": 1})).between("9:30", "10:30").report()
    with pytest.raises(ValueError, match="24-hour clock"):
        trace_of(DESK, [0]).between("9am", "10:00")


def sheet(seed, rows=40):
    rng = np.random.default_rng(seed)
    arrival, service = np.cumsum(rng.exponential(100, rows)), rng.exponential(70, rows)
    start = replay(arrival, service).start
    return pd.DataFrame({"arrival": arrival, "start": start, "end": start + service}) + 9 * HOUR


def slips(frame):
    return "".join(warning for warning in read_trace(frame).report().warnings if "slip" in warning)


@pytest.mark.parametrize(
    ("columns", "hours"), [(["arrival"], -1), (["end"], 1), (["arrival", "start", "end"], 2)]
)
def test_a_mistyped_hour_is_pointed_out(columns, hours):
    found = 0
    for seed in range(40):
        frame = sheet(seed)
        frame.loc[seed, columns] += hours * HOUR
        found += f"row {seed} " in slips(frame)
    assert found >= 36


def test_a_period_keeps_only_its_own_slips():
    trace = read_trace(example_log("desk"), arrival=2, start=3, departure=4, skip_bad=True)
    assert "row 147" in trace.between("10:00", "11:00").between("10:00", "10:59").report().warnings[0]
    assert "row 147" not in str(trace.between("12:00", "13:00").report())


def test_sound_sheets_seldom_show_slips():
    assert sum(bool(slips(sheet(seed))) for seed in range(200)) <= 2


def test_the_report_says_what_was_read_and_takes_a_server_for_everyone():
    frame = pd.DataFrame({"in": [0, 2, 4, 6], "out": [5, 7, 9, 11]})
    report = read_trace(frame, arrival="in", start="in", departure="out").report(servers=math.inf)
    assert report.replayed_wait == report.pk_wait == report.utilization == 0
    words = " ".join(str(report).split())
    assert "in service λE[S] 2.5" in words
    assert "departure from column 'out' (s, assumed)" in words and "unit=" in words
    assert "<img" in report._repr_html_()
