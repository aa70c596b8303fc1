"""What a table's name and place say: which recordings it is about, and whether of seizures."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from edge_sdk._recordings import Mapping, Meaning, meaning_of, names_seizure, words_of
from edge_training._datasets.dataset import Entry

_NEUTRAL = re.compile(
    r".|(event|annotation|label|mark|marker|time|timing|onset|table|sheet)s?|annot|list|log|diary"
    r"|start|end|info|summary|data|book|eeg|all|final|new|old|copy|export|reviewed|expert|patient"
    r"|subject|sub|of|for|and"
)


def recordings_near(file: Path, entries: Sequence[Entry]) -> list[Entry]:
    """Those that a file of marks may be about: the one it is named after, or those around it.

    night1.csv and seizures_night1.csv belong to night1.edf, not to night10.edf. None are near a
    file that is named after a recording that is not there.
    """
    folder = next((p for p in file.parents if any(p in e.path.parents for e in entries)), None)
    around = [entry for entry in entries if folder in entry.path.parents]
    if named := [entry for entry in around if _holds(file.stem, entry)]:
        named = [entry for entry in named if entry.path.parent == file.parent] or named
        longest = max(len(entry.path.stem) for entry in named)
        return [entry for entry in named if len(entry.path.stem) == longest]
    series = {re.sub(r"\d+", r"\\d+", re.escape(entry.path.stem.lower())) for entry in around}
    lettered = (pattern for pattern in series if re.search(r"(?<!\\)[a-z]", pattern))
    if any(re.search(rf"(?<![^\W_]){pattern}(?![^\W_])", file.stem, re.I) for pattern in lettered):
        return []
    return around


def recordings_named(cell: str, table: Path, entries: Sequence[Entry]) -> list[Entry]:
    written = PureWindowsPath(cell.lower())
    named = [e for e in entries if written.name in (e.path.name.lower(), e.path.stem.lower())]
    exact = [e for e in named if PureWindowsPath(e.path) == PureWindowsPath(table.parent, written)]
    return exact or [e for e in named if table.parent in e.path.parents] or named


def topic_of(file: Path, sheet: str, entries: Sequence[Entry]) -> str:
    """`seizures`, `marks` if the name points to nothing in particular, or else `other`."""
    stem = file.stem
    for entry in entries:
        if _holds(stem, entry):
            stem = _stem(entry).sub(" ", stem)
    if sheet and (own := _topic(words_of(sheet))) == "seizures":
        return own
    if sheet and re.search("(?i)hypno|sleep|stag|artif|artef|medic", sheet):
        return "other"
    return _topic(words_of(stem))


def _topic(words: list[str]) -> str:
    """The last word that says anything decides: `Anna_seizures_v2`, but `seizure_medication`."""
    telling = [word for word in words if not _NEUTRAL.fullmatch(word)]
    if not telling:
        return "marks"
    is_other = any(meaning_of(w, Mapping()) is Meaning.OTHER for w in telling)
    if names_seizure(" ".join(words)) and names_seizure(telling[-1]) and not is_other:
        return "seizures"
    return "other"


def _holds(name: str, entry: Entry) -> bool:
    return entry.path.stem.lower() in name.lower() and bool(_stem(entry).search(name))


def _stem(entry: Entry) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_]){re.escape(entry.path.stem)}(?![^\W_])", re.IGNORECASE)
