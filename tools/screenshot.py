"""Photograph the figures, explorers and animations of a notebook or script, as the site will show them.

    python tools/screenshot.py chapters/01-mm1.ipynb --match Animation --at 0 25 100 --set load=0.8

The code is run here, from the top to the last cell that matches, and no site is built. In a script, a line
`# %%` starts a cell. Each widget gives one picture, with its times side by side.
"""

import argparse
import ast
import io
import json
import os
import re
import tempfile
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

from find_browser import chromium
from PIL import Image
from playwright.sync_api import Page, sync_playwright

from qlib.teaching import Animation, Explorer, Figure, markup

DARK = "--pst-color-background: #14181e; background: #14181e; color: #ced6dd; color-scheme: dark"


def cells(path: Path) -> list[str]:
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".ipynb":
        return re.split(r"^(?=# %%)", text, flags=re.M)
    return ["".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]


def widgets(sources: list[str], match: str) -> Iterator[tuple[int, Any]]:
    """The widget that each matching cell ends with, and the cell's number."""
    wanted = [number for number, source in enumerate(sources) if re.search(match, source)]
    if not wanted:
        raise SystemExit(f"no cell matches {match!r}")
    names: dict[str, Any] = {}
    for number, source in enumerate(sources[: wanted[-1] + 1]):
        body = ast.parse(source).body
        last = body.pop() if body and isinstance(body[-1], ast.Expr) else None
        exec(compile(ast.Module(body, []), f"cell {number}", "exec"), names)
        if isinstance(last, ast.Expr) and number in wanted:  # what other cells only display is not computed
            shown = eval(compile(ast.Expression(last.value), f"cell {number}", "eval"), names)
            if isinstance(shown, Animation | Explorer | Figure):
                yield number, shown


def widget_html(widget: Any) -> str:
    return widget._repr_html_() if isinstance(widget, Figure) else widget._repr_mimebundle_()["text/html"]


def page_html(widget: Any, dark: bool) -> str:
    assets = sorted(Path(str(files("qlib.teaching") / "assets")).iterdir())
    tags = {".css": "style", ".js": "script"}
    inline = "".join(f"<{tags[a.suffix]}>{a.read_text(encoding='utf-8')}</{tags[a.suffix]}>" for a in assets)
    theme = f' data-theme="dark" style="{DARK}"' if dark else ""
    return (
        f'<!doctype html><html lang="en"{theme}><meta charset="utf-8"><title>Figure</title>{inline}'
        "<style>fieldset { padding: 0; border: 0; }</style>"
        f'<body style="margin: 16px; font-family: sans-serif; line-height: 1.5">'
        f"<main>{widget_html(widget)}</main>"
    )


def photograph(tab: Page, widget: Any, options: argparse.Namespace) -> Image.Image:
    tab.wait_for_selector(".q-drawing svg[viewBox][role=img]")
    for name, value in (setting.split("=", 1) for setting in options.set):
        if control := getattr(widget, "controls", {}).get(name):
            if value not in control.names:
                raise SystemExit(f"{name} has the settings {control.names}, not {value!r}")
            field, index = tab.locator(f'input[name="{name}"]'), control.names.index(value)
            field.fill(str(index)) if field.count() == 1 else field.nth(index).check()
    for _ in range((options.run - 1) * tab.locator(".q-another").count()):
        tab.locator(".q-another").click()
    shots = []
    for percent in (options.at if isinstance(widget, Animation) else None) or [None]:
        if percent is not None:
            tab.get_by_role("slider", name="Time", exact=True).fill(str(percent))
        shots.append(Image.open(io.BytesIO(tab.locator("figure").screenshot())))
    sheet = Image.new("RGB", (sum(s.width + 8 for s in shots), max(s.height for s in shots)), "grey")
    for i, shot in enumerate(shots):
        sheet.paste(shot, (i * (shot.width + 8), 0))
    return sheet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", type=Path, help="a notebook, or a Python script")
    parser.add_argument("--match", default=r"(Animation|Explorer|Figure)\(", help="a pattern in the cells")
    parser.add_argument("--at", nargs="+", type=int, help="times, in whole per cent of the clock")
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE", help="settings of controls")
    parser.add_argument("--run", type=int, default=1, help="which of the seeds, counting from 1")
    parser.add_argument("--width", type=int, default=780, help="of the page; a phone has 390")
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("_build/screenshots"))
    options = parser.parse_args()
    os.environ[markup.SITE_FLAG] = "1"
    options.out.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=chromium())
        tab = browser.new_page(viewport={"width": options.width, "height": 900})
        tab.on("pageerror", lambda error: print(f"script error: {error}"))
        for number, widget in widgets(cells(options.source), options.match):
            page, picture = Path(folder, "page.html"), options.out / f"{options.source.stem}-{number:02}.png"
            page.write_text(page_html(widget, options.dark), encoding="utf-8")
            tab.goto(page.as_uri())
            photograph(tab, widget, options).save(picture)
            print(f"{picture}: the widget adds {len(widget_html(widget)) / 1000:.0f} kB to its page")


if __name__ == "__main__":
    main()
