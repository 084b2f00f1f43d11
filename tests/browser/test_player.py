"""The player in Chromium: what it shows at given times, held against a slow and plain queue written here."""

import math
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from PIL import Image
from playwright.sync_api import expect
from screenshot import page_html

from qlib import MG1, MM1, Deterministic, Exponential, Jackson, replay
from qlib.teaching import Animation, Axis, Chart, Choice, Panel, Slider, Stage, markup

from ..book.pages import ROOT

pytestmark = pytest.mark.browser

SCREENSHOT = str(ROOT / "tools/screenshot.py")

CLOCK = Axis("time", 0, 40)
STEPS = range(0, 101, 7)
RNG = np.random.default_rng(14)
ARRIVAL, SIZE, CLASS = np.cumsum(RNG.exponential(1, 30)), RNG.uniform(0.3, 2.2, 30), RNG.integers(2, size=30)

# The discs in the system, from right to left, as they are drawn. A sector's outline is its arc and two radii.
DISCS = """stage => [...stage.querySelectorAll(".q-customer:not([data-place=''])")].map((disc) => {
    const r = disc.querySelector("circle").r.baseVal.value;
    const pie = disc.querySelector("path");
    const arc = pie.getTotalLength() - (pie.getAttribute("d").endsWith("Z") ? 2 * r : 0);
    const { e: x, f: y } = disc.transform.baseVal[0].matrix;
    const [, color, at] = disc.getAttribute("class").match(/q-customer q-(\\w+) q-at-(\\w+)/);
    return { id: +disc.dataset.customer, r, left: arc / (2 * Math.PI * r), x, y, color, at };
}).sort((a, b) => b.x - a.x)"""
FRAMES = "async n => { while (n--) await new Promise(requestAnimationFrame); }"


@pytest.fixture
def show(visit, tmp_path, monkeypatch):
    monkeypatch.setenv(markup.SITE_FLAG, "1")

    @contextmanager
    def alone(*parts, width=800, dark=False, **options):
        page = tmp_path / "page.html"
        page.write_text(page_html(Animation(*parts, **options), dark), encoding="utf-8")
        with visit(page.as_uri(), width=width) as tab:
            tab.settle()
            tab.wait_for_selector(".q-time b")
            tab.evaluate(FRAMES, 3)
            yield tab
            assert tab.faults == []

    return alone


def go(tab, step):
    tab.get_by_role("slider", name="Time").fill(str(step))
    return step * CLOCK.high / 100


def now(tab):
    return float(tab.locator(".q-time b").text_content())


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def discs(tab, *places, stage=0):
    return [d for d in tab.locator(".q-stage").nth(stage).evaluate(DISCS) if not places or d["at"] in places]


def tallies(tab, stage=0):
    texts = tab.locator(".q-tallies").nth(stage).locator("span").all_text_contents()
    return dict(text.rsplit(" ", 1) for text in texts)


def by_hand(until, key, servers=1, capacity=math.inf, interrupts=False, shares=False):
    """Those in service and those in line, in order, the work that each has left, and the number lost."""
    left, serving, line, t, lost = {}, [], [], 0.0, 0
    coming = [i for i in range(ARRIVAL.size) if ARRIVAL[i] <= until]
    while t < until:
        rate = 1 / len(serving) if shares and serving else 1
        step = min([until - t, *(left[i] / rate for i in serving), *(ARRIVAL[i] - t for i in coming[:1])])
        t += step
        left = {i: work - rate * step * (i in serving) for i, work in left.items()}
        left = {i: work for i, work in left.items() if work > 1e-12}
        if coming and ARRIVAL[coming[0]] <= t + 1e-12:
            new = coming.pop(0)
            lost += len(left) >= capacity
            left |= {new: SIZE[new]} if len(left) < capacity else {}
        serving = [i for i in serving if i in left and not interrupts]
        line = sorted(set(left) - set(serving), key=lambda i: key(i, left[i]))
        while line and (shares or len(serving) < servers):
            serving.append(line.pop(0))
    return serving, line, left, lost


def first(i, _left):
    return i


def last(i, _left):
    return -i


def by_class(i, _left):
    return CLASS[i], i


RULES = {
    "one server": ({}, first, {}),
    "two servers": ({"servers": 2}, first, {"servers": 2}),
    "a server for everyone": ({"servers": math.inf}, first, {"servers": 99}),
    "a small room": ({"capacity": 3}, first, {"capacity": 3}),
    "last come": ({"discipline": "lcfs"}, last, {}),
    "last come, interrupting": ({"discipline": "lcfs-preemptive"}, last, {"interrupts": True}),
    "srpt": ({"discipline": "srpt"}, lambda _i, left: left, {"interrupts": True}),
    "sharing": ({"discipline": "ps"}, first, {"shares": True}),
    "classes": ({"priority": CLASS}, by_class, {}),
    "classes, interrupting": ({"priority": CLASS, "preemptive": True}, by_class, {"interrupts": True}),
}


def test_under_each_rule_every_customer_is_in_its_place_with_its_work(show):
    choice = Choice("rule", {name: options for name, (options, _, _) in RULES.items()})
    with show(lambda rule: replay(ARRIVAL, SIZE, **rule), rule=choice, clock=CLOCK) as tab:
        for name, (options, key, rule) in RULES.items():
            tab.get_by_label(name, exact=True).check()
            for step in STEPS:
                t = go(tab, step)
                serving, line, left, lost = by_hand(t, key, **rule)
                shown, counts = discs(tab, "line", "server", "pool"), tallies(tab)
                assert [d["id"] for d in shown if d["at"] == "line"] == line, (name, t)
                assert {d["id"] for d in shown if d["at"] != "line"} == set(serving), (name, t)
                assert len({(d["x"], d["y"]) for d in shown}) == len(shown)
                for d in shown:
                    assert d["left"] == pytest.approx(left[d["id"]] / SIZE[d["id"]], abs=0.005), (name, t)
                    area = d["r"] ** 2 / shown[0]["r"] ** 2
                    assert area == pytest.approx(SIZE[d["id"]] / SIZE[shown[0]["id"]], rel=0.03)
                    if "priority" in options:
                        assert d["color"] == ["purple", "green"][CLASS[d["id"]]]
                assert (int(counts.get("waiting", 0)), int(counts["in service"])) == (len(line), len(serving))
                assert int(counts.get("turned away", 0)) == lost
                assert int(counts["served"]) == (t >= ARRIVAL).sum() - len(left) - lost
                assert now(tab) == pytest.approx(t)


def test_one_who_is_turned_away_is_seen_at_the_door(show):
    with show(replay([1, 2], [5, 1], capacity=1), clock=CLOCK) as tab:
        go(tab, 5)
        assert [(d["id"], d["at"]) for d in discs(tab)] == [(0, "server"), (1, "door")]


def test_a_customer_keeps_its_disc_through_queues_in_series(show):
    run = Jackson([0.8, 0], [1, 1], [[0, 1], [0, 0]]).simulate(60, seed=14)
    with show(Stage(run, score="sojourn"), clock=CLOCK) as tab:
        middle = tab.locator(".q-stage svg").evaluate("svg => svg.viewBox.baseVal.width / 2")
        for step in STEPS[2:]:
            t = go(tab, step)
            for side, node in enumerate(run.nodes):
                there = np.flatnonzero((node.arrival <= t) & (t < node.departure)).tolist()
                assert [d["id"] for d in discs(tab) if (d["x"] > middle) == side] == there
            done, score = run.sojourn.values[run.departure <= t], tallies(tab)["mean sojourn"]
            assert float(score) == pytest.approx(done.mean(), rel=0.006) if done.size else score == "–"


def test_the_server_is_away_whenever_it_is_not_serving(show):
    run = MG1(0.5, Exponential(mean=1), vacation=Deterministic(3)).simulate(40, seed=14)
    with show(run, clock=CLOCK) as tab:
        seen = set()
        for step in STEPS:
            t = go(tab, step)
            [disc] = discs(tab, "server", "vacation")
            serving = ((run.start <= t) & (t < run.departure)).any()
            assert disc["at"] == ("server" if serving else "vacation")
            assert int(tallies(tab)["in service"]) == serving
            if not serving:
                left_at = run.departure[run.departure <= t].max(initial=0)
                assert disc["left"] == pytest.approx(1 - (t - left_at) % 3 / 3, abs=0.005)
            seen.add(disc["at"])
        assert len(seen) == 2


# A mark's corners in the units of the axes, and how far to the right it can be seen.
CORNERS = """(path, [wide, high]) => {
    const axes = path.closest("[role=img]").querySelectorAll(".q-axis");
    const [across, up] = [...axes].map((line) => line.getBBox());
    const x = (pixel) => (wide * (pixel - across.x)) / across.width;
    const y = (pixel) => high * (1 - (pixel - up.y) / up.height);
    const pairs = path.getAttribute("d").match(/[-\\d.]+,[-\\d.]+/g).map((pair) => pair.split(","));
    const { x: from, width } = path.parentNode.viewBox.baseVal;
    return [pairs.map(([a, b]) => [x(a), y(b)]), x(from + width - 1)];
}"""


@pytest.mark.parametrize(("kind", "color"), [("number", None), ("work", "theory")])
def test_a_path_is_drawn_up_to_now_and_the_theory_all_along(show, kind, color):
    run = replay(ARRIVAL, SIZE, discipline="ps")
    stage = Stage(run, color=color)
    with show(stage, Chart(stage, show=kind, theory=3, top=20), clock=CLOCK) as tab:
        for step in STEPS[1:]:
            t = go(tab, step)
            corners, until = tab.locator("path.q-line").evaluate(CORNERS, [40, 20])
            left = by_hand(t, first, shares=True)[2]
            expected = len(left) if kind == "number" else sum(left.values())
            near = np.interp([t - 0.03, t, t + 0.03], *np.transpose(corners))  # a pixel is 0.06 of time
            assert abs(near - expected).min() < 0.05
            assert until == pytest.approx(t, abs=0.01)
        assert tab.locator("path.q-dashed").evaluate(CORNERS, [40, 20])[1] == pytest.approx(40)


@pytest.mark.parametrize("observer", ["clock", "arrivals", "departures"])
def test_a_histogram_holds_what_has_been_seen_so_far(show, observer):
    run = replay(ARRIVAL, SIZE, capacity=4)
    with show(run, Chart(run, show=observer, top=4), clock=CLOCK) as tab:
        top = float(tab.locator(".q-tick").last.text_content())
        for step in STEPS[3::3]:
            t = go(tab, step)
            looks = {
                "clock": np.linspace(0, t, 20_000),
                "arrivals": ARRIVAL[t >= ARRIVAL] - 1e-9,
                "departures": run.departure[run.departure <= t],
            }[observer][:, None]
            seen = ((run.arrival <= looks) & (looks < run.departure)).sum(axis=1)
            corners, _ = tab.locator("path.q-bars").evaluate(CORNERS, [1, top])
            heights = [y for _, y in corners[1::4]]
            assert heights == pytest.approx(np.bincount(seen, minlength=5) / seen.size, abs=0.003)


def test_a_function_of_time_moves_smoothly_and_is_exact_when_paused(show):
    def dot(t):
        panel = Panel(CLOCK, Axis("y", 0, 1))
        panel.points(t, 0.5, color="theory")
        panel.readout("twice the time", 2 * t)
        return panel

    with show(dot, clock=CLOCK, seconds=100) as tab:
        press(tab, "Play")
        samples = tab.evaluate(
            """async () => {
                const found = [];
                while (found.length < 20) {
                    await new Promise(requestAnimationFrame);
                    const at = (selector, name) => +document.querySelector(selector).getAttribute(name);
                    found.push([at("circle.q-dots", "cx"), at(".q-now", "x1")]);
                }
                return found;
            }"""
        )
        dots, line = np.transpose(samples)
        assert dots == pytest.approx(line, abs=0.3)
        assert len(set(dots)) > 10
        press(tab, "Pause")
        assert float(tab.locator(".q-readouts b").text_content()) == pytest.approx(2 * now(tab))


def test_the_keyboard_does_everything(show):
    def draw(size, seed):
        return replay([seed, 10], [size, 4])

    with show(draw, size=Slider("size", [2, 30]), seeds=[1, 3], clock=CLOCK, seconds=1000, still=0) as tab:

        def keys(*names):
            for name in names:
                tab.keyboard.press(name)
            return now(tab)

        assert keys("Tab", "Tab", "Tab", "Tab", "Enter") == 1
        assert [keys("Enter") for _ in range(5)] == [3, 10, 14, 40, 40]
        assert [keys("Shift+Tab", "Space"), keys("Space")] == [14, 10]
        expect(tab.get_by_role("status")).to_contain_text("time 10.00. waiting 0 in service 1 served 1")
        keys("Shift+Tab", "Shift+Tab", "ArrowRight")
        assert (now(tab), tallies(tab)["waiting"]) == (10, "1")
        keys("Tab", "Tab", "Tab", "Tab", "ArrowDown")
        assert tab.get_by_label("Speed").input_value() == "2"
        assert keys("Tab", "Enter", "Tab", "Home", *["ArrowRight"] * 5) == 2
        assert tallies(tab)["in service"] == "0"  # the second run's first customer comes at 3
        assert tab.get_by_role("slider", name="Time").get_attribute("aria-valuetext") == "2.00"
        keys("Space")
        expect(tab.get_by_role("button", name="Pause")).to_be_visible()


def test_it_plays_at_the_chosen_speed_stops_at_the_end_and_starts_again(show):
    with show(replay(ARRIVAL, SIZE), clock=CLOCK, seconds=20) as tab:
        tab.clock.install()
        tab.clock.pause_at(tab.evaluate("Date.now()") / 1000 + 3600)
        tab.get_by_role("button", name="Play").dispatch_event("click")
        tab.clock.run_for(2000)
        assert now(tab) == pytest.approx(4, abs=0.1)
        tab.get_by_label("Speed").select_option("8×")
        tab.clock.run_for(1000)
        assert now(tab) == pytest.approx(20, abs=0.5)
        tab.clock.run_for(2000)
        assert now(tab) == 40
        tab.get_by_role("button", name="Play").dispatch_event("click")
        assert now(tab) == 0


def test_a_click_on_a_path_goes_to_that_time(show):
    with show(replay(ARRIVAL, SIZE), clock=CLOCK) as tab:
        tab.locator(".q-tick", has_text="30").click()
        assert now(tab) == 30


@pytest.mark.parametrize(("motion", "glides"), [("reduce", False), ("no-preference", True)])
def test_discs_glide_unless_motion_is_reduced(show, motion, glides):
    with show(replay([1, 2], [3, 30]), clock=CLOCK) as tab:
        tab.emulate_media(reduced_motion=motion)
        before = now(tab)
        tab.evaluate(FRAMES, 5)
        assert now(tab) == before  # nothing starts by itself
        go(tab, 2)
        assert (tab.locator(".q-at-coming").count() > 0) == glides
        go(tab, 8)
        places = tab.evaluate(
            """async () => {
                const place = () => document.querySelector("[data-customer='1']").getAttribute("transform");
                document.querySelector(".q-next").click();
                const places = new Set([place()]);
                for (let n = 0; n < 60; n++) places.add(await new Promise(requestAnimationFrame).then(place));
                return places.size;
            }"""
        )
        assert places > 3 if glides else places == 1
        [disc] = discs(tab)
        centre = tab.locator(".q-server-place").evaluate("s => s.getBBox().x + s.getBBox().width / 2")
        assert disc["x"] == pytest.approx(centre, abs=0.4)


def test_the_clock_stands_still_off_screen(show):
    with show(replay(ARRIVAL, SIZE), clock=CLOCK, seconds=100) as tab:
        press(tab, "Play")
        tab.evaluate("document.body.style.paddingBottom = '4000px'; scrollTo(0, 3000)")
        tab.wait_for_function("!document.querySelector('figure').player.request")
        stopped = now(tab)
        tab.evaluate(FRAMES, 20)
        assert now(tab) == stopped
        tab.evaluate("scrollTo(0, 0)")
        tab.evaluate(FRAMES, 20)
        assert now(tab) > stopped


def test_print_shows_the_still_and_no_buttons(show):
    with show(replay(ARRIVAL, SIZE), clock=CLOCK, still=20) as tab:
        go(tab, 0)
        tab.emulate_media(media="print")
        expect(tab.locator(".q-time b")).to_have_text("20.00")
        assert {d["id"] for d in discs(tab)} == set(by_hand(20, first)[2]) != set()
        assert tab.get_by_role("button").count() == 0
        tab.emulate_media(media="screen")
        expect(tab.locator(".q-time b")).to_have_text("0.00")


@pytest.mark.parametrize("dark", [False, True])
def test_a_crowded_phone_is_legible_and_accessible(show, dark):
    def draw(load, seed):
        run = MM1(load, 1).simulate(300, seed=seed)
        stage = Stage(run, title="Overloaded", groups={"first": [0]}, score="wait")
        return stage, Chart(stage), Chart(run, show="clock")

    options = {"load": Slider("load", [3, 0.5]), "seeds": [1, 2], "caption": "Watch the line."}
    with show(draw, clock=CLOCK, width=390, dark=dark, **options) as tab:
        go(tab, 100)
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
        drawn = tab.locator(".q-at-line[opacity='1.00']").count()
        assert drawn + int(tab.locator(".q-unseen", has_text="+").text_content()) == int(
            tallies(tab)["waiting"]
        )
        assert tab.locator(".q-unseen", has_text="+").bounding_box()["height"] >= 12
        for control in tab.locator(".q-transport").locator("button, select, input").all():
            assert min(control.bounding_box()["width"], control.bounding_box()["height"]) >= 24
        paper = "rgb(20, 24, 30)" if dark else "rgb(255, 255, 255)"
        expect(tab.locator(".q-server-place")).to_have_css("fill", paper)
        found = Axe().run(tab).response["violations"]
        assert [v["id"] for v in found if v["id"] != "page-has-heading-one"] == []


def test_on_a_phone_a_stages_words_are_whole_and_clear_of_its_discs_and_servers(show):
    crowd = replay(np.zeros(300), np.ones(300))
    stage = Stage(crowd, replay(crowd.departure, np.full(300, 7), servers=math.inf), series=True)
    with show(stage, clock=CLOCK, width=390) as tab:
        go(tab, 50)
        words, shapes, [whole] = (
            tab.locator(f".q-stage > svg{part}").evaluate_all(
                "all => all.map((e) => e.getBoundingClientRect())"
            )
            for part in (" > text:not(:empty)", " :is(.q-server-place, [opacity='1.00'] circle)", "")
        )
        assert len(words) == 2
        for a in words:
            assert a["bottom"] <= whole["bottom"] + 1
            for b in shapes:
                assert (
                    max(
                        b["left"] - a["right"],
                        a["left"] - b["right"],
                        a["top"] - b["bottom"],
                        b["top"] - a["bottom"],
                    )
                    > -1
                )


def test_the_numbers_of_small_customers_do_not_run_together(show):
    run = replay(np.arange(14) / 10, [*[0.01] * 9, 30, *[0.01] * 4])
    with show(Stage(run, numbered=True), clock=CLOCK, width=390) as tab:
        go(tab, 50)
        boxes = [number.bounding_box() for number in tab.locator(".q-at-line text").all()]
        left, right = np.sort([(box["x"], box["x"] + box["width"]) for box in boxes], axis=0).T
        assert len(boxes) == 4 and (left[1:] > right[:-1]).all()


def test_names_stay_text(show):
    name = '"><img src=x onerror="document.title=1"> </script>'
    stage = Stage(replay([1], [1]), title=name, groups={name: [0]})
    with show(stage, Chart(stage), clock=Axis(name, 0, 5), caption=name) as tab:
        assert tab.locator("img").count() == 0
        assert tab.locator("figure").inner_text().count(name) == 6


@pytest.mark.usefixtures("browser")
def test_a_writer_can_photograph_chosen_times_and_settings(tmp_path):
    (tmp_path / "demo.py").write_text(
        "from qlib import replay\nfrom qlib.teaching import Animation, Axis, Slider\n"
        "Animation(lambda size: replay([0], [size]), size=Slider('size', [1, 6]), clock=Axis('t', 0, 10))"
    )
    options = ["--at", "30", "100", "--set", "size=6", "--out", "."]
    subprocess.run([sys.executable, SCREENSHOT, "demo.py", *options], cwd=tmp_path, check=True)
    orange = (np.asarray(Image.open(tmp_path / "demo-00.png")) == (0xD5, 0x5E, 0)).all(axis=-1)
    during, after = np.array_split(orange, 2, axis=1)
    assert during.sum() > 200 > after.sum()
