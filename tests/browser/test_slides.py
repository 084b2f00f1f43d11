"""The decks, as a lecturer uses them."""

import io
import re

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader
from show_slides import faults

from ..book.pages import CHAPTERS, PUBLISHED

DECKS = [page for page in CHAPTERS if page in PUBLISHED]


@pytest.fixture
def deck(visit, site):
    with visit((site / "slides/01-mm1.html").as_uri(), 1280, 720) as tab:
        tab.evaluate("deckReady")
        yield tab
        assert tab.faults == []


def go_to(tab, selector):
    tab.locator(selector).first.evaluate(
        "e => Reveal.slide(Reveal.getSlides().indexOf(e.closest('section')))"
    )
    return tab.locator("section.present")


@pytest.mark.parametrize("page", DECKS)
def test_every_slide_fits_and_the_deck_is_a_lecture(page, visit, address, site):
    assert f'href="../slides/{page}.html"' in (site / f"chapters/{page}.html").read_text(encoding="utf-8")
    with visit(f"{address}/slides/{page}.html", 1280, 720) as tab:
        assert faults(tab) == []
        needed = [
            ".q-vote",
            ".q-theorem, .q-tag",
            ".q-example",
            ".q-quick-check",
            ".q-animation",
            ".q-explorer",
        ]
        assert [part for part in needed if not tab.locator(part).count()] == []
        for title in tab.locator(".q-title-slide > p").all_text_contents():
            assert 40 <= int(re.search(r"(\d+) minutes", title)[1]) <= 55
        assert tab.faults == []


def test_a_slide_with_too_much_on_it_is_found(deck):
    deck.locator(".q-vote").first.evaluate(
        "vote => vote.insertAdjacentHTML('afterend', '<p>More.</p>'.repeat(9))"
    )
    [fault] = faults(deck)
    assert fault.startswith('slide 2, "A vote", overflows')


def test_a_derivation_comes_a_line_at_a_time(deck):
    lines = go_to(deck, ".q-display:only-child .q-aligned").locator(".q-aligned > :nth-child(even)")
    for shown in 1, 2, 3:
        assert [line.is_visible() for line in lines.all()] == [i < shown for i in range(3)]
        deck.keyboard.press("ArrowRight")


def test_a_slider_works_and_leaves_the_arrow_keys_to_the_deck(deck):
    slide = go_to(deck, "[name=service_rate]")
    before, number = slide.locator(".q-status").inner_text(), deck.evaluate("Reveal.getIndices().h")
    slide.locator("[name=service_rate]").click()
    expect(slide.locator(".q-status")).not_to_have_text(before, use_inner_text=True)
    deck.wait_for_function("document.activeElement === document.body")
    deck.keyboard.press("ArrowRight")
    assert deck.evaluate("Reveal.getIndices().h") == number + 1


def test_an_animation_plays_and_stops_when_its_slide_is_left(deck):
    go_to(deck, ".q-animation").get_by_role("button", name="Play").click()
    player = "document.querySelector('.q-animation').player"
    deck.wait_for_function(f"{player}.playing && {player}.tick > 0")
    deck.keyboard.press("ArrowRight")
    assert not deck.evaluate(f"{player}.playing")


def test_the_notes_open_with_the_minutes(deck):
    go_to(deck, ".q-vote")
    with deck.expect_popup() as opened:
        deck.keyboard.press("s")
    expect(opened.value.locator(".speaker-controls-notes")).to_contain_text("3 min")


def test_the_handout_has_a_page_for_each_slide_with_every_step(deck):
    titles = deck.locator(".slides > section > :first-child").all_text_contents()
    pages = [page.extract_text() for page in PdfReader(io.BytesIO(deck.pdf(prefer_css_page_size=True))).pages]
    assert len(pages) == len(titles)
    assert "The capacity counts the job in service" in pages[titles.index("A name for each queue")]
