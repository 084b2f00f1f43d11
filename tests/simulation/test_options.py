"""Patience, dispatch, speeds, timetables, retries and fan-out, against exact chains and worked cases."""

import doctest
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from qlib import (
    ClosedNetwork,
    Deterministic,
    Exponential,
    Retries,
    ShortRunWarning,
    Timetable,
    by_time,
    replay,
    replicate,
    simulate,
    simulate_fan_out,
)

UNIT = Exponential(mean=1)


def generator(start, moves):
    """The states that can be reached, and the matrix of rates."""
    states, rates = {start: 0}, []
    for state in (todo := [start]):
        for other, rate in moves(*state):
            if rate:
                if other not in states:
                    states[other] = len(todo)
                    todo.append(other)
                rates.append((states[state], states[other], rate))
    matrix = np.zeros((len(todo),) * 2)
    for i, j, rate in rates:
        matrix[i, j] += rate
    return np.array(todo), matrix - np.diag(matrix.sum(axis=1))


def steady(start, moves):
    states, matrix = generator(start, moves)
    chances = linalg.null_space(matrix.T)[:, 0]
    return states, chances / chances.sum()


def covers(measured, exact):
    low, high = measured.mean_ci(0.999)
    return np.all((low <= exact) & (exact <= high) & (high - low < 0.35 * exact))


@st.composite
def customers(draw):
    rows = draw(st.lists(st.tuples(*[st.integers(0, 5)] * 3), max_size=25))
    gaps, service, patience = np.array([(1, 2, 1), *rows], dtype=float).T
    return np.cumsum(gaps), service, patience


@pytest.mark.parametrize("rules", [{}, {"servers": 3}, {"servers": 2, "capacity": 3, "discipline": "lcfs"}])
@given(inputs=customers())
def test_endless_patience_changes_nothing(rules, inputs, either_way):
    arrival, service, _ = inputs
    run = replay(arrival, service, patience=np.full(arrival.size, math.inf), **rules)
    assert_array_equal(run.departure, replay(arrival, service, **rules).departure)


@given(inputs=customers())
def test_the_least_work_is_one_shared_line(inputs, either_way):
    arrival, service, patience = inputs
    shared, apart = (
        replay(arrival, service, servers=3, patience=patience, dispatch=rule) for rule in (None, "least-work")
    )
    assert_array_equal(shared.departure, apart.departure)
    assert_array_equal(shared.abandoned, apart.abandoned)


@pytest.mark.parametrize(
    "rules",
    [
        {"capacity": 3},
        {"speeds": [2, 1], "discipline": "lcfs"},
        {"servers": Timetable([0, 4], [2, 0], period=7)},
        {"servers": 2, "dispatch": "shortest", "capacity": 2},
        {"servers": 3, "dispatch": "least-work", "choices": 2, "seed": 1},
    ],
    ids=str,
)
@given(inputs=customers())
def test_what_holds_on_every_path(rules, inputs, either_way):
    arrival, service, patience = inputs
    run = replay(arrival, service, patience=patience, **rules)
    span = np.ptp(run.window)
    assert run.number.mean() * span == pytest.approx(run.sojourn.values.sum())
    assert run.queue_length.mean() * span == pytest.approx(run.wait.values.sum())
    assert run.throughput * span == pytest.approx(run.served.arrival.size)
    assert run.served.arrival.size + run.abandoned.values.sum() + run.lost.size == arrival.size
    assert sorted(run.seen_by_arrivals.values) == sorted(run.left_by_departures.values)
    if not run.lost.size:
        assert (run.wait.values <= patience).all()
        assert_array_equal(run.wait[run.abandoned], patience[run.abandoned])
    for line in getattr(run, "lines", ()):
        assert_array_equal(
            line.start[~line.abandoned],
            replay(line.served.arrival, line.served.service).start if line.served.arrival.size else [],
        )


def test_one_whose_turn_comes_as_its_patience_ends_is_served():
    run = replay([0, 0.1, 0.1], [0.3, 0.1, 1], patience=[0, 0.2, 0.2])
    assert run.abandoned.values.tolist() == [False, False, True]
    assert (run.wait.values.tolist(), run.service.tolist()) == ([0, 0.2, 0.2], [0.3, 0.1, 0])
    assert (run.served.wait.mean(), run.offered_load) == pytest.approx((0.1, 3.5))


def test_unequal_speeds_against_their_chain():
    def moves(fast, slow, waiting):
        yield ((1, slow, 0) if not fast else (1, 1, waiting + slow)), 1.5 * (waiting < 40)
        yield ((1, 1, waiting - 1) if waiting else (0, slow, 0)), 2 * fast
        yield ((1, 1, waiting - 1) if waiting else (fast, 0, 0)), 0.5 * slow

    states, chances = steady((0, 0, 0), moves)
    run = simulate(Exponential(rate=1.5), UNIT, 100_000, speeds=[2, 0.5], seed=1)
    assert covers(run.number, chances @ states.sum(axis=1))
    assert np.mean(run.server == 1) == pytest.approx(0.5 * chances @ states[:, 1] / 1.5, abs=0.005)


def test_two_choices_of_three_against_their_chain():
    def moves(*lines):
        for k, n in enumerate(lines):
            wins = sum(1 if n < m else 0.5 * (n == m) for m in lines[:k] + lines[k + 1 :]) / 3
            yield (*lines[:k], n + 1, *lines[k + 1 :]), 2.4 * wins * (n < 4)
            yield (*lines[:k], n - 1, *lines[k + 1 :]), n > 0

    states, chances = steady((0, 0, 0), moves)
    run = simulate(
        Exponential(rate=2.4), UNIT, 100_000, servers=3, dispatch="shortest", choices=2, capacity=4, seed=1
    )
    assert covers(run.number, chances @ states.sum(axis=1))
    assert covers(run.seen_by_all_arrivals, chances @ states.sum(axis=1))
    assert covers(run.lines[2].number, chances @ states[:, 2])
    assert sum(line.lost.size for line in run.lines) == run.lost.size > 0


def test_a_day_against_the_forward_equations():
    rates, staff = Timetable([0, 2, 3], [6, 0, 2], period=4), Timetable([0, 1, 5], [2, 5, 1])

    def moves(rate, servers):
        def from_state(busy, waiting):
            yield ((busy + 1, 0) if busy < servers else (busy, waiting + 1)), rate * (waiting < 25)
            yield ((busy, waiting - 1) if waiting and busy <= servers else (busy - 1, waiting)), busy
            yield (busy, waiting - 1), 0.5 * waiting

        return from_state

    states = [(busy, waiting) for busy in range(6) for waiting in range(26)]
    chances, means = np.array([state == (0, 4) for state in states], float), []
    for hour in range(7):
        servers, matrix, before = int(staff.at(hour)), np.zeros((len(states),) * 2), chances
        chances = np.zeros(len(states))
        for i, (busy, waiting) in enumerate(states):
            taken = min(max(servers - busy, 0), waiting)
            chances[states.index((busy + taken, waiting - taken))] += before[i]
            for other, rate in moves(rates.at(hour), servers)(busy, waiting):
                if rate:
                    matrix[i, [states.index(other), i]] += rate, -rate
        step, along = linalg.expm(matrix / 50), [chances]
        along += [chances := chances @ step for _ in range(50)]
        means.append(np.trapezoid(np.array(along) @ np.array(states), dx=1 / 50, axis=0))
    busy, waiting = np.transpose(means)

    options = {"until": 7, "servers": staff, "backlog": 4, "patience": Exponential(mean=2)}
    days = [simulate(rates, UNIT, seed=seed, **options) for seed in range(500)]
    assert covers(by_time(days, "number", range(8)), busy + waiting)
    assert covers(by_time(days, "throughput", range(8)), busy)
    assert covers(by_time(days, "utilization", range(1, 8)), busy[1:] / staff.at(range(1, 7)))
    assert by_time(days, "arrival_rate", [1, 2, 3, 4]).mean() == pytest.approx([6, 0, 2], rel=0.1)


def test_customers_count_alike_in_whichever_run():
    runs = [replay([0, 1, 6], [3, 2, 2]), replay([0, 7], [1, 1])]
    assert by_time(runs, "wait", [0, 4, 8]).mean() == pytest.approx([2 / 3, 0])
    assert by_time(runs, lambda run: run.service > 1, [0, 4, 8]).mean() == pytest.approx([2 / 3, 1 / 2])
    assert by_time(runs[0], "work", [0, 1, 8]).mean() == pytest.approx([2.5, 10 / 7])
    assert by_time(replay([0, 1, 6], [3, 2, 2], capacity=1), "prob_block", [0, 4, 8]).mean().tolist() == [
        0.5,
        0,
    ]
    with pytest.warns(ShortRunWarning, match=r"1 of the stretches \(from 4\)"):
        by_time(runs, "wait", [0, 4, 8]).mean_ci()


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"discipline": "ps"},
        {"discipline": "srpt"},
        {"capacity": 2, "retries": Retries()},
        {"dispatch": "random"},
    ],
)
def test_a_day_on_which_nobody_comes(rules):
    run = simulate(Timetable([0], [0]), UNIT, until=5, **rules)
    assert (run.number.mean(), run.throughput, run.utilization) == (0, 0, 0)


def test_an_interval_that_starts_from_such_a_day():
    rare = Exponential(rate=1e-9)
    with pytest.warns(ShortRunWarning, match="too short"):
        simulate(rare, UNIT, until=1, seed=1).number.mean_ci()
    assert replicate(simulate, rare, UNIT, until=1, measure="number", seed=1).mean() == 0


def test_a_closed_networks_throughput_counts_jobs_however_it_is_asked():
    network = ClosedNetwork(3, [1, 2], visits=[4, 2])
    run = network.simulate(5000, seed=1)
    rates = [run.throughput, run.served.throughput, *by_time(run, "throughput", run.window).mean()]
    assert rates == pytest.approx([network.throughput] * 3, rel=0.05)


def test_until_stops_the_same_customers_early():
    run, longer = simulate(UNIT, UNIT, until=500, seed=1), simulate(UNIT, UNIT, 1000, seed=1)
    assert_allclose(run.departure, longer.departure[longer.arrival < 500])
    assert simulate(Deterministic(0.1), Deterministic(0.1), until=1, backlog=2).arrival.size == 2 + 9


def test_a_storm_worked_by_hand(either_way):
    retries = Retries(timeout=4, limit=2, backoff=1, growth=2)
    run = simulate(Deterministic(1), Deterministic(3), 2, retries=retries)
    assert (run.arrival.tolist(), run.departure.tolist()) == ([1, 2, 7], [4, 7, 10])
    assert (run.retry.tolist(), run.wasted.values.tolist()) == ([0, 0, 1], [False, True, False])
    assert (run.requests.sojourn.values.tolist(), run.requests.attempts.values.tolist()) == ([3, 8], [1, 2])
    hopeless = simulate(Deterministic(1), Deterministic(5), 1, retries=retries)
    assert hopeless.arrival.tolist() == [1, 6, 12]
    assert (hopeless.requests.sojourn.mean(), hopeless.requests.prob_abandon, hopeless.goodput) == (15, 1, 0)


def test_callers_who_redial_against_the_retrial_queue():
    """With one line and redials at rate ν, E[T] = 1/μ + ρ/(1 − ρ)·(1/μ + 1/ν)."""
    retries = Retries(limit=100, backoff=Exponential(rate=0.5))
    run = simulate(Exponential(rate=0.4), UNIT, 40_000, capacity=1, retries=retries, seed=1)
    assert run.requests.sojourn.mean() == pytest.approx(1 + 2 / 3 * 3, rel=0.04)
    assert run.goodput == pytest.approx(0.4, rel=0.02)


def test_time_outs_alone_are_the_tail_of_the_sojourn():
    run = simulate(
        Exponential(rate=0.5), UNIT, 50_000, retries=Retries(timeout=3, limit=0), warmup=100, seed=1
    )
    assert covers(run.requests.abandoned, math.exp(-1.5))
    assert_array_equal(run.wasted, run.sojourn > 3)


def test_a_storm_outlasts_its_trigger_unless_it_is_cured():
    def goodput(budget=None, **rules):
        surge, retries = Timetable([0, 200, 260], [0.6, 2.5, 0.6]), Retries(timeout=15, budget=budget)
        runs = [simulate(surge, UNIT, until=1500, retries=retries, seed=seed, **rules) for seed in range(5)]
        assert budget is None or all(
            np.sum(run.retry > 0) <= budget * run.requests.arrival.size for run in runs
        )
        return by_time(runs, "goodput", [0, 200, 1000, 1500]).mean()[[0, 2]]

    assert goodput() == pytest.approx([0.6, 0], abs=0.06)
    for remedy in {"capacity": 8}, {"budget": 0.1}:
        assert goodput(**remedy) == pytest.approx([0.6, 0.6], abs=0.06)
    assert goodput(discipline="lcfs")[1] > 0.4


def test_fan_out_against_exact_results():
    run = simulate_fan_out(Exponential(rate=0.6), UNIT, 100_000, servers=2, seed=1)
    assert covers(run.sojourn, (12 - 0.6) / 8 / 0.4)  # the fork-join queue of two M/M/1 servers
    first = simulate_fan_out(Exponential(rate=0.6), UNIT, 100_000, servers=2, needed=1, seed=1)
    assert first.sojourn.mean() + run.sojourn.mean() == pytest.approx(2 * run.parts.sojourn.mean())
    some = simulate_fan_out(UNIT, UNIT, 50_000, servers=6, parts=3, warmup=100, seed=1)
    assert covers(some.parts.lines[5].sojourn, 2)
    assert (np.diff(np.sort(some.parts.server.reshape(-1, 3))) > 0).all()


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"backlog": 5}, "by_time"),
        ({"servers": Timetable([0, 9], [1, 2])}, "by_time"),
        ({"retries": Retries(timeout=30)}, "storm"),
        ({"speeds": [3, 0.2], "dispatch": "random"}, "overloaded"),
        ({"speeds": [9, 0.05, 0.05], "dispatch": "shortest", "choices": 2}, "overloaded"),
        ({"speeds": [0.2, 0.2]}, "overloaded"),
        ({"speeds": [0.49], "patience": Exponential(mean=1e4)}, "too short"),
    ],
)
def test_intervals_that_cannot_be_trusted_say_so(rules, message):
    with pytest.warns(ShortRunWarning, match=message):
        simulate(Exponential(rate=0.5), UNIT, 20_000, seed=1, **rules).wait.mean_ci()


def test_replications_of_a_backlog_need_no_warm_up():
    def cleared(run):
        return run.departure[4]

    assert covers(replicate(simulate, UNIT, UNIT, 1, backlog=5, measure=cleared, replications=200, seed=1), 5)


def test_runs_can_be_pickled():
    for rules in {"servers": 2, "dispatch": "random"}, {"retries": Retries(timeout=2), "patience": UNIT}:
        run = simulate(UNIT, UNIT, 50, seed=1, **rules)
        assert pickle.loads(pickle.dumps(run)).served.wait.mean() == run.served.wait.mean()


def test_the_examples_in_the_manual():
    manual = Path(__file__).parents[2] / "docs/simulation.md"
    failed, tried = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert (failed, bool(tried)) == (0, True)
