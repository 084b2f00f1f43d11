"""Chromium, and the built site served under a sub-path.

CHROMIUM names the browser, if it is not on the PATH. BOOK_SITE names a site other than _build/html.
If either is missing the tests are skipped, or fail when REQUIRE_BROWSER=1.
"""

import os
import re
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from find_browser import chromium
from playwright.sync_api import expect, sync_playwright

from ..book.pages import ROOT

SUB_PATH = "/courses/queues"
PATIENCE = 120_000  # milliseconds; only a failing test waits that long
OUTSIDE = re.compile(r"^(?!http://127\.0\.0\.1:|file:|data:|blob:)")
READY = """async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
}"""


def missing(advice):
    (pytest.fail if os.environ.get("REQUIRE_BROWSER") == "1" else pytest.skip)(advice)


@pytest.fixture(scope="module")
def browser():
    try:
        executable = chromium()
    except SystemExit as advice:
        missing(str(advice))
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture(scope="session")
def site():
    folder = Path(os.environ.get("BOOK_SITE", ROOT / "_build/html")).resolve()
    if not (folder / "index.html").exists():
        missing("needs the built site: make book")
    return folder


class UnderSubPath(SimpleHTTPRequestHandler):
    def translate_path(self, path):
        return super().translate_path(path.removeprefix(SUB_PATH) if path.startswith(SUB_PATH) else "/absent")

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(UnderSubPath, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}{SUB_PATH}"
        server.shutdown()


@pytest.fixture(scope="module")
def visit(browser):
    """Opens a tab, whose `faults` lists script errors, failed requests and requests to the outside."""

    @contextmanager
    def opened(url, width=1366, height=768):
        with browser.new_context(
            viewport={"width": width, "height": height}, reduced_motion="reduce"
        ) as context:
            context.set_default_timeout(PATIENCE)
            tab = context.new_page()
            tab.faults = faults = []

            def refuse(route):
                faults.append(f"outside request: {route.request.url}")
                route.abort()

            def settle():
                tab.wait_for_load_state()
                tab.evaluate(READY)
                tab.wait_for_function("!document.querySelector('.q-drawing:not(:has(svg))')")

            context.route(OUTSIDE, refuse)
            tab.on("pageerror", lambda error: faults.append(f"script error: {error}"))
            tab.on("console", lambda m: m.type == "error" and faults.append(f"{m.text} {m.location['url']}"))
            tab.settle = settle
            tab.goto(url)
            yield tab

    return opened
