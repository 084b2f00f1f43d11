import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import qlib
from qlib import Deterministic, Empirical, Exponential, Gamma, LogNormal, Pareto, Uniform
from qlib.distributions.adapter import as_law
from qlib.models.mg1.srpt import mean_sojourn, mean_sojourn_given


def schrage_miller(rate, density, tail, work, second, points):
    """E[T] in its usual form, over the density, from closed forms of E[S; S ≤ x] and E[S²; S ≤ x]."""

    def integrand(x):
        idle = 1 - rate * work(x)
        return rate * (second(x) + x**2 * tail(x)) / (2 * idle**2) * density(x) + tail(x) / idle

    return mp.quad(lambda u: integrand(mp.exp(u)) * mp.exp(u), points)


@pytest.mark.parametrize("load", [0.3, 0.99])
def test_exponential_against_quadrature(load):
    def tail(x):
        return mp.exp(-x)

    work, second = lambda x: 1 - (1 + x) * tail(x), lambda x: 2 - (2 + 2 * x + x**2) * tail(x)
    exact = schrage_miller(load, tail, tail, work, second, [-40, -5, 0, 1, 2, 3, 5])
    assert mean_sojourn(load, Exponential(mean=1)) == pytest.approx(float(exact), rel=1e-9)


@pytest.mark.parametrize("shape", [1.01, 1.2, 1.5, 2.5])
@pytest.mark.parametrize("load", [0.5, 0.99])
def test_pareto_against_quadrature(shape, load):
    a, rate = mp.mpf(shape), load * (shape - 1) / shape
    exact = 1 + schrage_miller(
        rate,
        lambda x: a * x ** (-a - 1),
        lambda x: x**-a,
        lambda x: a / (a - 1) * (1 - x ** (1 - a)),
        lambda x: a / (a - 2) * (1 - x ** (2 - a)),
        [0, 1, 3, 10, 30, 100, 300, 1000, 5000],
    )
    assert mean_sojourn(rate, Pareto(shape=shape, minimum=1)) == pytest.approx(float(exact), rel=1e-9)


@pytest.mark.parametrize("low", [0.5, 0.999])
def test_uniform_against_quadrature(low):
    high, width = 2 - low, 2 - 2 * low
    exact = low + schrage_miller(
        0.99,
        lambda x: 1 / width,
        lambda x: (high - x) / width,
        lambda x: (x**2 - low**2) / (2 * width),
        lambda x: (x**3 - low**3) / (3 * width),
        [math.log(high - width * part) for part in (1, 0.1, 0.01, 0)],
    )
    assert mean_sojourn(0.99, Uniform(low, high)) == pytest.approx(float(exact), rel=1e-9)


def test_by_size_against_quadrature():
    def idle(x):
        return 1 - 0.99 * (1 - (1 + x) * mp.exp(-x))

    def exact(x):
        first = 0.99 * (1 - (1 + x) * mp.exp(-x)) / idle(x) ** 2
        return float(first + mp.quad(lambda t: 1 / idle(t), [0, min(x, 6), min(x, 40), x]))

    sizes = np.array([7, 0, 1e-6, 1, 1000, 7])
    found = mean_sojourn_given(0.99, Exponential(mean=1), sizes)
    assert found == pytest.approx([exact(x) for x in sizes], rel=1e-9)


def test_equal_sizes_are_served_in_order_of_arrival():
    md1 = 2 + 0.45 * 4 / (2 * 0.1)
    assert mean_sojourn(0.45, Deterministic(2)) == pytest.approx(md1)
    assert mean_sojourn_given(0.45, Deterministic(2), np.array([2.0])) == pytest.approx([md1])


@given(st.lists(st.integers(0, 9), min_size=1).filter(any), st.floats(0.01, 0.99))
def test_the_mean_is_the_average_over_sizes(samples, load):
    law = Empirical(samples)
    rate = load / law.mean()
    assert mean_sojourn(rate, law) == pytest.approx(mean_sojourn_given(rate, law, law.samples).mean())


@pytest.mark.parametrize(
    ("frozen", "samples"),
    [
        (stats.binom(3, 0.5), [0, 1, 1, 1, 2, 2, 2, 3]),
        (stats.randint(1, 5, loc=0.1), [1.1, 2.1, 3.1, 4.1]),
        (stats.rv_discrete(values=([0.5, 4], [0.75, 0.25]))(), [0.5, 0.5, 0.5, 4]),
    ],
)
def test_discrete_scipy_laws(frozen, samples):
    law, same, sizes = as_law("service", frozen), Empirical(samples), np.array([*samples, 0.7, 50])
    assert mean_sojourn(0.35, law) == pytest.approx(mean_sojourn(0.35, same), rel=1e-12)
    assert mean_sojourn_given(0.35, law, sizes) == pytest.approx(mean_sojourn_given(0.35, same, sizes))


def test_a_fine_lattice_approaches_the_continuous_law():
    found = mean_sojourn(0.8e-3, as_law("service", stats.geom(1e-3))) * 1e-3
    assert found == pytest.approx(mean_sojourn(0.8, Exponential(mean=1)), rel=1e-3)


def test_a_law_with_kinks_against_a_fine_sample_of_it():
    frozen = stats.triang(0.3, loc=0.2, scale=2)
    sample = Empirical(frozen.ppf((np.arange(200_000) + 0.5) / 200_000))
    assert mean_sojourn(0.8, as_law("service", frozen)) == pytest.approx(mean_sojourn(0.8, sample), rel=1e-7)


@given(st.sampled_from([Gamma, LogNormal]), st.floats(-6, 2), st.floats(0.01, 0.99), st.integers(-12, 12))
def test_any_time_unit_and_better_than_fcfs_and_ps(family, log_scv, load, log_unit):
    scv, unit = 10**log_scv, 10.0**log_unit
    found = mean_sojourn(load, family(mean=1, scv=scv))
    assert mean_sojourn(load / unit, family(mean=unit, scv=scv)) / unit == pytest.approx(found, rel=1e-9)
    assert 1 < found < 1 + load * min(1, (1 + scv) / 2) / (1 - load)


@pytest.mark.parametrize("law", [Exponential(mean=1), Empirical([0.5, 0.5, 0.5, 1, 2.5])])
def test_against_simulation(law):
    run = qlib.simulate(Exponential(rate=0.7), law, 100_000, discipline="srpt", seed=1)
    low, high = run.sojourn.mean_ci(0.999)
    assert low < mean_sojourn(0.7, law) < high
