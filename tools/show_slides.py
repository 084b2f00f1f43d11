"""Photograph a built deck with every step shown, six slides to a picture, and name those that overflow.

python tools/show_slides.py _build/draft/html/slides/01-mm1.html
"""

import argparse
import io
import itertools
import sys
from pathlib import Path

from find_browser import chromium
from PIL import Image
from playwright.sync_api import Page, sync_playwright

WIDTH, HEIGHT = 1280, 720
# Judged by what is drawn, and not by the deck's own idea of what fits.
FAULTS = """() => [...document.querySelectorAll(".slides > section")].flatMap((slide, i) => {
    const frame = slide.getBoundingClientRect();
    const drawn = "h1, h2, .q-body :is(p, li, table, pre, figure, blockquote, mjx-math)";
    const beyond = [...slide.querySelectorAll(drawn)].map((e) => e.getBoundingClientRect())
        .filter((box) => box.width)
        .map((box) => Math.max(box.bottom - frame.bottom, box.right - frame.right, frame.left - box.left));
    const cut = [...slide.querySelectorAll(".q-formula,pre")].map((e) => e.scrollWidth - e.clientWidth - 2);
    const pixels = Math.round(Math.max(...beyond, ...cut));
    const name = `slide ${i + 1}, "${slide.querySelector("h1, h2").textContent}",`;
    const badTeX = slide.querySelector("mjx-merror, .math:not(:has(mjx-math))");
    const blank = [...slide.querySelectorAll("figure")].some((figure) => figure.clientHeight < 40);
    const found = [pixels > 0 && `overflows by ${pixels} px`, badTeX && "has bad TeX", blank && "is blank"];
    return found.filter(Boolean).map((fault) => `${name} ${fault}`);
})"""


def faults(tab: Page) -> list[str]:
    tab.evaluate("deckReady")
    return tab.evaluate(FAULTS)


def photograph(tab: Page, out: Path) -> None:
    count = tab.evaluate("Reveal.getTotalSlides()")
    for first in range(0, count, 6):
        sheet = Image.new("RGB", (WIDTH + 8, 3 * (HEIGHT // 2 + 4)), "grey")
        for number, (row, column) in zip(
            range(first, count), itertools.product(range(3), range(2)), strict=False
        ):
            tab.evaluate("(number) => Reveal.slide(number, 0, 1000)", number)
            picture = Image.open(io.BytesIO(tab.screenshot())).resize((WIDTH // 2, HEIGHT // 2))
            sheet.paste(picture, (2 + column * (WIDTH // 2 + 4), 2 + row * (HEIGHT // 2 + 4)))
        sheet.save(path := out.with_name(f"{out.name}-{first + 1:02}.png"))
        print(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("deck", type=Path)
    parser.add_argument("--out", type=Path, default=Path("_build/screenshots"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        tab = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        tab.goto(options.deck.resolve().as_uri())
        found = faults(tab)
        photograph(tab, options.out / f"slides-{options.deck.stem}")
    sys.exit("\n".join(found) or None)
