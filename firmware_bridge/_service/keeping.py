"""Keeps a stream's signal, as clips and as a recording, without making it wait for the disk."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from edge_sdk import Decision, Event
from edge_sdk._bundle import Manifest
from firmware_bridge._service.reporting import Reporter
from firmware_bridge._service.worker import Worker
from firmware_bridge._sources import Chunk, Gap, Source, length

if TYPE_CHECKING:
    from firmware_bridge._recorder import Recorder

_MOST_WAITING_BYTES, _BYTES_OF_A_JOB = 16 << 20, 500
_REPLAY_LEAD = 64  # chunks by which stored signal may run ahead of its recording
_EXIT_PATIENCE_SECONDS = 10.0


@dataclass(frozen=True)
class Keeping:
    """What to keep. Clips need a quota, and a recording a path."""

    clips_quota_mb: float | None = None
    record: Path | None = None
    record_minutes: float | None = None
    record_quota_mb: float | None = None


class Writer(Protocol):
    """Takes each chunk, then the events that it led to."""

    def write(self, chunk: Chunk) -> None: ...
    def notify(self, event: Event) -> None: ...
    def mark(self, seconds: float, text: str) -> None: ...
    def close(self) -> None: ...


class Archive:
    """Outlasts the connections to a sensor, and gives each its writers.

    Their modules take 1.5 MB, so they are imported only if they are wanted.
    """

    def __init__(self, folder: Path, keeping: Keeping, reporter: Reporter) -> None:
        self._path, self._reporter = keeping.record, reporter
        self._report = partial(reporter.problem, "recording")
        self._worker = Worker(lambda error: self._report(f"Cannot record: {error!r}."))
        if keeping.record:
            from firmware_bridge._recorder import FinishedFiles, Limits, redate

            self._finished = FinishedFiles(redate)
            self._limits = Limits(keeping.record_minutes, keeping.record_quota_mb)
        self._clips = None
        if keeping.clips_quota_mb is not None:
            from firmware_bridge._clips import ClipStore

            report, deleted = partial(reporter.problem, "clips"), partial(self._deleted, "clip")
            self._clips = ClipStore(folder, keeping.clips_quota_mb, report, deleted)

    def writers(
        self, source: Source, running: Callable[[], tuple[Manifest, str] | None]
    ) -> list[Writer]:
        """`running` gives the model in use, and its hash."""
        writers: list[Writer] = []
        if self._clips:
            from firmware_bridge._clips import Keeper

            writers.append(Keeper(self._clips, source, running))
        if self._path:
            from firmware_bridge._recorder import Recorder

            stream = tuple(source.channels), source.sample_rate
            deleted = partial(self._deleted, "recording")
            recorder = Recorder(
                self._path, *stream, self._limits, self._report, deleted, self._finished
            )
            writers.append(_Background(recorder, self._worker, source.live, self._reporter))
        return writers

    def redate(self) -> None:
        """Correct the dates of the files that are finished. It returns at once."""
        if self._path:
            self._worker.submit(self._finished.correct)
        if self._clips:
            self._clips.redate()

    def close(self) -> None:
        """Finish writing, unless the disk hangs."""
        self._worker.close(_EXIT_PATIENCE_SECONDS)
        if self._clips:
            self._clips.close()

    def _deleted(self, kind: str, path: Path) -> None:
        self._reporter.note(f"{kind}_deleted", name=path.name, reason="quota")


class _Background:
    """A recorder in a worker. What a live stream sends faster than it can write becomes a gap."""

    def __init__(
        self, recorder: "Recorder", worker: Worker, live: bool, reporter: Reporter
    ) -> None:
        self._recorder, self._worker, self._live, self._reporter = recorder, worker, live, reporter
        self._queued_bytes = self._written_bytes = self._skipped = 0

    def write(self, chunk: Chunk) -> None:
        while not (self._live or self._worker.is_stuck) and self._worker.backlog > _REPLAY_LEAD:
            time.sleep(0.002)
        may_skip = self._live or self._worker.is_stuck
        is_behind = may_skip and self._queued_bytes - self._written_bytes > _MOST_WAITING_BYTES
        slow = "The disk is too slow, so the recording has a gap. Monitoring goes on."
        self._reporter.problem("recording_gap", slow if is_behind else None)
        if isinstance(chunk, Gap) or is_behind:
            self._skipped += length(chunk)
        else:
            self._write_gap()
            size = chunk.nbytes + _BYTES_OF_A_JOB
            self._queued_bytes += size
            self._worker.submit(partial(self._write, chunk, size))

    def notify(self, event: Event) -> None:
        if not isinstance(event, Decision):
            self._write_gap()
            self._worker.submit(partial(self._recorder.notify, event))

    def mark(self, seconds: float, text: str) -> None:
        self._write_gap()
        self._worker.submit(partial(self._recorder.mark, seconds, text))

    def close(self) -> None:
        self._write_gap()
        self._worker.submit(self._recorder.close)

    def _write_gap(self) -> None:
        if self._skipped:
            self._worker.submit(partial(self._recorder.write, Gap(self._skipped)))
            self._skipped = 0

    def _write(self, chunk: Chunk, size: int) -> None:
        self._written_bytes += size
        self._recorder.write(chunk)
