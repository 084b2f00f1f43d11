"""Which column to read for each role, and what to propose when the headers do not say."""

from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from qlib._checks import Floats
from qlib.traces.log import DAY
from qlib.traces.reading import cells, dates, headers, numerals
from qlib.traces.reading.options import TIMES, Options, Refusal, WrongColumns
from qlib.traces.reading.table import Grid

_MEANINGS = {"gap": "time between arrivals", "sojourn": "time in the system", "service": "service time"}


def choose(grid: Grid, options: Options) -> dict[str, int]:
    named = options.named
    if options.header and grid.sample and not any(grid.header):
        if headers.suffice(named) and all(isinstance(column, int) for column in named.values()):
            raise Refusal("The log has no header row.", {"Say so": {"header": False}})
        raise wrong_columns(grid, "The log has no header row.", {})
    found = headers.candidates(grid.header, named)
    roles = headers.needed(found, named)
    # A column of the second block goes with the other columns of the second block.
    for i in (columns[0] for role, columns in found.copy().items() if role in named and len(columns) == 1):
        twins = [k for k, header in enumerate(grid.header) if header and header == grid.header[i]]
        if len(twins) > 1:
            found |= {role: [c[twins.index(i)]] for role, c in found.items() if len(c) == len(twins)}
    chosen = {role: found[role][0] for role in sorted(roles, key=lambda role: role not in ("arrival", "gap"))}
    for role in named.keys() - found.keys():
        refusal = wrong_columns(grid, f"There is no column {named[role]!r}, given as {role}=.", chosen)
        refusal.choices = {case: {role: None} | say for case, say in refusal.choices.items()}
        raise refusal
    if not headers.suffice(roles):
        missing = "service" if {"arrival", "gap"} & set(roles) else "arrival"
        raise wrong_columns(grid, f"Cannot tell which column holds the {missing} time.", chosen)
    for role in spare(chosen, options):
        if len(found[role]) > 1:
            del chosen[role]
    if doubtful := [role for role in chosen if len(found[role]) > 1]:
        blocks = [
            {role: found[role][k % len(found[role])] for role in chosen}
            for k in range(len(found[doubtful[0]]))
        ]
        problem = f"{len(blocks)} columns could each be the {_meaning(doubtful[0])}. Positions count from 0."
        raise Refusal(problem, dict(_choice(grid, block) for block in blocks))
    if grid.unnamed and not named:
        problem = "The rows have more cells than the header, as they would if numbers had decimal commas."
        case, say = _choice(grid, chosen)
        raise Refusal(problem, {case.replace("If", "If the extra cells are columns with no header,", 1): say})
    for role in ["job", "date"] if options.day is None or options.day is False else ["job"]:
        columns = [i for i in found.get(role, []) if i not in chosen.values()]
        if len(columns) == 1:
            chosen[role] = columns[0]
    return chosen


def spare(chosen: dict[str, int], options: Options) -> list[str]:
    """Guessed roles that add only the waits to what the caller has named, and so must not get in the way."""
    named = options.named
    if not headers.give_service(named):
        return []
    return [role for role in chosen if role in TIMES and role not in {*named, "arrival", "gap"}]


def _meaning(role: str) -> str:
    return _MEANINGS.get(role, role)


def _choice(grid: Grid, chosen: dict[str, int]) -> tuple[str, dict[str, Any]]:
    names = {role: grid.name(i) for role, i in chosen.items()}
    parts = [
        "nobody queued"
        if role == "start" and name == names.get("arrival")
        else f"{f'column {name}' if isinstance(name, int) else repr(name)} is the {_meaning(role)}"
        for role, name in names.items()
    ]
    if "service" in chosen and headers.candidates([grid.header[chosen["service"]]], {}).get("sojourn"):
        parts.insert(-1, "nobody queued")
    header = {} if any(grid.header) else {"header": False, "day": None}
    return f"If {', '.join(parts[:-1])} and {parts[-1]}", dict.fromkeys(TIMES) | header | names


def _roughly(cell: str) -> float:
    """A cell's value, near enough to tell which columns rise and which follow which."""
    with suppress(ValueError):
        if numerals.is_number(cell):
            return float(cell.replace(",", "." if "." not in cell else ""))
        if cells.is_duration(cell):
            return cells.duration(cell, 60)
        date, seconds, _ = cells.stamp(cell, 60)
        return seconds + DAY * (dates.day_number(date, "dmy") or 0) if ":" in cell or not date else np.nan
    return np.nan


def _mostly(holds: Any) -> bool:
    return bool(holds.size == 0 or holds.mean() >= 0.7)


def _times(grid: Grid) -> dict[int, Floats]:
    """The sample's columns of times. Those that count the rows are not among them."""
    columns = {}
    for i in range(min(len(grid.header), 60)):
        values = np.array([_roughly(row[i]) if i < len(row) else np.nan for row in grid.sample])
        counts_rows = values.size > 2 and _mostly(np.diff(values) == 1)
        if values.size and np.mean(values >= 0) >= 0.5 and not counts_rows:
            columns[i] = values
    varying = {i: values for i, values in columns.items() if np.nanmin(values) < np.nanmax(values)}
    return varying if len(varying) > 1 else columns


def _rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).sum() > 3 * (steps < 0).sum())


def _proposals(grid: Grid, known: dict[str, int]) -> list[dict[str, int]]:
    if headers.suffice(known):
        return [known]
    times = _times(grid)
    free = [i for i in times if i not in known.values()]
    rising = [i for i in free if _rises(times[i])]
    firsts = [{role: known[role]} for role in ("arrival", "gap") if role in known]
    if not firsts and rising:
        # The arrival is the one that most others follow closely.
        firsts = [{"arrival": max(rising, key=lambda i: len(_followers(times, i)))}]
    proposals = []
    for first in firsts or [{role: i} for i in free[:2] for role in ("gap", "arrival")]:
        (role, a), base = next(iter(first.items())), first | known
        if headers.suffice(base):
            proposals.append(base)
            continue
        later = _followers(times, a) if role == "arrival" and a in times else []
        if len(later) == 1 or ("departure" in known and not later):
            proposals.append(first | {"start": a, "departure": known.get("departure", (later or [a])[0])})
        proposals += [first | {"start": s, "departure": d} for s, d in pairwise(later[:3])]
        if "sojourn" in known:
            proposals.append(first | {"service": known["sojourn"]})
        if len(later) < 2:
            proposals += [base | {"service": i} for i in free if i != a and i not in later]
    return proposals


def _followers(times: dict[int, Floats], a: int) -> list[int]:
    """The columns that are on the clock of column `a` and later than it, the earliest first."""
    later = {}
    for i, values in times.items():
        both = ~np.isnan(values + times[a])
        mine, theirs = values[both], times[a][both]
        if i == a or not both.any() or not _mostly(mine >= theirs):
            continue
        # They move together: the correlation is over 0.7, or one of them does not move.
        if np.mean((mine - mine.mean()) * (theirs - theirs.mean())) >= 0.7 * mine.std() * theirs.std():
            later[i] = np.median(mine - theirs), np.mean(mine - theirs)
    return sorted(later, key=later.__getitem__)


def wrong_columns(grid: Grid, problem: str, known: dict[str, int]) -> WrongColumns:
    shown = [repr(header[:40]) for header in grid.header if header]
    if shown:
        problem += f" The columns are {', '.join(shown[:30])}{', ...' * (len(shown) > 30)}."
    elif grid.sample:
        problem += f" Its first row is {', '.join(map(repr, grid.sample[0][:12]))}, counting from column 0."
    problem += (
        " Name arrival= or gap=, and service= or both of start= (or wait=) and departure= (or sojourn=)."
    )
    return WrongColumns(problem, dict(_choice(grid, roles) for roles in _proposals(grid, known)[:8]))


def day_labels(grid: Grid, chosen: dict[str, int], restarts: list[int]) -> dict[str, dict[str, Any]]:
    """A choice for each other column that changes where the clock restarts, and hardly anywhere else."""
    others = {str(i): i for i in range(min(len(grid.header), 30)) if i not in chosen.values()}
    table, choices = grid.collect(chosen | others), {}
    for column in (table[key] for key in others):
        filled = [(place, cell) for place, cell in enumerate(column.cells) if cell]
        changes = {place for (_, before), (place, cell) in pairwise(filled) if cell != before}
        if changes >= set(restarts) and len(changes) <= min(3 * len(restarts), len(column.cells) / 2):
            choices[f"If column {column.title} tells the days apart"] = {"day": column.name}
    return choices
