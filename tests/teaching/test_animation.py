"""What an Animation packs. tests/browser/test_player.py holds what it shows against the run."""

import base64
import io
import json
import math
import re
import zlib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from qlib import (
    MG1,
    MM1,
    BirthDeath,
    Exponential,
    Jackson,
    MMc,
    PriorityMG1,
    Retries,
    Timetable,
    replay,
    simulate,
    simulate_fan_out,
)
from qlib.teaching import Animation, Axis, Chart, Panel, Slider, Stage, markup
from qlib.teaching.panel import COLORS

RUN = replay([1, 2, 3], [4, 2, 1])
CHAIN = BirthDeath(lambda n: 1 / (n + 1), lambda n: 1).simulate(50, seed=1)


@pytest.fixture(autouse=True)
def on_site(monkeypatch):
    monkeypatch.setenv(markup.SITE_FLAG, "1")


def film(*parts, **options):
    page = Animation(*parts, **options)._repr_mimebundle_()["text/html"]
    return json.loads(zlib.decompress(base64.b64decode(re.search('data-film="([^"]*)"', page)[1])))


def staying(scene, step):
    """Each customer's place at a step of the scrubber."""
    [stage] = scene["stages"]
    return [
        stage["places"][place]["kind"]
        for customer in stage["customers"]
        for place, _, _, first, ticks, *_ in customer["stays"]
        if first <= step * 10_000 < first + ticks and not customer.get("vacation")
    ]


UNIT = Exponential(mean=1)
MODELS = {
    "many servers": MMc(4.5, 1, servers=5),
    "too many servers to draw": MMc(28, 1, servers=30),
    "no room to wait": MMc(3, 1, servers=3, capacity=3),
    "sharing": MG1(0.9, UNIT, discipline="ps"),
    "vacations": MG1(0.7, UNIT, vacation=UNIT, discipline="srpt"),
    "classes": PriorityMG1([0.4, 0.5], [UNIT, UNIT], preemptive=True),
    "feedback": Jackson([0.3, 0.1], [1, 1], [[0.2, 0.6], [0.4, 0]]),
    "a chain": BirthDeath(lambda n: 3 / (n + 1), lambda n: 1),
}


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", MODELS)
def test_the_stage_holds_as_many_as_the_run_counts_from_the_middle_of_a_run(name, seed):
    run = MODELS[name].simulate(300, warmup=100, seed=seed)
    clock = Axis("time", run.arrival[5] + 0.01, run.arrival[80] + 0.01)
    [scene] = film(Stage(run), clock=clock)["scenes"]
    counts = [sum(place != "door" for place in staying(scene, step)) for step in range(101)]
    assert counts == run.number.at(np.linspace(clock.low, clock.high, 101)).tolist()


def test_a_network_has_one_disc_for_each_customer_however_often_it_returns():
    run = MODELS["feedback"].simulate(30, seed=1)
    [stage] = film(run)["scenes"][0]["stages"]
    assert sum(node.arrival.size for node in run.nodes) > 60
    assert len(stage["customers"]) == (run.arrival <= film(run)["scenes"][0]["clock"][1]).sum()


def test_a_networks_rows_are_named_but_not_queues_abreast_or_the_lines_of_one_system():
    def labels(part):
        return [text for _, _, text, _ in film(part)["scenes"][0]["stages"][0]["labels"]]

    assert labels(MODELS["feedback"].simulate(30, seed=1)) == ["queue 1", "queue 2"]
    assert labels(Stage(RUN, replay(RUN.departure, [1, 1, 1]), series=True)) == labels(Stage(RUN, RUN)) == []


def test_a_networks_score_counts_only_stays_that_were_seen_whole():
    run = Jackson([0.9, 0], [1, 1], [[0, 1], [0, 0]]).simulate(200, seed=1)
    [scene] = film(Stage(run, score="sojourn"), clock=Axis("time", 100, 150))["scenes"]
    served, score = scene["stages"][0]["tallies"]
    whole = (run.arrival >= 100) & (run.departure <= 150)
    assert len(served["ticks"]) == ((run.departure >= 100) & (run.departure <= 150)).sum() > whole.sum()
    assert float(score["values"][-1]) == pytest.approx(run.sojourn.values[whole].mean(), rel=0.005)


def test_a_long_run_plays_its_beginning_and_says_so():
    run = MM1(0.9, 1).simulate(300_000, seed=1)
    [scene] = film(run)["scenes"]
    assert len(scene["stages"][0]["customers"]) == 60
    assert "The run goes on" in scene["notes"]
    assert len(Animation(run)._repr_mimebundle_()["text/html"]) < 10_000


def test_a_clock_that_outlasts_a_simulation_says_so():
    [scene] = film(MM1(0.9, 1).simulate(10, seed=1), clock=Axis("time", 0, 100))["scenes"]
    assert "no more arrivals" in scene["notes"]
    assert film(RUN, clock=Axis("time", 0, 100))["scenes"][0]["notes"] == ""


@pytest.mark.parametrize(
    "run",
    [
        replay([0], [0]),
        replay([0, 0, 0, 1], [1, 0, 1, 0], discipline="ps"),
        replay(np.zeros(200), np.ones(200)),
        replay(np.arange(5) * 1e-9, np.full(5, 3e-9), servers=math.inf),
        replay(1.7e9 + np.arange(5), [1e4, 1e-3, 1, 1, 1], discipline="srpt"),
    ],
)
def test_an_odd_run_plays_to_its_end(run, monkeypatch):
    monkeypatch.delenv(markup.SITE_FLAG)
    charts = [Chart(run, show=kind) for kind in ("number", "work", "departures")]
    [scene] = film(run, *charts)["scenes"]
    assert staying(scene, 100) == []
    assert len(scene["stages"][0]["tallies"][0]["ticks"]) == run.arrival.size


def test_settings_share_their_axes_and_their_pace():
    def draw(load, seed):
        run = MM1(load, 1).simulate(200, seed=seed)
        return run, Chart(run)

    scenes = film(draw, load=Slider("load", [0.3, 1.5]), seeds=[1, 2], clock=Axis("time", 0, 50))["scenes"]
    assert len({json.dumps(scene["stages"]) for scene in scenes}) == 4
    assert len({(scene["tracks"][0]["axes"], scene["seconds"]) for scene in scenes}) == 1


def test_an_accelerating_clock_takes_the_seconds_that_were_asked_for():
    run = MM1(0.5, 1).simulate(500, seed=1)
    [scene] = film(Stage(run), clock=Axis("time", 0, 800), seconds=30, accelerate=True)["scenes"]
    speed = np.maximum(1, np.linspace(0, 1, 10_001) / scene["slowUntil"]) / scene["seconds"]
    assert np.mean(1 / speed) == pytest.approx(30, rel=0.01)


def test_jupyter_gets_the_script_and_a_small_still_but_no_widget(monkeypatch):
    monkeypatch.delenv(markup.SITE_FLAG)
    stage = Stage(RUN, groups={"last": [2]})
    shown = Animation(stage, Chart(stage), clock=Axis("time", 0, 10), still=4)._repr_mimebundle_()
    assert set(shown) == {"text/html", "image/png", "text/plain"}
    assert "<script>" in shown["text/html"]
    assert len(shown["image/png"]) < 15_000
    pixels = plt.imread(io.BytesIO(base64.b64decode(shown["image/png"])))[..., :3]

    def columns(color, rows):
        return np.flatnonzero((abs(pixels[rows] - to_rgb(COLORS[color])).max(axis=-1) < 0.06).any(axis=0))

    assert columns("purple", slice(90)).max() < columns("simulation", slice(90)).min()  # last in line
    assert columns("simulation", slice(90, None)).max() == pytest.approx(46 + 0.4 * 656, abs=3)
    assert plt.get_fignums() == []


def test_a_still_shows_a_path_in_the_colour_of_theory_only_up_to_now(monkeypatch):
    monkeypatch.delenv(markup.SITE_FLAG)
    png, _ = Animation(Chart(Stage(RUN, color="theory")), clock=Axis("time", 0, 10), still=4)._still()
    blue = abs(plt.imread(io.BytesIO(png))[..., :3] - to_rgb(COLORS["theory"])).max(axis=-1) < 0.06
    assert np.flatnonzero(blue.any(axis=0)).max() == pytest.approx(46 + 0.4 * 656, abs=3)


def test_the_manuals_examples_run():
    names = {}
    manual = (Path(__file__).parents[2] / "docs/animations.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.S)
    for example in examples:
        exec(example, names)
    assert len(examples) >= 3


def growing(t):
    return Panel(Axis("x", 0, 1 + t), Axis("y", 0, 1))


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda: Animation(), "shows something"),
        (lambda: Animation(MM1(1, 2)), r"only a run can be played, such as model\.simulate"),
        (lambda: Animation(RUN, clock=(0, 5)), "clock must be a linear Axis"),
        (lambda: Animation(RUN, speed=2), "speed is no option"),
        (lambda: Animation(RUN, seeds=[1, 2]), "give one function"),
        (lambda: Animation(lambda seed: RUN, seeds=3), "seeds must list"),
        (lambda: Animation(lambda seed: RUN, seeds=range(61)), "the limit is 60"),
        (lambda: Animation(RUN, seconds=0), "seconds must be positive"),
        (lambda: Animation(RUN, still=99), "still must be a time on the clock"),
        (lambda: Animation(RUN, growing), "hold still"),
        (lambda: Animation(RUN, lambda t: None), "must return a Panel"),
        (lambda: Animation(growing), "needs a clock"),
        (lambda: Animation(replay(range(1001), [1] * 1001), clock=Axis("t", 0, 2000)), "limit is 1,000"),
        (lambda: Stage(), "from 1 to 12 queues"),
        (lambda: Stage(RUN, RUN, series=True), "departures of the run before"),
        (lambda: Stage(RUN, groups={"long": [7]}), "group 'long' must pick"),
        (lambda: Stage(RUN, score="speed"), "score must be one of"),
        (lambda: Stage(CHAIN, score="wait"), "no score"),
        (lambda: Chart(RUN, show="pie"), "show must be one of"),
        (lambda: Chart(RUN, theory=MM1(1, 2)), "such as queue.number"),
        (lambda: Chart(CHAIN, show="work"), "how much work"),
        (lambda: Chart(Stage(RUN, RUN), show="arrivals"), "about one queue"),
    ],
)
def test_a_mistake_is_named(mistake, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        mistake()


def test_an_error_names_its_setting_and_its_time():
    with pytest.raises(ZeroDivisionError) as caught:
        Animation(lambda seed: (RUN, lambda t: 1 / t), seeds=[7])
    assert caught.value.__notes__ == ["while drawing the time 0", "while drawing the setting {'seed': 7}"]


@pytest.mark.parametrize(
    "rules",
    [
        {"patience": UNIT, "servers": 2, "discipline": "lcfs"},
        {"speeds": [2, 0.5], "patience": UNIT},
        {"speeds": [2, 1, 1], "dispatch": "shortest", "patience": UNIT, "capacity": 2},
        {"servers": Timetable([0, 3], [4, 1], period=5), "backlog": 5},
        {"servers": 3, "retries": Retries(timeout=2, limit=1)},
    ],
    ids=str,
)
def test_the_further_rules_show_the_runs_own_numbers(rules):
    run = simulate(Exponential(rate=2.5), UNIT, until=20, seed=1, **rules)
    [scene] = film(run, clock=Axis("time", 0, 20))["scenes"]
    for step in range(1, 100):
        places, t = staying(scene, step), step / 5
        assert places.count("line") == run.queue_length.at(t)
        assert places.count("server") == run.number.at(t) - run.queue_length.at(t)
    tallies, gone = {tally["label"]: tally for tally in scene["stages"][0]["tallies"]}, run.departure <= 20
    assert len(tallies["served"]["ticks"]) == np.sum(gone & ~run.abandoned)
    if "patience" in rules:
        assert len(tallies["gave up"]["ticks"]) == np.sum(gone & run.abandoned) > 0
    if "retries" in rules:
        assert len(tallies["too late"]["ticks"]) == np.sum(gone & run.wasted) > 0
    if "backlog" in rules:
        assert tallies["on duty"]["values"] == ["4", "1"] * 4 + ["4"]


def test_one_who_will_give_up_keeps_its_place_in_the_line():
    [scene] = film(replay([0, 1, 2], [9, 1, 1], patience=[0, 20, 3]))["scenes"]
    _, stays, leaves = (customer["stays"][0][1] for customer in scene["stages"][0]["customers"])
    assert stays < leaves


def test_a_group_is_picked_out_in_every_line():
    run = simulate_fan_out(UNIT, UNIT, 5, servers=3, seed=1)
    [scene] = film(Stage(run, groups={"second": [3, 4, 5]}))["scenes"]
    colors = [customer["color"] == "purple" for customer in scene["stages"][0]["customers"]]
    assert np.flatnonzero(colors).tolist() == [3, 4, 5]
