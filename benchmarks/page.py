"""How long a reader waits for a page of the built site, and how much is fetched.

    python benchmarks/page.py [--page 08-embedded-chain] [SITE ...]

Several sites, such as builds of two commits, are loaded in turn so that they meet the same conditions. The
first screen is readable at the first frame in which its text is there, and its formulas, if it has any,
are typeset and their fonts have arrived.
"""

import argparse
import runpy
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, ViewportSize, sync_playwright

ROOT = Path(__file__).parents[1]
chromium = runpy.run_path(str(ROOT / "tools/find_browser.py"))["chromium"]
SCREENS: dict[str, ViewportSize] = {
    "laptop": {"width": 1366, "height": 768},
    "phone": {"width": 390, "height": 768},
}
WATCH = """
window.longest = 0;
const note = (task) => (longest = Math.max(longest, task.duration));
new PerformanceObserver((tasks) => tasks.getEntries().forEach(note))
    .observe({ type: "longtask", buffered: true });
window.readable = new Promise((done) => {
    const onScreen = (formula) => {
        if (formula.closest("details:not([open])")) return false;
        const { top, bottom, width } = formula.getBoundingClientRect();
        return width > 0 && bottom > 0 && top < innerHeight;
    };
    const look = () => {
        const filled = document.querySelector("article")?.getBoundingClientRect().bottom > innerHeight;
        const formulas = [...document.querySelectorAll("article .math")].filter(onScreen);
        const unset = (formula) => !formula.querySelector("mjx-math") || document.fonts.status !== "loaded";
        const waiting = (document.readyState === "loading" && !filled) || formulas.some(unset);
        if (waiting) requestAnimationFrame(look);
        else setTimeout(() => done(performance.now()));
    };
    requestAnimationFrame(look);
});
"""
RESULTS = """async () => {
    const first = await readable;
    if (document.readyState !== "complete") await new Promise((done) => addEventListener("load", done));
    await MathJax.startup.promise;
    await document.fonts.ready;
    const files = ["navigation", "resource"].flatMap((kind) => performance.getEntriesByType(kind));
    const bytes = files.reduce((sum, file) => sum + file.decodedBodySize, 0);
    return [first, performance.now(), longest, bytes / 1000];
}"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


def serve(site: Path) -> str:
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=str(site)))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}"


def load(browser: Browser, url: str, screen: ViewportSize) -> list[float]:
    """One visit, with nothing cached."""
    with browser.new_context(viewport=screen) as context:
        tab = context.new_page()
        tab.add_init_script(WATCH)
        tab.goto(url, wait_until="commit")
        return tab.evaluate(RESULTS)


def main(sites: list[Path], page: str, visits: int) -> None:
    urls = [f"{serve(site)}/chapters/{page}.html" for site in sites]
    print(f"{page}, medians of {visits} visits\n")
    print(
        "| Site | Size, MB | Screen | First screen, ms | Whole page, ms | Longest freeze, ms | Fetched, kB |"
    )
    print("|---|---|---|---|---|---|---|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        for name, screen in SCREENS.items():
            rounds = [[load(browser, url, screen) for url in urls] for _ in range(visits)]
            for site, results in zip(sites, zip(*rounds, strict=True), strict=True):
                size = sum(path.stat().st_size for path in site.rglob("*") if path.is_file()) / 1e6
                figures = " | ".join(f"{median(column):.0f}" for column in zip(*results, strict=True))
                print(f"| {site} | {size:.1f} | {name} | {figures} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sites", nargs="*", type=Path, default=[ROOT / "_build/html"], metavar="SITE")
    parser.add_argument("--page", default="08-embedded-chain")
    parser.add_argument("--visits", type=int, default=7)
    options = parser.parse_args()
    main(options.sites, options.page, options.visits)
