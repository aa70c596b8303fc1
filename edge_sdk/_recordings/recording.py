"""A recording, whatever file it came from."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, check_source

Samples = NDArray[np.float32]

_CHUNK_VALUES = 1 << 21


@dataclass(frozen=True, order=True)
class Seizure:
    """Seconds from the start of the recording."""

    onset: float
    duration: float

    @property
    def end(self) -> float:
        return self.onset + self.duration


@dataclass(frozen=True, order=True)
class Annotation:
    onset: float
    duration: float
    text: str


@dataclass(frozen=True)
class MarkCount:
    """How often a text was read in one way."""

    text: str
    count: int
    read_as: str
    first: str
    """Where it first occurs."""


class Recording(ABC):
    """EEG channels at one rate, read on demand. Times are seconds from the first sample."""

    name: str
    channels: tuple[str, ...]
    sample_rate: float
    sample_count: int
    """Per channel, gaps included."""
    start: datetime | None = None
    annotations: tuple[Annotation, ...] = ()
    seizures: tuple[Seizure, ...] = ()
    gaps: tuple[tuple[float, float], ...] = ()
    """(start, stop) of each stretch without signal."""
    _clock_seconds: float | None = None
    """Time of day at the start, which anonymised files keep when they drop the date."""
    _simulated = False
    _marks: tuple[MarkCount, ...] = ()
    _patient = ""
    """The header's code for the person, or else `name:` and their name. Never to be shown."""
    _files: tuple[Path, ...] = ()
    """Every file it is read from, the one with the samples first."""
    _sources: tuple[str, ...] = ()
    """Each channel's label in the file, before any renaming."""
    _contacts: tuple[str, ...] = ()
    """The channels that are stated to lie inside the skull."""
    _left_out: tuple[tuple[str, str], ...] = ()
    """(label, reason) of the file's other channels."""
    _flat_channels: tuple[str, ...] = ()
    """Those that did not vary in the seconds that `read_recording` sampled."""
    _step_microvolts = 0.0
    """The coarsest resolution among the main channels, if known."""

    @property
    def duration(self) -> float:
        return self.sample_count / self.sample_rate

    def read(self, start: float = 0.0, stop: float | None = None) -> Samples:
        """Return float32 µV of shape (channels, samples), NaN in gaps, cut off at the end."""
        end = max(start, self.duration) if stop is None else stop
        if not (math.isfinite(start) and 0 <= start <= end):
            raise EdgeError(
                f"Cannot read {self.name} from {start} s to {stop} s. Give 0 <= start <= stop."
            )
        first, last = (round(min(t * self.sample_rate, self.sample_count)) for t in (start, end))
        return self._read(first, last)

    def _chunks(self) -> Iterator[Samples | int]:
        """The whole recording in bounded pieces; a gap comes as its number of samples."""
        size = max(1, _CHUNK_VALUES // len(self.channels))
        gaps = [(round(a * self.sample_rate), round(b * self.sample_rate)) for a, b in self.gaps]
        position = 0
        for gap_start, gap_stop in [*gaps, (self.sample_count, self.sample_count)]:
            for first in range(position, gap_start, size):
                yield self._read(first, min(first + size, gap_start))
            if gap_stop > gap_start:
                yield gap_stop - gap_start
            position = gap_stop

    @abstractmethod
    def _read(self, first: int, last: int) -> Samples:
        """Samples `first` up to `last`, where 0 <= first <= last <= sample_count."""


class ArrayRecording(Recording):
    def __init__(
        self, name: str, channels: tuple[str, ...], sample_rate: float, microvolts: Samples
    ) -> None:
        check_source(name, len(channels), sample_rate)
        self.name, self.channels, self.sample_rate = name, channels, sample_rate
        self.sample_count = microvolts.shape[1]
        self._microvolts = microvolts

    def _read(self, first: int, last: int) -> Samples:
        return self._microvolts[:, first:last].astype(np.float32, order="C")
