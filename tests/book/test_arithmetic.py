"""Every equation between plain numbers, in the pages and on the slides, holds to the digits shown."""

import itertools
import math
import re

import pytest

from . import pages
from .numerals import plain

NUMBER = re.compile(r"\d+(?:\.(\d+))?")
GROUP = r"\(([^()]*(?:\([^()]*(?:\([^()]*\)[^()]*)*\)[^()]*)*)\)"
TO_PYTHON = [
    (r"(?<=\d),(?=\d{3}\b)", ""),
    (r"\\(?:left|right|[bB]igg?)|&", ""),
    (r"(\\[td]?frac|\\sqrt|\^) ?(\d)", r"\1{\2}"),
    (r"(\\[td]?frac\{\d+\}) ?(\d)", r"\1{\2}"),
    (r"[{\[]", "("),
    (r"[}\]]", ")"),
    *[(rf"\\[td]?frac{GROUP}{GROUP}", r"((\1)/(\2))")] * 2,
    (r"\\times|\\cdot(?!s)", "*"),
    (r"\\ln ?([\d.]+(?:\^\([^()]*\))?)", r"\\ln(\1)"),
    (r"(\d+)!", r"\\factorial(\1)"),
    (r"(?<=[\d)]) *(?=[(\\e])|(?<=\)) *(?=\d)", "*"),
    (r"\\(?=sqrt|ln|factorial)", ""),
    (r"\^", "**"),
    ("%", "/100"),
]
NAMES = {"sqrt": math.sqrt, "ln": math.log, "factorial": math.factorial, "e": math.e}


def evaluate(side, is_result):
    """The value of TeX that has only numbers, and how far their rounding can move it; otherwise None.

    A result is rounded if it has a decimal point or three digits, and a number in a sum if it has both.
    """
    code = side.strip(" .,;")
    for pattern, replacement in TO_PYTHON:
        code = re.sub(pattern, replacement, code)
    if not re.fullmatch(rf"(?:[-+*/(). \d]|{'|'.join(NAMES)})+", code):
        return None
    try:
        value = eval(code, dict(NAMES))
    except SyntaxError:
        return None
    alone, slack = is_result and re.fullmatch(r"-?[\d.]+(/100| *\* *10\*\*.*)?", code), 0
    for number in itertools.islice(NUMBER.finditer(code), 1 if alone else None):
        long = len(number[0].replace(".", "").lstrip("0")) >= 3
        if (number[1] or long or "/" in code) if alone else (number[1] and long):
            moved = f"({number[0]} + {0.5 * 10.0 ** -len(number[1] or '')})"
            slack += abs(eval(code[: number.start()] + moved + code[number.end() :], dict(NAMES)) - value)
    return value, slack


def equations(markdown):
    """Each pair of neighbouring sides that are both numbers, and whether they agree."""
    text = pages.FENCE.sub("", pages.unquoted(markdown))
    for _, formula in re.findall(r"(\$\$?)(.+?)\1", text, re.S):
        for line in re.split(r"\\\\(?!\s*&=)|\\q?quad|\\tag|\\begin\{\w+\}|\\end\{\w+\}", formula):
            for left, right in itertools.pairwise(plain(line.replace("\\\\", "")).split("=")):
                if (a := evaluate(left, is_result=False)) and (b := evaluate(right, is_result=True)):
                    yield f"{left}={right}", abs(a[0] - b[0]) <= a[1] + b[1] + 1e-9 * abs(b[0])


def markdown_of(page):
    deck = pages.ROOT / f"slides/{page}.md"
    outline = re.sub(r"^@ .*", "", deck.read_text(encoding="utf-8"), flags=re.M) if deck.exists() else ""
    return [*(part.markdown for part in pages.parts(page)), outline]


@pytest.mark.parametrize("page", pages.PAGES)
def test_the_arithmetic_holds(page):
    assert [text for markdown in markdown_of(page) for text, holds in equations(markdown) if not holds] == []


@pytest.mark.parametrize(
    ("left", "right", "wrong"),
    [
        (r"0.4 \times 4.84/0.24", "8.07", "8.17"),
        (r"\frac49e^{-0.5}", "0.270", "0.271"),
        (r"1 - (1 - e^{-4})^{20}", "0.309", "0.308"),
        (r"7.5\,(0.4 + 2 \times 0.4)", "9", "9.1"),
        (r"\frac{55{,}200}{4^5/5!}", "6{,}469", "6{,}468"),
        (r"\sqrt{1.2/5} + \ln 2", r"118\%", r"119\%"),
        (r"3 + 23/6", "41/6", "42/6"),
    ],
)
def test_a_slip_is_noticed(left, right, wrong):
    found = equations(f"So $x = {left} = {right}$, and not $${left} = {wrong}.$$")
    assert [holds for _, holds in found] == [True, False]
