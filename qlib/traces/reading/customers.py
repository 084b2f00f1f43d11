"""From a table's times to its customers: what is impossible, what is left out, and what looks like a slip."""

from collections.abc import Iterator

import numpy as np

from qlib._checks import Floats
from qlib.traces import days
from qlib.traces.log import DAY, HOUR, Account, Log, listing
from qlib.traces.reading.options import Options, Refusal, WrongColumns
from qlib.traces.reading.table import Table
from qlib.traces.reading.timeline import to_seconds


def _lengths(seconds: dict[str, Floats], table: Table) -> tuple[Floats, Floats | None]:
    """Each customer's service, and wait if the log shows it."""
    arrival = seconds["arrival"]
    rounding = 4 * np.spacing(np.abs(arrival).max())

    def not_negative(values: Floats, role: str, problem: str) -> Floats:
        table[role].reject(values < -rounding, problem)
        return values.clip(0) if values is seconds[role] else np.where(values > rounding, values, 0)

    wait, end = None, "sojourn" if "sojourn" in seconds else "departure"
    if "start" in seconds:
        wait = not_negative(seconds["start"] - arrival, "start", "is a start before its arrival")
    if "wait" in seconds:
        wait = not_negative(seconds["wait"], "wait", "is a negative wait")
    stay = seconds["departure"] - arrival if end == "departure" and end in seconds else seconds.get(end)
    if wait is not None and stay is not None:
        service = not_negative(stay - wait, end, "ends the service before its start")
    if "service" in seconds:
        service = not_negative(seconds["service"], "service", "is a negative service time")
    if wait is None and stay is not None:
        wait = not_negative(stay - service, end, "is earlier than its arrival plus its service time")
    return service, wait


def _far_out(values: Floats) -> list[int]:
    """Up to three values far beyond all the rest, or ordinary but for a whole number of hours."""
    order = np.argsort(-values)[:4]
    for count in range(min(3, values.size // 6), 0, -1):
        top, rest = values[order[:count]], values[order[count]]
        if (
            rest > 0
            and ((top > 30 * rest) | ((top > 4 * rest) & (top >= HOUR) & (top % HOUR <= 2 * rest))).all()
        ):
            return order[:count].tolist()
    return []


def _slips(arrival: Floats, service: Floats, wait: Floats | None) -> Iterator[tuple[int, str]]:
    """Rows that are possible, but unlikely. The arrays are in the order of the file."""
    steps = np.diff(arrival)
    if steps.size > 5 and np.mean(steps < 0) <= 0.2:
        before, here, after = arrival[:-2], arrival[1:-1], arrival[2:]
        astray = np.maximum(before - here, here - after) > 10 * np.maximum(after - before, np.median(steps))
        found = np.flatnonzero(astray & (after >= before)) + 1
        if found.size <= 3 + steps.size / 100:
            yield from ((int(i), "arrives far from the rows on either side") for i in found)
        for i in {0, steps.size - 1} & {*_far_out(np.abs(steps))}:
            yield i + (i > 0), "arrives far from all the others"
    for name, values in ("service", service), ("wait", wait):
        if values is not None:
            yield from ((i, f"has a {name} far longer than the others") for i in _far_out(values))


def assemble(table: Table, options: Options, source: str) -> Log:
    first = next(iter(table.values()))
    rows, faults, account = first.rows, first.faults, Account()
    if not rows:
        raise ValueError("the log has a header but no rows")
    seconds, table = to_seconds(table, options, account)
    places, unread = next(iter(table.values())).places, len(faults)
    if places.size:
        service, wait = _lengths(seconds, table)
    skipped = {rows[place]: faults[place] for place in sorted(faults)}
    count = f"{len(skipped):,} of the {len(rows):,} rows cannot be used:{listing(skipped)}"
    if 2 * (len(faults) - unread) > places.size > 3 or len(faults) == len(rows):
        raise WrongColumns(f"{count}\nSo many suggest that a column has the wrong role or unit.")
    if skipped and not options.skip_bad:
        raise Refusal(count, {"Correct them, or leave them out": {"skip_bad": True}})

    kept = np.flatnonzero(~np.isin(places, list(faults)))
    arrival, service, wait = seconds["arrival"][kept], service[kept], None if wait is None else wait[kept]
    if (np.diff(arrival) < 0).any():
        account.notes.append("The rows were not in order of arrival, and were sorted.")
    slips = dict(sorted(_slips(arrival, service, wait)))
    # Of customers who arrive together, the one served first is taken to have come first.
    order = np.lexsort([arrival] if wait is None else [wait, arrival])
    since_first = arrival[order] - arrival.min()
    labelled = None if account.days is None else account.days[kept][order]
    return Log(
        arrival=since_first,
        service=service[order],
        wait=None if wait is None else wait[order],
        opens=days.openings(since_first, labelled),
        time_of_day=float(arrival.min() % DAY) if account.has_clock else None,
        zone=account.zone,
        source=source,
        columns={
            role: f"column {table[role].title} ({account.forms[role]})"
            for role in table
            if role in account.forms
        },
        skipped=skipped,
        notes=tuple(account.notes),
        doubts=tuple(account.doubts),
        slips=tuple(
            (arrival[i] - arrival.min(), f"row {rows[places[kept[i]]]} {why}") for i, why in slips.items()
        ),
    )
