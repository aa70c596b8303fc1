"""SzCORE's rules for scoring detected events, and its events file."""

import re
from collections.abc import Iterable

from edge_training._datasets import Entry

BEFORE_SECONDS, AFTER_SECONDS = 30.0, 60.0
_MERGE_SECONDS, _LONGEST_SECONDS = 90.0, 300.0

Span = tuple[float, float]


def regularise(events: Iterable[Span]) -> list[Span]:
    """Merge events under 90 s apart, then cut those over five minutes."""
    merged: list[Span] = []
    for start, stop in sorted(events):
        if merged and start - merged[-1][1] < _MERGE_SECONDS:
            merged[-1] = merged[-1][0], max(stop, merged[-1][1])
        else:
            merged.append((start, stop))
    pieces = []
    for start, stop in merged:
        while stop - start > _LONGEST_SECONDS:
            pieces.append((start, start + _LONGEST_SECONDS))
            start += _LONGEST_SECONDS
        pieces.append((start, stop))
    return pieces


def match(reference: list[Span], detected: list[Span]) -> tuple[list[float | None], list[Span]]:
    """For each reference event the start of its first detection; and the false detections."""

    def touches(event: Span, detection: Span) -> bool:
        return detection[0] < event[1] + AFTER_SECONDS and detection[1] > event[0] - BEFORE_SECONDS

    firsts = [next((d[0] for d in detected if touches(event, d)), None) for event in reference]
    return firsts, [d for d in detected if not any(touches(event, d) for event in reference)]


def events_name(entry: Entry) -> str:
    return re.sub(r"(_i?eeg)?\.\w+$", "", entry.name) + "_events.tsv"


def events_tsv(entry: Entry, detected: Iterable[Span]) -> str:
    began = f"{entry.began:%Y-%m-%d %H:%M:%S}" if entry.began else "n/a"
    rows = [(start - entry.start, stop - start, "sz") for start, stop in detected]
    lines = ["onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"]
    for onset, duration, kind in rows or [(0.0, entry.duration, "bckg")]:
        lines.append(
            f"{onset:.2f}\t{duration:.2f}\t{kind}\tn/a\tn/a\t{began}\t{entry.duration:.2f}"
        )
    return "\n".join(lines) + "\n"
