"""Cuts a stream into records, and decides when a new file begins."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk import Decision, Event
from edge_sdk._base import require, warn
from edge_sdk._recordings import Samples
from edge_sdk._runtime import event_json
from firmware_bridge._clock import StreamDates
from firmware_bridge._recorder.edf_file import EdfFile, Layout, redate
from firmware_bridge._recorder.finished import FinishedFiles
from firmware_bridge._recorder.series import make_room, next_path
from firmware_bridge._sources import Chunk, Gap, length

GAP_TEXT = "BAD_ACQ_SKIP"  # MNE's name for it, which makes MNE leave the stretch out

_LONGEST_FILLED_RECORDS, _RETRY_RECORDS = 600, 60
_FILES_IN_QUOTA, _MOST_REWRITTEN_BYTES = 4, 32 << 20
_FLAT_MICROVOLTS, _SETTLED_MICROVOLTS = 0.1, 1000


@dataclass(frozen=True)
class Limits:
    file_minutes: float | None = None
    quota_mb: float | None = None

    def __post_init__(self) -> None:
        for option, value in (("minutes", self.file_minutes), ("quota-mb", self.quota_mb)):
            require(value is None or 0 < value < 1e9, f"--record-{option} must be positive.")


class Recorder:
    """Few readers can take EDF+D, so a gap is filled with the last sample, and annotated."""

    def __init__(
        self,
        path: Path,
        channels: tuple[str, ...],
        sample_rate: float,
        limits: Limits = Limits(),
        report: Callable[[str | None], object] = lambda text: None,
        on_delete: Callable[[Path], object] = lambda path: None,
        finished: FinishedFiles | None = None,
    ) -> None:
        self._finished = finished or FinishedFiles(redate)
        size, kind = round(sample_rate), "BDF" if path.suffix.lower() == ".bdf" else "EDF"
        self._layout = layout = Layout(channels, size, round(size / sample_rate, 6), kind)
        self._path, self._rate = path, sample_rate
        self._report, self._on_delete = report, on_delete
        self._dates = StreamDates()
        self._quota = (limits.quota_mb or math.inf) * 1e6
        fitting = (self._quota / _FILES_IN_QUOTA - layout.offset(0)) / (
            layout.offset(1) - layout.offset(0)
        )
        self._file_records = int(max(1, min(fitting, 60 * (limits.file_minutes or math.inf), 1e7)))
        self._record = np.full((len(channels), size), np.nan, np.float32)
        self._held = np.zeros(len(channels), np.float32)
        self._position = self._resume_at = 0
        self._files: list[tuple[int, EdfFile]] = []
        """With their first records. The one before the newest stays open for events in its end."""
        self._marks: list[tuple[float, str]] = []
        self._gap_from: int | None = None
        self._low = self._high = self._held
        """The extremes of the settled signal in the newest file."""
        self._clipped = False

    def write(self, chunk: Chunk) -> None:
        size, done = self._layout.samples, 0
        while done < length(chunk):
            start, left = self._position % size, length(chunk) - done
            count = min(size - start, left)
            if not isinstance(chunk, Gap):
                self._record[:, start : start + count] = chunk[:, done : done + count]
            elif start == 0 and left >= size:
                count = left // size * size
            self._position, done = self._position + count, done + count
            if self._position % size == 0:
                self._finish_record(self._position // size - 1)

    def notify(self, event: Event) -> None:
        if not isinstance(event, Decision):
            self.mark(event.time, event_json(event)["event"])

    def mark(self, seconds: float, text: str) -> None:
        self._marks.append((seconds, text))
        with self._failing_softly():
            self._place_marks()

    def close(self) -> None:
        size = self._layout.samples
        last = self._position // size
        self._finish_record(last)
        with self._failing_softly():
            # A mark in a last stretch without signal needs a record to stand in.
            if self._files and self._marks:
                self._fill_to(min(last, int(self._marks[-1][0] * self._rate) // size) + 1)
            self._end_gap(self._end * size)
            self._place_marks(closing=True)
        self._close_files()

    @property
    def _end(self) -> int:
        return self._files[-1][0] + self._files[-1][1].records if self._files else 0

    @contextmanager
    def _failing_softly(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._close_files()
            self._resume_at = self._position // self._layout.samples + _RETRY_RECORDS
            self._report(
                f"Cannot record to {self._path}: {error.strerror or error}. Monitoring goes on."
            )

    def _close_files(self) -> None:
        for first, file in self._files:
            self._close_file(first, file)
        self._files, self._marks, self._gap_from = [], [], None

    def _close_file(self, first: int, file: EdfFile) -> None:
        file.close()
        self._finished.add(
            file.path, file.began, partial(self._dates.at, first * self._layout.seconds)
        )

    def _finish_record(self, index: int) -> None:
        present = np.isfinite(self._record)
        if present.any() and index >= self._resume_at:
            if not self._files:
                self._held = np.nan_to_num(
                    self._record[np.arange(len(present)), present.argmax(1)], posinf=0, neginf=0
                )
            latest = np.maximum.accumulate(
                np.where(present, np.arange(1, present.shape[1] + 1), 0), 1
            )
            values = np.take_along_axis(np.column_stack([self._held, self._record]), latest, 1)
            with self._failing_softly():
                for first, file in self._files:  # the clock may have been set
                    file.set_start(self._dates.at(first * self._layout.seconds))
                filled = bool(self._files) and self._fill_to(index)
                self._append(index, values, new_file=not filled)
                self._note_gaps(index, present.sum(0) == 0)
                self._place_marks()
            self._held = values[:, -1]
        self._record[:] = np.nan

    def _fill_to(self, index: int) -> bool:
        """Returns False if the gap is too long for that, or runs past the end of the file."""
        first, file = self._files[-1]
        if index - self._end > _LONGEST_FILLED_RECORDS or index - first > self._file_records:
            return False
        if index > self._end and self._gap_from is None:
            self._gap_from = self._end * self._layout.samples
        while self._end < index:
            file.append(np.repeat(self._held[:, None], self._layout.samples, 1))
        return True

    def _append(self, index: int, values: Samples, new_file: bool) -> None:
        reach, half = self._layout.reach_microvolts, values.shape[1] // 2
        low, high, middle = values.min(1), values.max(1), np.median(values, 1)
        # A channel that is railed, or still sliding to its offset, has no say in the range.
        drift = np.abs(values[:, :half].mean(1) - values[:, half:].mean(1))
        settled = (high - low >= _FLAT_MICROVOLTS) & (drift < _SETTLED_MICROVOLTS)
        new_file = (
            new_file
            or self._files[-1][1].records >= self._file_records
            or not self._make_fit(
                np.where(settled, low, np.inf), np.where(settled, high, -np.inf), middle
            )
        )
        if new_file:
            self._begin_file(index, _whole(middle))
            self._low, self._high = np.where(settled, low, np.inf), np.where(settled, high, -np.inf)
        file = self._files[-1][1]
        file.append(values)
        if new_file:
            self._report(None)
        if not self._clipped and (np.abs(values - file.centres[:, None])[settled] > reach).any():
            self._clipped = True
            warn(f"{file.path.name} clips beyond ±{reach} µV. A name ending .bdf has more range.")

    def _make_fit(self, low: Samples, high: Samples, middle: Samples) -> bool:
        """Move the ranges of channels that have strayed, unless that would cut off what is kept."""
        file, reach = self._files[-1][1], self._layout.reach_microvolts
        self._low, self._high = np.minimum(self._low, low), np.maximum(self._high, high)
        strayed = np.isfinite(low) & (np.abs(middle - file.centres) > 0.75 * reach)
        if not strayed.any():
            return True
        lowest, highest = self._low[strayed], self._high[strayed]
        if (highest - lowest).max() > 1.25 * reach or file.size > _MOST_REWRITTEN_BYTES:
            return False
        centres = file.centres.copy()
        centres[strayed] = _whole((lowest + highest) / 2)
        file.recentre(centres)
        return True

    def _begin_file(self, index: int, centres: NDArray[np.int64]) -> None:
        self._end_gap(self._end * self._layout.samples)
        for first, file in self._files[:-1]:
            self._close_file(first, file)
        del self._files[:-1]
        path = next_path(self._path)
        for deleted in make_room(self._path, self._quota - self._layout.offset(self._file_records)):
            self._on_delete(deleted)
        began = self._dates.at(index * self._layout.seconds)
        self._files.append((index, EdfFile(path, self._layout, began, centres)))

    def _note_gaps(self, index: int, missing: NDArray[np.bool_]) -> None:
        before = [self._gap_from is not None]
        for edge in np.flatnonzero(np.diff(np.concatenate([before, missing]))):
            sample = index * self._layout.samples + int(edge)
            if self._gap_from is None:
                self._gap_from = sample
            else:
                self._end_gap(sample)

    def _end_gap(self, sample: int) -> None:
        start, self._gap_from = self._gap_from, None
        # A file has room for a few annotations a second, and the alarms must have theirs.
        if start is not None and sample - start >= self._rate / 10:
            first, file = self._files[-1]
            seconds = (start - first * self._layout.samples) / self._rate
            file.annotate(seconds, GAP_TEXT, (sample - start) / self._rate)

    def _place_marks(self, closing: bool = False) -> None:
        """Readers drop an annotation past the end, so a mark waits for the record it falls in."""
        seconds_each = self._layout.samples / self._rate
        while self._files and self._marks:
            seconds, text = self._marks[0]
            if seconds > self._end * seconds_each and not closing:
                return
            begun = [entry for entry in self._files if entry[0] * seconds_each < seconds]
            first, file = begun[-1] if begun else self._files[0]
            within = min(max(0.0, seconds - first * seconds_each), file.records * seconds_each)
            file.annotate(within, text)
            del self._marks[0]


def _whole(microvolts: NDArray[np.floating]) -> NDArray[np.int64]:
    """Short enough for the eight characters of a header's field."""
    return microvolts.clip(-5e6, 5e6).round().astype(np.int64)
