"""Which annotations are seizures."""

import re
from collections.abc import Iterable

from edge_sdk._base import listed, warn
from edge_sdk._recordings.recording import Annotation, Seizure

_SEIZURE = re.compile(r"\b(seizures?|seiz|sz|ictal|anf[aä]lle?|crises?|crisis?|aanval)\b")
_OTHER_STATE = re.compile(r"\b(pre|post|inter|non|no|not|kein|keine) (seiz|sz|ictal|anf)|\bfree\b")
_DOUBT = re.compile(r"\?|\b(possible|probable|suspected|rule out|button|alarm|detect\w*)\b")
_END = re.compile(r"\b(ends?|ended|ende|offset|off|stops?|over|fin|fine)\b")


def _words(text: str) -> str:
    """`SeizureEnd`, `sz_end` and `Seizure1 end` alike become lower-case words."""
    return re.sub(r"[\s_\d-]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def names_seizure(text: str) -> bool:
    words = _words(text)
    return bool(_SEIZURE.search(words)) and not _OTHER_STATE.search(words)


def find_seizures(name: str, annotations: Iterable[Annotation]) -> tuple[Seizure, ...]:
    """A seizure is one annotation with a duration, or a start mark and then an end mark."""
    seizures: list[Seizure] = []
    ignored = []
    for annotation in sorted(annotations):
        if not names_seizure(annotation.text):
            continue
        words = _words(annotation.text)
        if _DOUBT.search(words):
            ignored.append(annotation)
        elif not _END.search(words):
            seizures.append(Seizure(annotation.onset, annotation.duration))
        elif seizures and seizures[-1].duration <= 1:
            seizures[-1] = Seizure(seizures[-1].onset, annotation.onset - seizures[-1].onset)
        elif not seizures or annotation.onset > seizures[-1].end + 1:
            ignored.append(annotation)
    if ignored:
        marks = listed(f"{mark.text!r} at {mark.onset:g} s" for mark in ignored)
        warn(f"{name}: doubtful or unpaired marks are not counted as seizures: {marks}.")
    return tuple(dict.fromkeys(seizures))
