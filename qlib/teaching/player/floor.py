"""The floor plan of a stage: where its lines, servers and doors are, at any width of page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qlib.simulation.run import Run
from qlib.teaching.player.excerpt import Excerpt, Stay

MAX_SERVERS = 24  # more than this are drawn as one pool
MAX_SEATS = 10  # a larger waiting room is drawn as a plain line
MAX_IN_A_ROW = 3  # more queues in series than this stand one under another
_WAY = 0.15  # the share of the width in which customers are seen coming, and that in which they go
_FORK = 28  # the pixels in which a way branches out to several servers
_SHORTEST_LINE, _SHORTEST_SEAT = 110, 24  # pixels
_LABEL = 20  # the pixels that a line of text takes


class X(NamedTuple):
    """A position across the stage: a share of its width, and then some pixels."""

    share: float
    pixels: float = 0

    def plus(self, pixels: float) -> "X":
        return X(self.share, self.pixels + pixels)


class Place(NamedTuple):
    """Customers fill a place from its right-hand end. A line with `seats` has room for only so many.

    They come to its queue and go from it along a way at the height `lane`, which leads to the place `front`.
    """

    kind: str  # line, server, pool or door
    left: X
    right: X
    y: float
    lane: float
    front: int
    seats: int = 0


def _servers(queue: Excerpt) -> int:
    """How many servers to draw; 0 for a pool."""
    if queue.shared or not isinstance(queue.run, Run):
        return 0
    used = max((stay.rank for v in queue.visits for stay in v.stays if stay.place == "server"), default=0) + 1
    count = queue.servers if queue.servers < math.inf else max(6, 2 * math.ceil((used + 1) / 2))
    return int(count) if count <= MAX_SERVERS else 0


def _rows(servers: int) -> int:
    return max(servers, 1) if servers <= 4 else 2 if servers <= 14 else 3


def rows_needed(queues: Sequence[Excerpt], series: bool) -> int:
    """How many customers stand one above another."""
    rows = [_rows(_servers(queue)) for queue in queues]
    return max(rows) if series and len(queues) <= MAX_IN_A_ROW else sum(rows)


@dataclass
class Floor:
    """`radius` is that of a server, in pixels. Wires run from (x, y) to (x, y); a label hangs from its y,
    and starts or ends at its x.

    On a page that is narrower than `least_width`, the whole drawing shrinks.
    """

    radius: float
    height: float = 0
    least_width: float = 480
    places: list[Place] = field(default_factory=list)
    wires: list[tuple[X, float, X, float]] = field(default_factory=list)
    labels: list[tuple[X, float, str, str]] = field(default_factory=list)
    _index: dict[tuple[int, str], int] = field(default_factory=dict)

    def lay_out(self, queues: Sequence[Excerpt], series: bool, linked: bool) -> None:
        pitch = 2 * self.radius + 5
        count = len(queues) if series and len(queues) <= MAX_IN_A_ROW else 1  # how many stand abreast
        way = _WAY / count
        edges = np.linspace(way, 1 - way, count + 1)
        for k, queue in enumerate(queues):
            rows, column = rows_needed(queues if count > 1 else [queue], series), k % count
            top = 2 if count > 1 else self.height + 2
            y, last = top + rows * pitch / 2, column == count - 1
            left, right = X(edges[column]), X(edges[column + 1], 0 if last else -16)
            if column == 0:
                self.wires.append((X(0), y, left, y))
            if linked and count < len(queues):  # named as in a chart's legend
                self.labels.append((X(0), y + 4, f"queue {k + 1}", "start"))
            bottom = self._add(k, queue, left, right, y)
            self.wires.append((right, y, X(1) if last else X(right.share), y))
            self.height = max(self.height, bottom, top + rows * pitch)

    def _add(self, k: int, queue: Excerpt, entry: X, way_out: X, y: float) -> float:
        """Add one queue, and say how far down it reaches."""
        pitch, count, front = 2 * self.radius + 5, _servers(queue), len(self.places)
        waits, rows = not queue.shared and queue.servers < queue.capacity, _rows(count)
        fork = _FORK if rows > 1 else 0
        right, bottom = way_out.plus(-fork), y + rows * pitch / 2
        heights = [y + (row - (rows - 1) / 2) * pitch for row in range(rows)]
        if count:
            left = right.plus(5 - math.ceil(count / rows) * pitch)
        else:
            left = X((entry.share + way_out.share) / 2) if waits else entry
        head = left.plus(-max(fork, 10))

        def add(name: str, kind: str, left: X, right: X, height: float, seats: int = 0) -> None:
            self._index.setdefault((k, name), len(self.places))
            self.places.append(Place(kind, left, right, height, y, front, seats))

        room = queue.capacity - queue.servers if waits else 0
        seats = int(room) if room <= MAX_SEATS else 0
        if waits:
            add("line", "line", entry, head, y, seats)
        if head.share > entry.share:
            needed = seats * _SHORTEST_SEAT or _SHORTEST_LINE * waits
            self.least_width = max(self.least_width, (needed - head.pixels) / (head.share - entry.share))
        for column, row in (divmod(server, rows) for server in range(count)):
            at = left.plus(column * pitch)
            add("server", "server", at, at.plus(2 * self.radius), heights[row])
        if not count:
            add("server", "pool", left, right, y)
        self.wires += [wire for at in heights for wire in [(head, y, left, at), (right, at, way_out, y)]]
        self.wires += [(right.plus(-pitch), at, right, at) for at in heights[count % rows or rows :]]
        if count or waits:
            self.wires.append((entry, y, head, y))
        if label := _label(queue, count):
            self.labels.append((right, bottom + 4, label, "end"))
            bottom += _LABEL
        if queue.lost or queue.capacity < math.inf or queue.run._gave_up.any():
            add("door", "door", X(0), entry, y + 1.5 * self.radius)
            bottom = max(bottom, y + 2.5 * self.radius)
        return bottom

    def place_of(self, queue: int, stay: Stay) -> int:
        first = self._index[queue, stay.place]
        return first + int(stay.rank) if self.places[first].kind == "server" else first


def _label(queue: Excerpt, drawn: int) -> str:
    if queue.shared:
        return "one server, shared equally"
    if not isinstance(queue.run, Run):
        return "in the system"
    if queue.servers == math.inf:
        return "a server for everyone"
    if queue.speeds is not None and queue.speeds.size <= 8:
        return f"speed{'s' * (queue.speeds.size > 1)} {', '.join(f'{speed:.3g}' for speed in queue.speeds)}"
    return "" if drawn else f"{queue.servers:,} servers"
