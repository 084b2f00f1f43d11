import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qlib import MM1
from qlib.teaching import Axis, Panel, rate_diagram


@pytest.fixture
def panel():
    return Panel(Axis("x", 0, 10), Axis("y", 0, 4))


def corners(mark):
    """In the units of the `panel` fixture."""
    return np.stack([10 * mark.x, 4 * mark.y], axis=-1).round(9).tolist()


def test_a_log_axis_spaces_powers_evenly_and_puts_zero_and_infinity_outside():
    below, *inside, above = Axis("y", 0.01, 100, log=True)._position([0, 0.01, 1, 10, math.inf])
    assert inside == pytest.approx([0, 0.5, 0.75])
    assert below < -1 < 2 < above < math.inf


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Axis("", 0, 1), ["0", "0.2", "0.4", "0.6", "0.8", "1"]),
        (Axis("", -0.3, 0.3), ["−0.3", "−0.2", "−0.1", "0", "0.1", "0.2", "0.3"]),
        (Axis("", 0.5, 1000, log=True), ["1", "10", "100", "1,000"]),
        (Axis("", 2, 30, log=True), ["2", "5", "10", "20"]),
        (Axis("", 1e-12, 1, log=True), [*(f"10^{{−{p}}}" for p in (12, 10, 8, 6, 4, 2)), "1"]),
        (Axis("", 0, 2, ticks=[1, 2, 3]), ["1", "2"]),
        (Axis("", 0, 2, ticks={0: "idle", 1: "busy"}), ["idle", "busy"]),
    ],
)
def test_ticks(axis, labels):
    assert [label for _, label in axis._ticks()] == labels


def test_steps_hold_each_value_until_the_next_and_the_last_to_the_edge(panel):
    panel.steps([0, 2, 5], [1, 3, 2])
    assert corners(panel._marks[0]) == [[[0, 1], [2, 1], [2, 3], [5, 3], [5, 2], [10, 2]]]


def test_a_shaded_region_goes_out_along_one_curve_and_back_along_the_other(panel):
    panel.shade([1, 2], 0, [3, 4])
    assert corners(panel._marks[0]) == [[[1, 0], [2, 0], [2, 4], [1, 3]]]


def test_bars_are_centred(panel):
    panel.bars([2], [3], width=1)
    assert corners(panel._marks[0]) == [[[1.5, 0], [1.5, 3], [2.5, 3], [2.5, 0]]]


def test_points_off_the_panel_are_left_out(panel):
    panel.points([0, 5, 11, 10], [0, math.inf, 1, 4])
    assert corners(panel._marks[0]) == [[[0, 0], [10, 4]]]


def test_an_estimate_is_a_dot_on_its_interval(panel):
    wait = MM1(0.5, 1).simulate(50_000, seed=1).wait
    panel.estimates([5], [wait])
    interval, dot = panel._marks
    assert 4 * interval.y[0] == pytest.approx(wait.mean_ci())
    assert 4 * dot.y[0] == pytest.approx([wait.mean()])


@given(st.integers(0, 1000))
def test_a_long_path_is_thinned_but_keeps_its_peaks_and_its_ends(seed):
    x, y = np.linspace(0, 1, 20_000), np.random.default_rng(seed).normal(size=20_000)
    panel = Panel(Axis("", 0, 1), Axis("", 0, 1))
    panel.curve(x, y)
    [kept] = panel._marks[0].y
    assert kept.size < 1500
    assert [kept[0], kept[-1], kept.min(), kept.max()] == [y[0], y[-1], y.min(), y.max()]


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda p: p.curve([0, 1], [0, math.nan]), "'y'.*NaN"),
        (lambda p: p.curve([0, 1, 2], [0, 1]), "equally long"),
        (lambda p: p.points(1, 1, color="red"), "color must be one of"),
        (lambda p: p.text(1, 1, "a", align="centre"), "align must be one of"),
        (lambda p: p.text([1, 2], 1, "a"), "x must be a number"),
        (lambda p: p.readout("mean", math.nan), "NaN"),
        (lambda p: Axis("x", 1, 1), "from low to high"),
        (lambda p: Axis("x", 0, 1, log=True), "must be positive"),
        (lambda p: Panel((0, 1), (0, 1)), "must each be an Axis"),
        (lambda p: rate_diagram(["λ"], ["μ", "μ"]), "one label for each pair"),
    ],
)
def test_a_mistake_is_named(panel, mistake, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        mistake(panel)


@pytest.mark.parametrize("pairs", range(1, 6))
def test_no_arrow_of_a_rate_diagram_reaches_its_label_on_a_wide_page(pairs):
    marks = rate_diagram(["λ"] * pairs, ["μ"] * pairs)._marks
    arrows, label = next(m for m in marks if m.kind == "arrows"), next(m for m in marks if m.text == "λ")
    wide, high, half_a_letter = 780, 134, 7  # pixels
    top = high * arrows.y[0, 0] + arrows.bend * wide * np.ptp(arrows.x[0]) / 2
    assert top < high * label.y.item() - half_a_letter


def test_births_point_right_and_deaths_left():
    marks = rate_diagram(["λ"], ["μ"], endless=False)._marks
    [arrows] = [mark for mark in marks if mark.kind == "arrows"]
    height = {mark.text: mark.y.item() for mark in marks if mark.text}
    assert height["λ"] > arrows.y[0, 0] > height["0"] == height["1"] > arrows.y[1, 0] > height["μ"]
    assert np.sign(np.diff(arrows.x)).ravel().tolist() == [1, -1]
