"""`QBD` against the queues that it generalizes, and against the same chain cut off and solved whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qlib import MG1, QBD, AccuracyWarning, MarkovChain, PhaseType, ShortRunWarning, UnstableQueueError


def with_diagonal(up, local, down):
    local = np.array(local, dtype=float)
    return {"up": up, "down": down, "local": local - np.diag((up + local + down).sum(axis=1))}


def phase_service(rate, law):
    up = rate * np.eye(law.initial.size)
    return QBD(up=up, local=law.generator - up, down=np.outer(law.exit_rates, law.initial), boundary=-up)


def bursts(switch):
    return QBD(**with_diagonal(np.diag([0.1, 1.5]), [[0, switch], [switch, 0]], np.eye(2)))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("load", [1e-9, 0.7, 0.9999])
@pytest.mark.parametrize("scv", [0.02, 0.7, 1, 300])
def test_phase_type_service_agrees_with_the_embedded_chain(scv, load, unit):
    law = PhaseType.fit(mean=unit, scv=scv)
    ours, theirs = phase_service(load / unit, law), MG1(load / unit, law)
    assert (ours.utilization, ours.number.pmf(0)) == pytest.approx((load, 1 - load), rel=1e-8)
    for k in 1, 2, 3:
        assert ours.number.moment(k) == pytest.approx(theirs.number.moment(k), rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_random_blocks_against_the_chain_cut_off(seed):
    rng = np.random.default_rng(seed)
    up, local, down, floor = rng.random((4, 4, 4)) * (rng.random((4, 4, 4)) < 0.6)
    down += 3 * np.roll(np.eye(4), 1, axis=1)
    floor += np.roll(np.eye(4), 1, axis=1)
    queue = QBD(**with_diagonal(up, local, down), boundary=with_diagonal(up, floor, 0)["local"])

    def moves(state):
        n, i = state
        blocks = {n + 1: up * (n < 150), n: local if n else floor, n - 1: down * (n > 0)}
        return {(m, j): block[i, j] for m, block in blocks.items() for j in range(4)}

    whole, r = MarkovChain((0, 0), moves).steady, queue.rate_matrix
    for n in 0, 1, 30:
        assert_allclose(queue.level(n), [whole.prob((n, j)) for j in range(4)], rtol=1e-10)
    assert queue.phase_probs[2] == pytest.approx(whole.prob(lambda s: s[1] == 2))
    assert queue.seen_by_arrivals.mean() * queue.throughput == pytest.approx(
        whole.mean(lambda s: s[0] * up[s[1]].sum())
    )
    assert_allclose(up + r @ queue.local + r @ r @ down, 0, atol=1e-13)


def test_very_fast_bursts_are_poisson_and_very_slow_ones_a_fluid():
    assert bursts(1e12).number.mean() == pytest.approx(4, rel=1e-9)
    # A fluid that rises at 0.5 and falls at 0.9 is there 7/9 of the time, with mean 1/(2 − 1/0.9) switches.
    assert bursts(1e-6).number.mean() == pytest.approx(7 / 9 * 9 / 8 * 1e6, rel=1e-4)
    with pytest.warns(AccuracyWarning, match="so high"):
        bursts(1e-11).number.mean()


def test_a_run_shorter_than_its_bursts_warns():
    with pytest.warns(ShortRunWarning, match="too short"):
        bursts(1e-6).simulate(20_000, seed=1).number.mean_ci()


def test_fast_moves_from_a_state_that_is_soon_left_do_not_bar_a_run():
    """Whenever the queue empties, the server falls asleep at once."""
    blocks = with_diagonal(np.diag([0.5, 0.5]), [[0, 0], [1, 0]], np.array([[1, 0], [1, 0]]))
    queue = QBD(**blocks, boundary=[[-1e9 - 0.5, 1e9], [0, -0.5]])
    assert queue.simulate(20_000, seed=1).number.mean() == pytest.approx(queue.number.mean(), rel=0.1)


def test_an_overloaded_chain_can_only_be_simulated():
    queue = QBD(up=[[2]], local=[[-3]], down=[[1]])
    with pytest.raises(UnstableQueueError, match="utilization is 2"):
        queue.number.mean()
    assert "unstable" in queue._repr_html_()
    with pytest.warns(ShortRunWarning, match="No length"):
        assert queue.simulate(4000, seed=1).number.mean_ci()[0] > 500


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: QBD([[1]], [[-3]], [[2]]), "by name"),
        (lambda: QBD(up=[[1]], local=[[-2]], down=[[2]]), r"row 0 of up \+ local \+ down"),
        (lambda: QBD(up=[[1]], local=[[-3]], down=[[2]], boundary=[[-3]]), r"up \+ boundary"),
        (lambda: QBD(up=[[-1]], local=[[-1]], down=[[2]]), "negative"),
        (lambda: QBD(up=[1], local=[[-3]], down=[[2]]), "square"),
        (lambda: QBD(up=np.eye(2), local=[[-3]], down=[[2]]), "same size"),
        (lambda: QBD(up=np.eye(501), local=[[-3]], down=[[2]]), "limit is 500"),
        (lambda: bursts(0).number, "unstable"),
        (lambda: QBD(up=np.eye(2), local=-3 * np.eye(2), down=2 * np.eye(2)).number, "no single steady"),
        (lambda: QBD(up=[[0]], local=[[-1]], down=[[1]]).simulate(5), "seldom"),
        (lambda: phase_service(0.5, PhaseType.fit(mean=1, scv=0.02)).simulate(10**7), "seldom"),
        (lambda: bursts(1).simulate(10**9), "customers must be at most"),
        (lambda: bursts(1).level(-1), "at least 0"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask()
