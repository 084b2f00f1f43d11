"""Finds Chromium or Chrome. CHROMIUM names it, if it is not on the PATH."""

import os
import shutil
import sys


def chromium() -> str:
    names = (
        [os.environ["CHROMIUM"]]
        if os.getenv("CHROMIUM")
        else ["chromium", "chromium-browser", "google-chrome"]
    )
    return next(filter(None, map(shutil.which, names)), None) or sys.exit(
        "This needs Chromium: install it (apt install chromium), or set CHROMIUM to its path or Chrome's."
    )
