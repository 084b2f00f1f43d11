"""Diagrams that several chapters draw."""

from collections.abc import Sequence

from qlib.teaching.panel import Axis, Panel


def rate_diagram(
    up: Sequence[str], down: Sequence[str], *, states: Sequence[str] | None = None, endless: bool = True
) -> Panel:
    """A birth-death chain. `up[n]` labels the arrow from state n to n + 1, and `down[n]` the one back.

    State n stands at (n, 0), so more can be drawn on the panel. If the chain is `endless`, the last pair
    of arrows leads to "⋯". Six states fit on a phone.
    """
    names = [*map(str, range(len(up))), "⋯" if endless else str(len(up))] if states is None else states
    if not len(up) == len(down) == len(names) - 1:
        raise ValueError("up and down need one label for each pair of neighbouring states")
    panel = Panel(Axis("", -0.4, len(up) + 0.4), Axis("", -1, 1), height=150, bare=True)
    for n, name in enumerate(names):
        (panel.text if name == "⋯" else panel.node)(n, 0, name)
    bend = 0.3 * min((len(up) + 0.8) / 4.8, 1)  # a longer arrow would rise into its label
    for n, (birth, death) in enumerate(zip(up, down, strict=True)):
        panel.arrows([n + 0.13, n + 0.87], [0.27, -0.27], [n + 0.87, n + 0.13], [0.27, -0.27], bend=bend)
        panel.text(n + 0.5, 0.7, birth)
        panel.text(n + 0.5, -0.7, death)
    return panel
