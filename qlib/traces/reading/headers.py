"""What a log's headers mean: which column plays which role, and in what unit."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

SECONDS = {
    spelling: seconds
    for seconds, spellings in {
        1e-9: "ns nanos nanosecond nanoseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-3: "ms msec msecs millis millisecond milliseconds",
        1.0: "s sec secs second seconds sek sekunden secondes segundos secondi detik сек 秒",
        60.0: "m min mins minute minutes minuten minutos minuti menit мин 分",
        3600.0: "h hr hrs hour hours std stunden heures horas ore",
        86400.0: "d day days",
    }.items()
    for spelling in spellings.split()
}

# For each role, the names that are sure, then those that serve when no sure one is there.
_NAMES = {
    "arrival": (
        "arrival arrivals arrive arrived arrives",
        "timestamp stamp enqueued submitted submit received",
    ),
    "start": ("start started starts begin begins began", ""),
    "departure": (
        "departure departures depart departed departs",
        "end ends ended finish finished completion completed done exit leave left",
    ),
    "service": ("service", "duration processing handling"),
    "wait": ("wait waiting waited", ""),
    "sojourn": ("sojourn", ""),
    "gap": ("interarrival interarrivals iat", "gap gaps"),
    "date": ("date datum fecha tanggal", "day weekday"),
    "job": ("jobid", ""),
}
_PHRASES = {
    r"inter arrivals?|between arrivals?": "interarrival",
    r"time (spent )?in (the )?system": "sojourn",
    r"time (spent )?in (the )?(queue|line)": "wait",
    r"^job id( raw)?$": "jobid",
}
# Beside the arrival, any two of these three things fix the third: the start, the end, and the time between.
_FAMILIES = (("start", "wait"), ("departure", "sojourn"), ("service",))
_FILLER = {"time", "times", "at", "of", "in", "the", "t", "ts", "utc", "clock", "epoch", "unix"}
_FILLER |= {"hh", "mm", "ss"}
_QUALIFIERS = {"service", "duration", "timestamp", "date", "datetime", "customer", "job", "request"}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST_HEADER = 200


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:_LONGEST_HEADER]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def _name(header: str) -> list[str]:
    """The words of a header, less its unit."""
    words = _words(_BRACKETS.sub(" ", header[:_LONGEST_HEADER]))
    return words[:1] + [word for word in words[1:] if word not in SECONDS]


def _bracketed(header: str) -> list[str]:
    return [word for inside in _BRACKETS.findall(header[:_LONGEST_HEADER]) for word in _words(inside)]


def unknown_unit(header: str) -> str | None:
    """A word that stands where a unit would, as in "Service (weeks)", but is not one that we know."""
    words = _bracketed(header)
    is_unit = len(words) == 1 and words[0].isalpha() and words[0] not in {*SECONDS, *_FILLER, *_QUALIFIERS}
    return words[0] if is_unit else None


def unit_of(header: str) -> float | None:
    """The seconds in the unit that a header names, as in "Service (min)" or "arrival_ms"."""
    # "Time of day" names no unit.
    trailing = [word for word in _words(header)[1:] if word != "day"][::-1]
    return next((SECONDS[word] for word in _bracketed(header) + trailing if word in SECONDS), None)


@lru_cache(4096)
def _terms(header: str) -> frozenset[str]:
    """The words that say what a column holds."""
    text = " ".join(_name(header))
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    return frozenset(re.sub(r"(?<=.)time$", "", word) for word in text.split()) - _FILLER


def _plays(header: str, names: str) -> bool:
    words = _terms(header)
    core = words - _QUALIFIERS or words - {"customer", "job", "request"}
    return bool(core) and core <= {*names.split(), "duration"} and bool(core & set(names.split()))


def names_gaps(header: str) -> bool:
    return bool(_terms(_BRACKETS.sub(r" \1 ", header)) & {*" ".join(_NAMES["gap"]).split()})


def _matches(headers: Sequence[str], wanted: str | int) -> list[int]:
    if isinstance(wanted, int):
        return [wanted] if wanted < len(headers) else []
    letters = "".join(_words(wanted)) or None
    return (
        [i for i, header in enumerate(headers) if header == wanted]
        or [i for i, header in enumerate(headers) if "".join(_words(header)) == letters]
        or [i for i, header in enumerate(headers) if "".join(_name(header)) == letters]
    )


def candidates(headers: Sequence[str], named: Mapping[str, str | int]) -> dict[str, list[int]]:
    """The columns that could play each role: those that the reader has named, and guesses for the rest."""
    found = {role: _matches(headers, wanted) for role, wanted in named.items()}
    taken = {i for columns in found.values() for i in columns}
    free = [(i, header) for i, header in enumerate(headers) if header and i not in taken]
    for role, (sure, likely) in _NAMES.items():
        if role not in named:
            found[role] = [i for i, header in free if _plays(header, sure)] or [
                i for i, header in free if _plays(header, likely)
            ]
    if not found["date"] and "arrival" not in named:
        found["date"] = [i for i in found["arrival"] if {*_name(headers[i])} == {"arrival", "date"}]
        found["arrival"] = [i for i in found["arrival"] if i not in found["date"]] or found["date"]
    return {role: columns for role, columns in found.items() if columns}


def give_service(roles: Collection[str]) -> bool:
    return "service" in roles or all(set(family) & set(roles) for family in _FAMILIES[:2])


def suffice(roles: Collection[str]) -> bool:
    return ("arrival" in roles or "gap" in roles) and give_service(roles)


def needed(found: Collection[str], named: Collection[str]) -> list[str]:
    """The roles to read: all that are named, and as many guesses as it takes to know the waits too."""
    roles = [role for role in named if role in found]
    if not {"arrival", "gap"} & set(roles):
        roles += [role for role in ("arrival", "gap") if role in found][:1]
    for role in ("start", "departure", "service", "wait", "sojourn"):
        known = [family for family in _FAMILIES if set(family) & set(roles)]
        on_a_clock = "arrival" in roles or role not in ("start", "departure")
        if role in found and on_a_clock and len(known) < 2 and not any(role in family for family in known):
            roles.append(role)
    return roles
