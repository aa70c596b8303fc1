"""What every dataset reader returns."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edge_sdk._recording import Recording, Seizure

POSITIVE_LABELS = ("seizure", "preictal")
NEGATIVE_LABELS = ("background", "interictal")


@dataclass(frozen=True)
class Entry:
    """One continuous recording or one labelled clip. Describing it reads no signal."""

    name: str
    """Unique within the dataset, usually the path from its root."""
    path: Path
    open: Callable[[], Recording]
    """Picklable, so that cluster workers can call it."""
    channels: tuple[str, ...]
    sample_rate: float
    duration: float
    start: float = 0.0
    """Seconds on the subject's time axis; unused for clips."""
    seizures: tuple[Seizure, ...] = ()
    """From the entry's own start, like `gaps`."""
    gaps: tuple[tuple[float, float], ...] = ()
    label: str | None = None
    """Clips only."""
    group: str | None = None
    """Clips of one group are never split across folds."""


@dataclass(frozen=True)
class Subject:
    id: str
    person: str
    """Equal for subjects who are one person."""
    entries: tuple[Entry, ...]
    """In order of `start`, never overlapping."""
    timeline: bool = True
    """False if the time between recordings is unknown: `start` then only keeps them apart."""


@dataclass(frozen=True)
class Dataset:
    kind: str
    path: Path
    subjects: tuple[Subject, ...]
    notes: tuple[str, ...] = ()
    """Faults found in the data, and what was done about each."""
    simulated: bool = False
    mains_hz: float | None = None

    @property
    def clips(self) -> bool:
        return self.subjects[0].entries[0].label is not None
