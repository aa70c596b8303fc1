"""What a column's heading says: its role, its unit, and whether it speaks of seizures."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from edge_sdk._recordings import Mapping, names_seizure, words_of

SECONDS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "microseconds"], 1e-6),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes", "minuten"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
}
TIME_ROLES = ("onset", "end", "duration")

_SAMPLES = {"sample", "samples", "samp", "smp"}
_ROLES = {
    "onset": "onset start starts begin beginn anfang debut début from",
    "end": "end ends offset stop ende fin finish to until",
    "duration": "duration length dur dauer durée duree",
    "date": "date day datum",
    "file": "file filename recording record edf path datei",
    "label": "label type trial annotation description class category classification marker text "
    "kind value",
    "verdict": "verdict confirmed review reviewed",
    "remark": "note notes comment comments remark remarks certainty",
    "subject": "subject patient participant person",
    "group": "group",
    "number": "",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_OF_EEG = {"eeg", "electrographic"}
_NUMBERING = {"id", "no", "nr", "n", "num", "number", "index", "code", "name"}
_TIME = {"time", "times", "timestamp", "zeit"}
_STYLES = {"clock": "clock", "elapsed": "elapsed", "relative": "elapsed"}
_FILLER = {"of", "in", "is", "has", "the", "event", "clinical", "local", "utc", *_STYLES}
_VOCABULARY = {*_ROLE_OF, *_OF_EEG, *_NUMBERING, *_TIME, *_FILLER, "seizure", "sz"} - {"n", "to"}
_TOKEN = re.compile("|".join(sorted(_VOCABULARY, key=lambda word: (-len(word), word))))
_CLOCK_FORMAT = re.compile(r"\b(?:[ymd]{2,4}[-/.]){2}[ymd]{2,4}\b|\b(h+|m+)([:.]m+)?[:.](s+|m+)\S*")


@dataclass(frozen=True)
class Heading:
    text: str
    role: str | None = None
    rank: int = 0
    """Of two columns with one role, the higher is used."""
    of_seizure: bool = False
    unit: str = ""
    """A key of SECONDS_PER, `samples`, or a word in brackets that is neither."""
    style: str = ""
    """How times are written, if it says."""
    told: bool = False
    """Whether the mapping file gave the role."""


def read_heading(text: str, mapping: Mapping) -> Heading:
    heading = _read(text) if len(text) < 100 else Heading(text)
    role = mapping.get("column", text)
    if role and role not in ("clock", "marker"):  # those are for tables of samples
        return replace(heading, role=role, rank=100, told=True)
    return heading


def is_unit(text: str) -> bool:
    text = text.lower()
    return text in SECONDS_PER or text in _SAMPLES or bool(_CLOCK_FORMAT.fullmatch(text))


@lru_cache(1024)
def _read(text: str) -> Heading:
    clock = _CLOCK_FORMAT.search(text.lower())
    bare = _CLOCK_FORMAT.sub(" ", text.lower()) if clock else text
    aside = words_of(" ".join(re.findall(r"[(\[](.*?)[)\]]", bare)))
    words = [part for word in words_of(re.sub(r"[(\[].*?[)\]]", " ", bare)) for part in _cut(word)]
    units = [w for w in aside + words[1:] if w in SECONDS_PER or w in _SAMPLES]
    unit = "samples" if units and units[0] in _SAMPLES else units[0] if units else ""
    style = next((_STYLES[word] for word in aside + words if word in _STYLES), "")
    if clock and (clock[1] or "").startswith("m"):
        style = "mm:ss"
    elif clock and clock[1] and not clock[2] and clock[3].startswith("m"):
        style = style or "clock"
    if not unit and len(aside) == 1 and aside[0] not in _FILLER | _OF_EEG:
        unit = aside[0]
    of_seizure = any(map(names_seizure, words))
    rest = {w for w in words if w not in units and not names_seizure(w)} - _FILLER - _OF_EEG
    role, rank = _role(rest, of_seizure, words)
    rank += 10 * of_seizure + 2 * bool(_OF_EEG & {*words, *aside}) + (unit in SECONDS_PER)
    rank -= 2 * ("clinical" in words + aside) + (unit == "samples")
    return Heading(text, role, rank, of_seizure, unit, style)


def _cut(word: str) -> list[str]:
    """`starttime` is two words."""
    parts = _TOKEN.findall(word)
    return parts if "".join(parts) == word else [word]


def _role(words: set[str], of_seizure: bool, written: list[str]) -> tuple[str | None, int]:
    core = words - _TIME - _NUMBERING
    if not core <= _ROLE_OF.keys():
        return None, 0
    roles = {_ROLE_OF[word] for word in core}
    if not roles and words & _TIME:
        return "onset", -5
    if not roles and "seizures" in written:  # it counts them, in a row about something longer
        return None, 0
    if not roles and not words:
        return "flag" if of_seizure else "label" if "event" in written else None, 0
    if not roles:
        return "number" if "name" not in words else "label" if "event" in written else None, 0
    if roles == {"date"} and words & _TIME:
        return "onset", -5
    if "date" in roles and len(roles) == 2 and roles & {"onset", "end"}:
        if words & _TIME:
            return (roles - {"date"}).pop(), 0
        return "date" if "onset" in roles else "end date", 0
    if len(roles) > 1:  # such as `file start` and `recording duration`
        return None, 0
    return roles.pop(), -5 * bool(core & {"value", "description", "text", "from", "to"})
