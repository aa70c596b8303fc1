"""What lies where on a subject's time axis."""

from collections.abc import Iterable

from edge_sdk import Seizure
from edge_training._datasets.dataset import Entry, Subject
from edge_training._intervals import Intervals, between, union


def recorded(entry: Entry) -> Intervals:
    return between(entry.start, entry.start + entry.duration) - on_axis(entry, entry.gaps)


def on_axis(entry: Entry, spans: Iterable[tuple[float, float]]) -> Intervals:
    return Intervals((entry.start + start, entry.start + stop) for start, stop in spans)


def settled(entry: Entry) -> Intervals:
    """Recorded time whose class does not hang on a verdict."""
    return recorded(entry) - on_axis(entry, entry.unsettled)


def seizures_of(subject: Subject) -> list[Seizure]:
    """Each seizure once and whole, though it may span recordings."""
    whole: list[Seizure] = []
    for entry in subject.entries:
        own = [Seizure(entry.start + s.onset, s.duration) for s in entry.seizures]
        if entry.continues and whole and own:
            whole[-1] = Seizure(whole[-1].onset, own.pop(0).end - whole[-1].onset)
        whole += own
    return whole


def lead_seizures(subject: Subject, quiet_seconds: float) -> list[Seizure]:
    every = seizures_of(subject)
    return [s for i, s in enumerate(every) if i == 0 or s.onset - every[i - 1].end >= quiet_seconds]


def interictal(subject: Subject, distance_seconds: float) -> Intervals:
    """Recorded time that is known to be this far from every seizure, and from any possible one."""
    spans = [(s.onset, s.end) for s in seizures_of(subject)]
    spans += union(on_axis(entry, entry.unsettled) for entry in subject.entries)
    if not subject.timeline:
        # Another recording's seizure may have come just before this one, or just after.
        for entry in subject.entries:
            if any(other.seizures for other in subject.entries if other is not entry):
                spans += [(edge, edge) for edge in (entry.start, entry.start + entry.duration)]
    near = Intervals((start - distance_seconds, stop + distance_seconds) for start, stop in spans)
    return union(map(recorded, subject.entries)) - near
