"""Erlang A against its limits, a tagged customer's chain, Palm's closed form and simulation."""

import numpy as np
import pytest
from scipy import linalg, special, stats

from qlib import ErlangA, MMc, erlang_b, fewest_servers, max_arrival_rate


@pytest.mark.parametrize("capacity", [None, 3, 7])
@pytest.mark.parametrize("rate", [2, 9])
def test_the_wait_against_a_tagged_customers_chain(rate, capacity):
    queue, places = ErlangA(rate, 1.5, 3, 0.7, capacity), np.arange(80)
    ahead = 4.5 + 0.7 * places
    moves = np.diag(ahead[1:], -1) - np.diag(ahead + 0.7)
    start = queue.seen_by_arrivals.pmf(3 + places)
    served = np.linalg.solve(-moves, 4.5 * (places == 0))
    assert queue.prob_abandon == pytest.approx(start @ (1 - served), abs=1e-12)
    for t in 0, 0.3, 2:
        later = start @ linalg.expm(moves * t)
        assert queue.wait.sf(t) == pytest.approx(later.sum(), abs=1e-12)
        in_time = 1 - queue.prob_abandon - later @ served
        assert queue.service_level(t) == pytest.approx((1 - queue.prob_block) * in_time, abs=1e-12)


@pytest.mark.parametrize(("rate", "servers", "theta"), [(5000, 5000, 0.1), (9000, 8000, 3), (30, 10, 1e-3)])
def test_large_systems_against_the_incomplete_gamma_function(rate, servers, theta):
    queue = ErlangA(rate, 1, servers, theta)
    t = queue.wait.isf(queue.prob_wait * np.array([0.9, 0.5, 1e-3]))
    stay, x, y = np.exp(-theta * t), servers / theta, rate / theta
    tail = stay * special.gammainc(x, y * stay) / special.gammainc(x, y)
    assert tail == pytest.approx([0.9, 0.5, 1e-3], rel=1e-7)
    assert queue.prob_abandon == pytest.approx(theta * queue.wait.mean(), rel=1e-10)
    assert queue.throughput == pytest.approx(rate * (1 - queue.prob_abandon), rel=1e-10)


def test_its_limits():
    assert ErlangA(6, 2, 2, 2).number.pmf(range(9)) == pytest.approx(stats.poisson(3).pmf(range(9)))
    assert ErlangA(4, 1, 5, 1e-12).wait.sf(1) == pytest.approx(MMc(4, 1, 5).wait.sf(1), rel=1e-9)
    assert ErlangA(4, 1, 5, 1e12).prob_abandon == pytest.approx(erlang_b(5, 4), rel=1e-9)
    idle = ErlangA(0, 1, 5, 1)
    assert (idle.prob_abandon, idle.wait.ppf(0.9), idle.sojourn.mean(), idle.service_level(0)) == (0, 0, 1, 1)


def test_the_range_of_the_number_does_not_end_where_its_probabilities_underflow():
    endless, limited = ErlangA(2, 1, 2, 1), ErlangA(2, 1, 2, 1, capacity=1000)
    assert endless.number.ppf(1) == endless.queue_length.ppf(1) == np.inf
    assert (limited.number.ppf(1), limited.queue_length.ppf(1)) == (1000, 998)


def test_those_served_against_simulation():
    queue = ErlangA(12, 1, 10, 0.8)
    run = queue.simulate(200_000, seed=1, warmup=1000)
    for exact, measured in [
        (queue.wait_if_served.mean(), run.served.wait),
        (queue.prob_abandon, run.abandoned),
        (queue.sojourn.moment(2), run.sojourn.apply(np.square)),
        (queue.service_level(0.2), run.wait.apply(lambda wait: (wait <= 0.2) & ~run.abandoned)),
    ]:
        low, high = measured.mean_ci(0.999)
        assert low < exact < high < 1.2 * low


@pytest.mark.parametrize(("rate", "theta"), [(0.3, 1), (48, 0.5), (3000, 2), (3000, 1e-3)])
def test_staffing_is_just_enough(rate, theta):
    for target, met in [
        ({"prob_abandon": 0.03}, lambda queue: queue.prob_abandon <= 0.03),
        ({"mean_wait": 0.05}, lambda queue: queue.wait.mean() <= 0.05),
        ({"service_level": 0.5, "within": 0.1}, lambda queue: queue.service_level(0.1) >= 0.5),
    ]:
        servers = fewest_servers(rate, 1, patience_rate=theta, **target)
        assert met(ErlangA(rate, 1, servers, theta))
        assert servers == 1 or not met(ErlangA(rate, 1, servers - 1, theta))


def test_the_most_that_servers_can_take():
    rate = max_arrival_rate(2, 20, prob_abandon=0.1, patience_rate=1)
    assert ErlangA(rate, 2, 20, 1).prob_abandon == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ErlangA(1, 1, 1, 0), "use MMc"),
        (lambda: ErlangA(1, 1, 1, -1), "patience_rate"),
        (lambda: ErlangA(1, 1, 3, 1, capacity=2), "capacity"),
        (lambda: ErlangA(2, 1, 1, 1e-9).number, "limit of 2,000,000"),
        (lambda: fewest_servers(1, 1, prob_abandon=0.1), "needs patience_rate"),
        (lambda: fewest_servers(1, 1, prob_block=0.1, patience_rate=1), "no patience_rate"),
        (lambda: max_arrival_rate(1, 1, mean_wait=2, patience_rate=1), "any arrival rate"),
    ],
)
def test_refusal(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
