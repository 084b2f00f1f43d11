"""`MarkovChain` against closed forms, exact arithmetic, the matrix exponential and simulation."""

import math
import pickle
from xml.etree import ElementTree

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from qlib import MarkovChain, MMc, ShortRunWarning
from qlib.errors import QlibWarning
from qlib.numerics import dissection, uniformization


def breakdowns(state):
    n, up = state
    return {(n + 1, up): 0.8 * (n < 6), (n - 1, up): 2 * (n > 0 and up), (n, 1 - up): 0.1 if up else 0.3}


def walk(birth, death, room, start=0):
    return MarkovChain(start, lambda n: {n + 1: birth * (n < room), n - 1: death * (n > 0)})


def from_matrix(rates):
    return MarkovChain(0, lambda i: dict(enumerate(rates[i])))


def two_queues(first, second, room):
    def moves(state):
        m, n = state
        return {(m + 1, n): first * (m < room), (m, n + 1): second * (n < room)} | {
            (m - 1, n): m > 0,
            (m, n - 1): n > 0,
        }

    return MarkovChain((0, 0), moves)


def geometric(load, room):
    weights = special.softmax(np.arange(room + 1) * math.log(load))
    return np.where(weights > 1e-270, weights, 0)


@pytest.mark.parametrize("seed", range(6))
def test_rates_of_wildly_different_sizes_against_exact_arithmetic(seed):
    rng, size = np.random.default_rng(seed), 7
    rates = 10 ** rng.uniform(-12, 6, (size, size)) * (rng.random((size, size)) < 0.3)
    rates = (rates + 1e-9 * np.roll(np.eye(size), 1, axis=1)) * (1 - np.eye(size))
    chain = from_matrix(rates)
    with mp.workdps(120):
        q = mp.matrix(rates.tolist())
        q -= mp.diag(q * mp.ones(size, 1))
        for t, law in (1e-3, chain.at(1e-3)), (1e7, chain.at(1e7)), (1e40, chain.steady):
            assert_allclose(law.probs, [float(p) for p in mp.expm(q * t)[0, :]], rtol=1e-10)


@pytest.mark.parametrize(("load", "room"), [(0.5, 5000), (2, 5000), (0.9999, 5000), (1e-6, 300), (1e6, 300)])
def test_a_long_queue_keeps_its_digits_far_into_the_tail(load, room):
    assert_allclose(walk(load, 1, room).steady.probs, geometric(load, room), rtol=1e-10, atol=1e-269)


@pytest.mark.parametrize(("first", "second"), [(0.9, 1.3), (1e-8, 1e8)])
def test_independent_queues_have_a_product_form(first, second):
    exact = np.outer(geometric(first, 50), geometric(second, 50)).ravel()
    assert_allclose(two_queues(first, second, 50).steady.probs, exact, rtol=1e-10, atol=1e-269)


SHAPES = {
    "hub": (0, lambda n: {n + 1: n < 3000, 0: 0.01}),
    "star": (0, lambda n: {0: n} if n else dict.fromkeys(range(1, 2000), 1)),
    "tree": ("", lambda s: {s + "a": 0.2 * (len(s) < 10), s + "b": 0.5 * (len(s) < 10), s[:-1]: 1}),
    "cycle": (0, lambda n: {(n + 1) % 2000: 1 + n % 7}),
    "cube": (0, lambda n: {n ^ (1 << i): 1 + i * (n >> i & 1) for i in range(10)}),
    "full": (0, lambda n: {m: 1 + (n * m + n) % 5 for m in range(400)}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_state_is_in_balance_whatever_the_shape(shape):
    chain = MarkovChain(*SHAPES[shape])
    probs, q = chain.steady.probs, chain.generator
    assert probs.sum() == pytest.approx(1)
    assert (abs(probs @ q) < -1e-12 * probs * q.diagonal()).all()


def test_two_wells_are_weighed_rightly_or_refused():
    def wells(half):
        def moves(n):
            return {n + 1: (n < 2 * half) * (1 if n < half else 4), n - 1: (n > 0) * (4 if n <= half else 1)}

        return MarkovChain(0, moves)

    assert wells(300).steady.prob(600) == pytest.approx(3 / 8, rel=1e-12)
    with pytest.raises(ValueError, match="too rarely"):
        wells(2000).steady.mean()


@pytest.mark.parametrize("t", [0, 1e-9, 0.5, 7, 300, 1e300])
def test_a_small_chain_at_any_time(t):
    chain = MarkovChain((0, 1), breakdowns)
    exact = linalg.expm(chain.generator.toarray() * min(t, 2000))[chain.states.index((0, 1))]
    assert_allclose(chain.at(t).probs, exact, atol=1e-12)


@pytest.mark.parametrize("t", [0.01, 2, 1e12])
def test_a_large_chain_at_any_time(t):
    """Each of 3,000 lamps is on or off by itself, so the number that are on is binomial."""
    chain = MarkovChain(0, lambda n: {n + 1: 3000 - n, n - 1: 2 * n})
    exact = stats.binom.pmf(np.arange(3001), 3000, -math.expm1(-3 * t) / 3)
    assert_allclose(chain.at(t).probs, exact, atol=1e-11)


def test_a_chain_that_ends():
    race = MarkovChain("on", lambda s: {"won": 1, "lost": 3} if s == "on" else {})
    assert race.at(1e9).prob("won") == pytest.approx(0.25)
    with pytest.raises(ValueError, match=r"no single steady state.*2 closed classes"):
        race.steady.prob("won")
    dying = MarkovChain(5, lambda n: {n - 1: n})
    assert (dying.steady.prob(0), dying.at(1).mean()) == pytest.approx((1, 5 / math.e))
    run = dying.simulate(100, seed=1)
    assert (run.times.size, run.at(0), run.at(1e9)) == (6, 5, 0)
    assert MarkovChain(1, lambda n: {1: 5}).at(3).prob(1) == 1


def test_a_count_answers_like_any_other():
    chain = MarkovChain(0, lambda n: {n + 1: 5 * (n < 12), n - 1: 2 * min(n, 3)})
    ours, theirs = chain.steady.count(), MMc(5, 2, 3, capacity=12).number
    assert (ours.var(), ours.ppf(0.9), ours.sf(4)) == pytest.approx(
        (theirs.var(), theirs.ppf(0.9), theirs.sf(4))
    )
    assert chain.steady.prob(lambda n: n > 4) == pytest.approx(theirs.sf(4))
    assert chain.steady.prob(13) == 0


def test_simulation_agrees_and_repeats():
    chain = MarkovChain((0, 1), breakdowns)
    run = chain.simulate(300_000, seed=1, warmup=100)
    for f in (lambda s: s[0]), (lambda s: s == (6, 0)):
        low, high = run.count(f).mean_ci(0.999)
        assert low < chain.steady.mean(f) < high < 1.3 * low
        assert run.mean(f) == pytest.approx((low + high) / 2)
    assert run.prob((6, 0)) == pytest.approx(run.mean(f))
    assert (chain.simulate(9, seed=2).times == chain.simulate(9, seed=2).times).all()


def test_a_run_that_never_saw_the_other_half_of_the_chain_warns():
    chain = MarkovChain(0, lambda n: {n ^ 1: 1, n ^ 2: 1e-9})
    with pytest.warns(ShortRunWarning, match="forget its start"):
        chain.simulate(20_000, seed=1).count().mean_ci()


def test_it_is_immutable_and_pastes_back():
    chain = MarkovChain((0, 1), breakdowns)
    assert chain == eval(repr(chain)) == pickle.loads(pickle.dumps(chain))
    with pytest.raises(AttributeError, match="cannot change"):
        chain.start = (1, 1)
    with pytest.raises(ValueError, match="read-only"):
        chain.steady.probs[0] = 1


def test_the_diagram_has_every_state_and_move_and_keeps_names_as_text():
    chain = MarkovChain("<b>", lambda s: {'"&': 2.5} if s == "<b>" else {"<b>": 4})
    page = ElementTree.fromstring(f"<div>{chain._repr_html_()}{chain.steady._repr_html_()}</div>")
    assert sorted(text.text for text in page.iter("text")) == ['"&', "2.5", "4", "<b>"]
    assert len(list(page.iter("polygon"))) == 2 and not list(page.iter("b"))
    assert "101 states and 200 moves" in walk(1, 2, 100)._repr_html_()
    assert repr(walk(1, 2, 100).steady).endswith("85 more  1.526e-05")


STEADY = MarkovChain((0, 1), breakdowns).steady


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: MarkovChain(0, lambda n: {n + 1: 1}), "too many states, or never ends"),
        (lambda: MarkovChain((), lambda s: {(*s, 1): 1}), "too many states, or never ends"),
        (lambda: MarkovChain(0, lambda n: {1 - n: -1}), "from 0 to 1.*negative"),
        (lambda: MarkovChain(0, lambda n: {1 - n: math.nan}), "finite"),
        (lambda: MarkovChain(0, lambda n: {1 - n: "2"}), "number"),
        (lambda: MarkovChain(0, lambda n: None), "dictionary"),
        (lambda: MarkovChain([0], breakdowns), "hashable"),
        (lambda: MarkovChain(0, {0: {1: 1}}), "function"),
        (lambda: MarkovChain(0, breakdowns), "moves from the state 0"),
        (lambda: walk(1, 1, 3).at(-1), "t must not be negative"),
        (lambda: walk(1, 1, 3).simulate(5, seed=1).at(1e9), "covers the times"),
        (lambda: STEADY.prob(3), "not a state"),
        (lambda: STEADY.prob([3, 1]), "not a state"),
        (lambda: STEADY.prob(lambda s: s[0]), "true or false"),
        (lambda: STEADY.mean(), "not numbers"),
        (lambda: STEADY.mean(lambda s: s), "one finite number"),
        (lambda: STEADY.count(lambda s: s[0] / 2), "whole number"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask()


def test_work_past_the_limits_is_refused(monkeypatch):
    monkeypatch.setattr(dissection, "MAX_FRONT", 20)
    monkeypatch.setattr(uniformization, "MAX_WORK", 1e6)
    chain = two_queues(1, 1, 60)
    with pytest.raises(ValueError, match="too richly connected"):
        chain.steady.prob((0, 0))
    with pytest.raises(ValueError, match="too long"):
        chain.at(1e6)


def test_the_averages_of_a_run_that_got_stuck_say_so():
    run = MarkovChain("new", lambda state: {"dead": 1} if state == "new" else {}).simulate(100, seed=1)
    assert run.at(1e9) == "dead"
    with pytest.warns(QlibWarning, match="stuck in the state 'dead'"):
        assert run.prob("new") == 1
