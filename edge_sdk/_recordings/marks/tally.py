"""Tells users how their marks were read."""

from collections import Counter
from collections.abc import Iterable

from edge_sdk._base import listed, warn
from edge_sdk._recordings.mapping import remedy
from edge_sdk._recordings.marks.pairing import LONGEST_USUAL_SECONDS, Mark, Reading
from edge_sdk._recordings.recording import MarkCount, Seizure


def count_marks(read: Iterable[tuple[Mark, Reading]]) -> tuple[MarkCount, ...]:
    """Each distinct text, seizures first. One that was read in two ways is there twice."""
    counts, order = Counter[tuple[str, Reading]](), list(Reading)
    firsts: dict[tuple[str, Reading], str] = {}
    for mark, reading in read:
        counts[mark.text, reading] += 1
        firsts.setdefault((mark.text, reading), mark.where)
    ranked = sorted(counts, key=lambda key: (order.index(key[1]), -counts[key]))
    return tuple(MarkCount(key[0], counts[key], key[1].value, firsts[key]) for key in ranked)


def report_doubts(counts: Iterable[MarkCount]) -> None:
    """Warn of marks that speak of a seizure and were not counted."""
    readings = (Reading.DOUBTFUL, Reading.UNCLEAR, Reading.UNPAIRED)
    _report("Doubtful, unclear or unpaired marks", counts, readings)


def report_unknown(counts: Iterable[MarkCount]) -> None:
    _report("Marks of unknown meaning", counts, (Reading.UNKNOWN,))


def _report(what: str, counts: Iterable[MarkCount], readings: tuple[Reading, ...]) -> None:
    texts = [
        f"{c.text[:80]!r} ({c.first}{f' and {c.count - 1} more' * (c.count > 1)})"
        for c in counts
        if Reading(c.read_as) in readings
    ]
    if texts:
        line = remedy("mark", "TEXT", "seizure", "start", "end", "ignore")
        warn(f"{what} are not counted as seizures: {listed(texts, 12)}. To settle one, {line}.")


def question_length(name: str, seizure: Seizure) -> None:
    if seizure.duration > LONGEST_USUAL_SECONDS:
        warn(
            f"{name}: the seizure at {seizure.onset:g} s lasts {seizure.duration / 60:.0f} min, "
            "which is implausibly long for most seizures. It is counted; check its end and units."
        )
