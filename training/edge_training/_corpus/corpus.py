"""Labelled recordings and clips, laid on one time axis so that any part is a set of intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from edge_sdk import Seizure
from edge_sdk._bundle import InputRecipe, Task
from edge_training._datasets import (
    Entry,
    grouped,
    on_axis,
)
from edge_training._intervals import Intervals, between, union
from edge_training._recipe import LabelSettings

CLUSTER_HOURS = 6


@dataclass(frozen=True)
class Unit:
    """What no split may divide: close seizures with their time, or a group of clips."""

    name: str
    span: Intervals
    positive: bool = True
    """Whether it has time to learn the positive class from."""


@dataclass(frozen=True)
class Exclusion:
    subject: str
    what: str
    reason: str


@dataclass(frozen=True)
class Corpus:
    """One subject, or several joined."""

    id: str
    task: Task
    input: InputRecipe
    """Of a joined corpus, that with the most channels."""
    montages: dict[str, tuple[str, ...]]
    """Each entry's own channels, by its name."""
    labels: LabelSettings
    clips: bool
    timeline: bool
    entries: tuple[Entry, ...]
    positive: Intervals
    negative: Intervals
    units: tuple[Unit, ...]
    seizures: tuple[Seizure, ...]
    scored_seizures: tuple[Seizure, ...]
    exclusions: tuple[Exclusion, ...]
    people: dict[str, Intervals]
    """Each person's recorded time."""
    guard_seconds: float
    """Unused time between the parts of a split."""
    members: tuple[str, ...] = ()
    """The subjects of a joined corpus."""

    @property
    def everything(self) -> Intervals:
        """But for time that awaits a verdict, where an alarm is neither true nor false."""
        unsettled = union(on_axis(entry, entry.unsettled) for entry in self.entries)
        return union(map(extent, self.entries)) - unsettled

    @property
    def rejected(self) -> Intervals:
        """The windows of negative time that reach into a false alarm which a reviewer marked."""
        marked = union(on_axis(entry, entry.rejected) for entry in self.entries)
        return self.negative & marked.widened(self.input.window_seconds)

    @property
    def excerpts(self) -> Intervals:
        """What a device kept for its alarms or its quiet, and so shows no rate of alarms."""
        return union(extent(entry) for entry in self.entries if entry.kept)

    @property
    def clusters(self) -> list[tuple[Seizure, ...]]:
        """The seizures, in runs so close together that they share the same slow state."""
        clusters: list[tuple[Seizure, ...]] = []
        for seizure in self.seizures:
            near = clusters and seizure.onset - clusters[-1][-1].end < 3600 * CLUSTER_HOURS
            clusters.append((*clusters.pop(), seizure) if near else (seizure,))
        return clusters

    def input_of(self, entry: Entry) -> InputRecipe:
        return replace(self.input, channels=self.montages[entry.name])

    def by_montage(self, part: Intervals) -> Iterator[tuple["Corpus", Intervals]]:
        """The corpus as if it had only one montage, with the time of `part` that has that one."""
        for own in grouped(self.entries_in(part), lambda e: str(self.montages[e.name])).values():
            yield replace(self, input=self.input_of(own[0])), part & union(map(extent, own))

    def entries_in(self, part: Intervals) -> Iterator[Entry]:
        return (entry for entry in self.entries if part & extent(entry))

    def guarded(self, part: Intervals) -> Intervals:
        """`part`, with the guard interval that keeps other parts away from it."""
        return part.widened(self.guard_seconds)


def extent(entry: Entry) -> Intervals:
    return between(entry.start, entry.start + entry.duration)


def join(corpora: list[Corpus]) -> Corpus:
    if len(corpora) == 1:
        return corpora[0]
    return replace(
        corpora[0],
        id="+".join(corpus.id for corpus in corpora),
        members=tuple(corpus.id for corpus in corpora),
        timeline=False,
        input=max((corpus.input for corpus in corpora), key=lambda input: len(input.channels)),
        montages={name: own for corpus in corpora for name, own in corpus.montages.items()},
        entries=tuple(entry for corpus in corpora for entry in corpus.entries),
        positive=union(corpus.positive for corpus in corpora),
        negative=union(corpus.negative for corpus in corpora),
        units=tuple(unit for corpus in corpora for unit in corpus.units),
        seizures=tuple(seizure for corpus in corpora for seizure in corpus.seizures),
        scored_seizures=tuple(s for corpus in corpora for s in corpus.scored_seizures),
        exclusions=tuple(exclusion for corpus in corpora for exclusion in corpus.exclusions),
        people={
            person: union(corpus.people[person] for corpus in corpora if person in corpus.people)
            for person in dict.fromkeys(person for corpus in corpora for person in corpus.people)
        },
        guard_seconds=min(
            (c.guard_seconds for c in corpora if c.units), default=corpora[0].guard_seconds
        ),
    )
