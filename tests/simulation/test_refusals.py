"""Bad input and unsupported combinations get an error that names the cause."""

import math

import numpy as np
import pytest

from qlib import (
    Exponential,
    Pareto,
    Retries,
    Timetable,
    by_time,
    replay,
    replicate,
    simulate,
    simulate_birth_death,
    simulate_classes,
    simulate_fan_out,
    simulate_network,
)

LAW = Exponential(mean=1)


def queue(customers=10, **rules):
    return simulate(LAW, LAW, customers, seed=1, **rules)


def chain(birth=lambda n: 1, **options):
    return simulate_birth_death(birth, lambda n: 2, 10, seed=1, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: queue(10**13), "customers must be at most 50,000,000"),
        (lambda: queue(0), "customers"),
        (lambda: queue(warmup=10**13), "warmup"),
        (lambda: queue(servers=2.5), "servers"),
        (lambda: queue(servers=3, capacity=2), "capacity"),
        (lambda: queue(discipline="random"), "discipline"),
        (lambda: queue(discipline="ps", servers=2), "'ps' is not supported with servers=2"),
        (lambda: queue(vacation=LAW, capacity=3), "vacation is not supported"),
        (lambda: queue(vacation=Exponential(mean=1e-12)), "vacations are so short"),
        (lambda: queue(discipline="ps").residual_service, "processor sharing"),
        (lambda: queue().wait.mean_ci(95), "level"),
        (lambda: queue().wait.apply(np.mean), "one finite number for each"),
        (lambda: queue().wait.apply(3), "f must be a function"),
        (lambda: replay([0], [1], priority=[0], preemptive=np.ones(2)), "preemptive must be"),
        (lambda: replicate(simulate, LAW, LAW, 10, executor=4), "executor must be"),
        (lambda: replicate(simulate, LAW, LAW, 10, measure="window"), "result of measure"),
        (lambda: queue().wait.pdf(1), "no density"),
        (lambda: queue().wait.values.sort(), "read-only"),
        (lambda: queue().number.at(math.nan), "NaN"),
        (lambda: queue(1).wait.mean_ci(), "at least two"),
        (lambda: queue(1).departure_gaps.mean(), "no value of departure_gaps"),
        (lambda: simulate(LAW, 2.0, 10), "Deterministic"),
        (lambda: simulate(LAW, Pareto(shape=2, minimum=1e200), 10), "must stay below"),
        (lambda: replay([0, 1, 2], [1, 1]), "same length"),
        (lambda: replay([], []), "at least one"),
        (lambda: replay([0, 2, 1], [1, 1, 1]), r"sorted, but arrival\[2\]"),
        (lambda: replay([0, 1], [1, -1]), r"service\[1\]"),
        (lambda: replay([0, math.nan], [1, 1]), "arrival must not be or contain NaN"),
        (lambda: replay(range(10**13), [1]), "at most 50,000,000"),
        (lambda: replay([0], [0]).number.mean(), "takes no time"),
        (lambda: replay([0], [1], priority=[0.5]), "priority"),
        (lambda: replay([0], [1], priority=[0], discipline="ps"), "priority is not supported"),
        (lambda: replay([0], [1], priority=[0], preemptive=True, servers=2), "preemptive priority"),
        (lambda: replay([0], [1], preemptive=True), "needs priority"),
        (lambda: queue(until=5), "either customers"),
        (lambda: queue(None), "either customers"),
        (lambda: queue(None, until=1e12), "limit of 50,000,000"),
        (lambda: queue(None, until=5, warmup=100), "warmup counts customers"),
        (lambda: queue(backlog=3, warmup=3), "backlog is not supported together with warmup"),
        (lambda: queue(patience=LAW, discipline="ps"), "patience is not supported together with disc"),
        (lambda: queue(patience=LAW, vacation=LAW), "patience is not supported together with vacation"),
        (lambda: queue(dispatch="random", discipline="lcfs"), "dispatch is not supported"),
        (lambda: queue(dispatch="random", retries=Retries()), "together with retries"),
        (lambda: queue(dispatch="jsq"), "dispatch must be one of"),
        (lambda: queue(dispatch="random", servers=math.inf), "servers=inf"),
        (lambda: queue(dispatch="shortest", servers=2, choices=3), "choices must be at most 2"),
        (lambda: queue(10**5, dispatch="shortest", servers=10**6), "give choices"),
        (lambda: queue(servers=2, choices=2), "choices needs dispatch"),
        (lambda: queue(speeds=[1, 0]), "speeds must be positive"),
        (lambda: queue(speeds=[1, 2], servers=3), "speeds has 2 entries"),
        (lambda: queue(servers=2).server, "only where the servers differ"),
        (lambda: queue(servers=Timetable([0, 1], [1, 0])), "end with a server"),
        (lambda: queue(servers=Timetable([0], [1.5])), "whole numbers"),
        (lambda: queue(servers=Timetable([0], [1], period=1e-9)), "could change more than"),
        (lambda: queue(retries=3), "must be a Retries"),
        (lambda: queue(10**6, retries=Retries(limit=100)), "limit is 20,000,000"),
        (lambda: queue(retries=Retries()).requests.wait, "ask the run itself"),
        (lambda: Timetable([8, 9], [1, 1]), "start at 0"),
        (lambda: Timetable([0, 1, 2], [1, 1]), "same length"),
        (lambda: Timetable([0, 9], [1, 1], period=9), "period"),
        (lambda: simulate(Timetable([0, 1], [1, 0]), LAW, 10), "give until"),
        (lambda: replay([0, 1], [1, 1], patience=[1]), "patience must hold"),
        (lambda: replay([0], [1], patience=[1], priority=[0]), "together with priority"),
        (lambda: simulate_fan_out(LAW, LAW, 10, servers=3, parts=2, needed=3), "needed"),
        (lambda: simulate_fan_out(LAW, LAW, 10**6, servers=1000), "customers × parts"),
        (lambda: by_time(queue(), "wait", [0, 99]), "until=99"),
        (lambda: by_time([], "wait", [0, 1]), "runs is empty"),
        (lambda: by_time(replay([0], [9]), "wait", [0, 1, 2]), "nothing to average from 1 to 2"),
        (lambda: by_time(replay([0], [9]), "busy_period", [0, 1]), "a value for each customer"),
        (lambda: by_time(replay([0], [9]), "wait", [0, 1]).mean_ci(), "two runs"),
        (lambda: chain().wait, "wait is not defined for a birth-death chain"),
        (lambda: chain().sojourn, "Little's law"),
        (lambda: chain().served.sojourn, "Little's law"),
        (lambda: chain().seen_by_all_arrivals, "arrival_rate"),
        (lambda: chain().prob_block, "arrival_rate"),
        (lambda: chain(arrival_rate=0.5), r"birth\(0\) is 1"),
        (lambda: chain(lambda n: 0), "stuck in state 0"),
        (lambda: chain(lambda n: -1), r"birth\(0\)"),
        (lambda: chain(1), "functions"),
        (lambda: simulate_classes([1, 1], [LAW], 10), "same length"),
        (lambda: simulate_classes([0], [LAW], 10), "arrival_rates"),
        (lambda: simulate_network([1], [LAW], [[1.2]], 10), "routing"),
        (lambda: simulate_network([1], [LAW], [[1]], 10), "never lets"),
        (lambda: simulate_network([1], [LAW], [[1 - 1e-9]], 10), "visits"),
        (lambda: simulate_network([1], [LAW], [[0]], 10, servers=[1, 1]), "servers"),
        (lambda: simulate_network([1], [LAW], [[0]], 10, servers=Timetable([0], [2])), "must be a number"),
        (lambda: simulate_network([1], [Pareto(shape=2, minimum=1e200)], [[0]], 10), "must stay below"),
        (lambda: simulate_network([1], [LAW], [[0]], 10).wait, "one of its nodes"),
        (lambda: replicate(simulate, LAW, LAW, 10, replications=1), "replications"),
        (lambda: replicate(simulate, LAW, LAW, 10, measure="arrival"), "one number"),
    ],
)
def test_refusal(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_replay_keeps_its_own_copy():
    arrival, service = np.array([0, math.e]), np.array([math.pi, 1])
    run = replay(arrival, service)
    arrival[:], service[:] = 7, 7
    assert run.departure == pytest.approx([math.pi, math.pi + 1])
