"""Says each note once, with the subjects that it is about."""

from collections.abc import Iterable

from edge_sdk._base import listed

_MOST_NAMED = 30


def condensed(notes: Iterable[str], subjects: Iterable[str]) -> list[str]:
    """Notes that differ only in their leading `subject, subject: ` become one."""
    known, about = set(subjects), dict[str, dict[str, None]]()
    for note in notes:
        head, _, text = note.partition(": ")
        named = [head] if head in known else head.split(", ")
        if known.issuperset(named):
            about.setdefault(text, {}).update(dict.fromkeys(named))
        else:
            about.setdefault(note, {})
    return [f"{listed(own, _MOST_NAMED)}: {text}" if own else text for text, own in about.items()]
