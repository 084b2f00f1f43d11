"""One moment of a scene as a PNG image, for wherever no script can run."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch, Patch, Rectangle, Wedge
from matplotlib.transforms import Bbox

from qlib.teaching.panel import COLORS, Mark, Panel
from qlib.teaching.picture import draw_panel, mathtext, small_png
from qlib.teaching.player import film
from qlib.teaching.player.floor import Floor, Place, X
from qlib.teaching.player.scene import Scene
from qlib.teaching.player.stage import Cast

WIDTH = 720
_TEXT = 24  # the pixels for a title or an axis label
_FAINT = "#eceef0"


class Disc(NamedTuple):
    rank: float
    radius: float
    share: float  # of its work, still to do
    color: str


def _draw_stage(axes: Axes, scene: Scene, cast: Cast, floor: Floor) -> None:
    width = max(WIDTH, floor.least_width)

    def across(at: X) -> float:
        return at.share * width + at.pixels

    axes.set(xlim=(0, width), ylim=(floor.height + 2, 0), aspect="equal")
    axes.set_axis_off()
    for x0, y0, x1, y1 in floor.wires:
        axes.plot([across(x0), across(x1)], [y0, y1], color="#c5c9ce", lw=1, zorder=0)
    for at, y, label, anchor in floor.labels:
        axes.text(across(at), y + 11, label, ha="right" if anchor == "end" else "left", size=9)
    discs = _discs(scene, cast, floor)
    for index, place in enumerate(floor.places):
        if place.kind != "door":
            _draw_place(axes, place, across(place.left), across(place.right), floor.radius, discs[index])


def _discs(scene: Scene, cast: Cast, floor: Floor) -> list[list[Disc]]:
    """For each place, those who are in it, from the front to the back."""
    found: list[list[Disc]] = [[] for _ in floor.places]
    for customer in cast.customers:
        for k, visit in customer.visits:
            for stay in (stay for stay in visit.stays if stay.begin <= scene.still < stay.end):
                drains = cast.stage._work and visit.size
                share = float(cast.queues[k].work_left(stay, scene.still)) / visit.size if drains else 1
                disc = Disc(stay.rank, scene.radius(cast, visit), share, COLORS[customer.color])
                found[floor.place_of(k, stay)].append(disc)
    return [sorted(here, key=lambda disc: disc.rank) for here in found]


def _draw_place(axes: Axes, place: Place, left: float, right: float, r: float, discs: list[Disc]) -> None:
    left = max(left, right - 2.1 * r * place.seats) if place.seats else left
    corner, face, edge = (8, _FAINT, "none") if place.kind == "line" else (r - 0.1, "white", COLORS["grey"])
    box = (left + corner, place.y - r + corner), right - left - 2 * corner, 2 * (r - corner)
    axes.add_patch(FancyBboxPatch(*box, boxstyle=f"round,pad={corner}", fc=face, ec=edge))
    seats, front = 1 if place.kind == "server" else place.seats, right - 6
    for ahead, (_, radius, share, color) in enumerate(discs):
        x = right - (ahead + 0.5) * (right - left) / seats if seats else front - radius
        if not seats and x - radius < left + 40:
            axes.text(left + 6, place.y, f"+{len(discs) - ahead}", va="center", size=9)
            break
        axes.add_patch(Circle((x, place.y), radius, fc="white", ec=color))
        axes.add_patch(Wedge((x, place.y), radius, 270 - 360 * share, 270, fc=color))
        front -= 2 * radius + 4


def _legend(axes: Axes, keys: list[Patch], pixels_below: float) -> None:
    if keys:
        anchor = 0.5, -pixels_below / axes.bbox.height
        style: dict[str, Any] = {"frameon": False, "fontsize": 9, "handlelength": 0.8, "borderpad": 0}
        axes.legend(handles=keys, loc="upper center", bbox_to_anchor=anchor, ncols=len(keys), **style)


def _of_the_run(mark: Mark) -> bool:
    return mark.observed or mark.color != "theory"


def _draw_panel(axes: Axes, scene: Scene, panel: Panel) -> None:
    swept = [mark for mark in panel._marks if panel.x == scene.clock and _of_the_run(mark)]
    if swept:
        draw_panel(axes, panel, swept)
        now = float(panel.x._position(scene.still)[0])
        past = Rectangle((-0.1, -0.1), now + 0.1, 1.2, transform=axes.transData)
        for artist in (*axes.collections, *axes.lines, *axes.texts):
            artist.set(clip_on=True, clip_box=Bbox.intersection(past.get_window_extent(), axes.bbox))
    draw_panel(axes, panel, [mark for mark in panel._marks if not (swept and _of_the_run(mark))])
    if not panel.bare:
        axes.set_xlabel(mathtext(panel.x.label), size=10)
    keys = [Patch(color=COLORS[m.color], label=mathtext(m.label)) for m in panel._marks if m.label]
    _legend(axes, keys, 1.6 * _TEXT)
    heading = [panel.title, "" if panel.bare else panel.y.label]
    axes.set_title(mathtext(": ".join(filter(None, heading))), loc="left", size=10)


def still_png(scene: Scene) -> bytes:
    panels = scene.panels_at(scene.still)
    rows = film.rows(panels, scene)
    spans = [
        floor.height + 2 + _TEXT * (1 + bool(c.legend))
        for c, floor in zip(scene.casts, scene.floors, strict=True)
    ]
    height = sum(spans)
    height += sum(3 * _TEXT + max(panel.height for panel in row) for row in rows)
    figure, top = Figure(figsize=(WIDTH / 96, height / 96), dpi=96, facecolor="white"), 0.0

    def add_axes(x: float, y: float, wide: float, high: float) -> Axes:
        return figure.add_axes((x / WIDTH, 1 - (y + high) / height, wide / WIDTH, high / height))

    for cast, floor, span in zip(scene.casts, scene.floors, spans, strict=True):
        axes = add_axes(0, top + _TEXT, WIDTH, floor.height + 2)
        axes.set_title(mathtext(cast.stage._title), loc="left", size=10, weight="bold")
        _draw_stage(axes, scene, cast, floor)
        _legend(axes, [Patch(color=COLORS[c], label=mathtext(name)) for name, c in cast.legend.items()], 0)
        top += span
    for row in rows:
        wide = WIDTH / len(row)
        for i, panel in enumerate(row):
            left, right, above, below = panel._margins()
            box = i * wide + left, top + _TEXT + above, wide - left - right, panel.height - above - below
            _draw_panel(add_axes(*box), scene, panel)
        top += 3 * _TEXT + max(panel.height for panel in row)
    return small_png(figure)
