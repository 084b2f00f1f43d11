"""Figures for the static site: every setting's drawing, packed as data for assets/figures.js to show.

Positions are already scaled to the axes here, so the script holds no formula, not even a logarithm.
"""

import base64
import html
import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qlib._checks import Floats
from qlib.teaching import markup
from qlib.teaching.controls import Control, Slider
from qlib.teaching.panel import Mark, Panel
from qlib.teaching.text import as_html, runs

_GRID = 2000  # positions are rounded to this many steps across a panel, finer than any screen shows


def _differences(positions: Floats) -> list[int]:
    """Differences between neighbours are small and repetitive, so they compress well."""
    return np.diff(np.rint(positions.ravel() * _GRID), prepend=0).astype(int).tolist()


def _mark(mark: Mark) -> dict[str, Any]:
    shape = {"kind": mark.kind, "color": mark.color, "corners": mark.x.shape[1]}
    options: dict[str, Any] = (
        {"text": list(runs(mark.text)), "align": mark.align} if mark.text else {"bend": mark.bend}
    )
    options |= {"observed": True} if mark.observed else {}
    return shape | options | {"x": _differences(mark.x), "y": _differences(mark.y)}


def placeholder(panel: Panel) -> str:
    label = html.escape(markup.description(panel))
    return f'<svg role="img" aria-label="{label}" width="100%" height="{panel.height}"></svg>'


def _control(control: Control, name: str) -> str:
    label, start = as_html(control.label), control.start
    if isinstance(control, Slider):
        return (
            f'<label class="q-control q-slider"><span>{label}</span><input type="range" name="{name}" '
            f'min="0" max="{len(control.names) - 1}" value="{start}"><b aria-hidden="true"></b></label>'
        )
    options = "".join(
        f'<label><input type="radio" name="{name}" value="{index}"{" checked" * (index == start)}> '
        f"{as_html(option)}</label>"
        for index, option in enumerate(control.names)
    )
    return f'<fieldset class="q-control"><legend>{label}</legend>{options}</fieldset>'


def controls_html(controls: Mapping[str, Control]) -> str:
    form = "".join(_control(control, name) for name, control in controls.items())
    return f'<form class="q-controls" autocomplete="off">{form}</form>' if controls else ""


class Pool:
    """What many frames share is stored once, and each frame holds its number."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._marks: dict[tuple[Any, ...], int] = {}

    def add(self, item: Any) -> int:
        return self._numbers.setdefault(json.dumps(item), len(self._numbers))

    def mark(self, mark: Mark) -> int:
        style = mark.kind, mark.color, mark.text, mark.align, mark.bend, mark.observed
        key = (*style, mark.x.shape, mark.x.tobytes(), mark.y.tobytes())
        if key not in self._marks:
            self._marks[key] = self.add(_mark(mark))
        return self._marks[key]

    def axes(self, panel: Panel) -> int:
        ticks = [[(at, list(runs(label))) for at, label in axis._ticks()] for axis in (panel.x, panel.y)]
        return self.add({"margins": panel._margins(), "ticks": None if panel.bare else ticks})

    def pack(self, content: Mapping[str, Any], controls: Mapping[str, Control]) -> str:
        """The content with the pool, compressed, as text that an attribute can hold."""
        settings = [[name, control.names] for name, control in controls.items()]
        whole = {"grid": _GRID, "controls": settings, "pool": [*map(json.loads, self._numbers)], **content}
        data = json.dumps(whole, separators=(",", ":"), ensure_ascii=False)
        return base64.b64encode(zlib.compress(data.encode(), 9)).decode()


def figure_html(
    frames: Iterable[Sequence[Panel]], controls: Mapping[str, Control], caption: str, stacked: bool
) -> str:
    """A figure that can show each frame. Frames are in the order of `itertools.product` over the controls."""
    pool = Pool()
    packed = [
        {
            "layout": pool.add(markup.panels_html(panels, placeholder, stacked)),
            "status": markup.status_html(panels),
            "plots": [[pool.axes(panel), *map(pool.mark, panel._marks)] for panel in panels],
        }
        for panels in frames
    ]
    payload = pool.pack({"frames": packed}, controls)
    return (
        f'<figure class="q-figure{" q-explorer" * bool(controls)}" data-frames="{payload}">'
        + controls_html(controls)
        + '<div class="q-drawing"><noscript>This figure needs JavaScript.</noscript></div>'
        + f'<div class="q-status"{" role=status" * bool(controls)}></div>'
        + f"<figcaption>{as_html(caption)}</figcaption></figure>"
    )
