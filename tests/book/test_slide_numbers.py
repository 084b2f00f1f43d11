"""A number that a slide types stands in a part of the book that the slide names."""

import math
import re
from functools import cache

import pytest

from . import pages
from .numerals import numerals, plain, rounds_to

LABEL = r"[A-H\d]+\.\d+"
NAMED = re.compile(rf"(Section|Example|Theorem|Exercise)s? ({LABEL}(?:(?:,| and) {LABEL})*)")
NO_NUMBER = re.compile(
    rf"{NAMED.pattern}|Chapters? \d+|(?<![\w^])\({LABEL}\)|\\tag\{{.*?\}}|Notes \(\d+ min\)|^#+ {LABEL}", re.M
)
# A deck's own sums and wrong options, which are in no chapter, by a few words of their slide.
OWN = {
    "A café admits 90": [90, 18, 18 / (90 / 60)],
    "The café's visit": [18, 90 / 60, 18 / (90 / 60)],
    "to come down from 20": [20 / (1 - 0.8)],
    "one coach of 21": [21],
    "Fewer than 100": [104],
    "**C.** A second": [200],
    "**C.** About 63%": [1 / 100],
}


def numbers(text):
    """Each number with the size of its last digit. Whole numbers up to 10 are too common to follow."""
    text = plain(NO_NUMBER.sub(" ", text)).replace("/", " / ")
    return {
        (abs(number), step) for number, step in numerals(text) if abs(number) not in (math.inf, *range(11))
    }


@cache
def stated(deck, where):
    """The numbers in the prose, the code and the stored output of one part."""
    label = re.search(r" (\w+)\.", where)
    page = next(p for p in pages.PAGES if re.match(rf"0?{label[1]}-", p, re.I)) if label else deck
    part = pages.part(page, where)
    return [number for number, _ in numbers(f"{part.markdown}\n{part.code}\n{part.output}")]


def sources(slide):
    named = [f"{kind} {label}" for kind, found in NAMED.findall(slide) for label in re.findall(LABEL, found)]
    return named + ["opening"] * ("the chapter's opening" in slide)


def unsupported(slide, known):
    """A slide may round, but not to a single digit."""
    typed = numbers(re.sub(r"^@ .*", "", slide, flags=re.M))
    return sorted(
        number
        for number, step in typed
        if not any(rounds_to(value, number, step if number >= 10 * step else 0) for value in known)
    )


def slides(deck):
    outline = (pages.ROOT / f"slides/{deck}.md").read_text(encoding="utf-8")
    return re.split(r"^(?=#{1,2} )", outline, flags=re.M)[1:]


@pytest.mark.parametrize("deck", pages.CHAPTERS)
def test_a_slide_has_the_numbers_of_the_parts_that_it_names(deck):
    faults = []
    for slide in slides(deck):
        known = [number for where in sources(slide) for number in stated(deck, where)]
        known += [number for words, own in OWN.items() if words in slide for number in own]
        if missing := unsupported(slide, known):
            listed = ", ".join(f"{number:g}" for number in missing)
            faults.append(f"{slide.splitlines()[0]}: {listed} not in {sources(slide) or 'any named part'}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("in_the_chapter", "missing"),
    [([0.5541, 0.8], []), ([0.5641, 0.8], [0.554]), ([0.5541, 0.83], [0.8]), ([], [0.554, 0.8])],
)
def test_a_corrected_number_is_noticed(in_the_chapter, missing):
    slide = "## A\n@ 99\nBy (4.6), 55.4% wait at $0.8$.\n\nNotes (12 min): See Sections 4.3 and 4.5."
    assert sources(slide) == ["Section 4.3", "Section 4.5"]
    assert unsupported(slide, in_the_chapter) == pytest.approx(missing)
