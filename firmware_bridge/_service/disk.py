"""The worker that writes the logs, the status and the undelivered messages, in order."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from firmware_bridge._clock import utc_text
from firmware_bridge._device import Undelivered, keep_undelivered, write_health
from firmware_bridge._service.event_log import Journal
from firmware_bridge._service.reporting import Reporter
from firmware_bridge._service.worker import Worker
from firmware_bridge._supervisor import Dismissed, Log, Publish, Stored

_RETRY_FOLDER_SECONDS = 60.0
_DECISIONS_AT_ONCE, _MOST_WAITING_LOGS = 256, 2000
_EXIT_PATIENCE_SECONDS = 10.0


class Disk:
    """Its public methods only queue their work, and are for one thread at a time."""

    def __init__(self, folder: Path, files: dict[Path, Undelivered], reporter: Reporter) -> None:
        """`files` are the undelivered messages that an earlier run left."""
        self._folder, self._reporter = folder, reporter
        self._journal = Journal(folder)
        self.worker = Worker(lambda error: reporter.problem("log", f"Writing failed: {error!r}."))
        self._files = {item.name: (file, item) for file, item in files.items()}
        self._unwritten: list[Log] = []
        self._latest: Publish | None = None
        self._written: Publish | None = None
        self._health_file: Path | None = None
        self._modified_ns = 0
        self.worker.submit(self._journal.open)

    def log(self, entry: Log) -> None:
        """Decisions wait for the next status, which saves waking the worker for each."""
        self._unwritten.append(entry)
        if entry.record["event"] != "decision" or len(self._unwritten) >= _DECISIONS_AT_ONCE:
            self._flush()

    def publish(self, status: Publish) -> None:
        """One that is outdated before its turn is passed over."""
        self._flush()
        self._latest = status
        self.worker.submit(partial(self._publish, status))

    def store(self, item: Undelivered) -> None:
        """Keep a message until it is removed."""
        self.worker.submit(partial(self._store, item))

    def remove(self, item: Undelivered) -> None:
        """Delete a message's file."""
        self.worker.submit(partial(self._remove, item))

    def check(self) -> None:
        """Look for messages that were dismissed, and report a disk that hangs."""
        stuck = f"The disk of {self._folder} does not answer. Monitoring goes on."
        self._reporter.problem("disk", stuck if self.worker.is_stuck else None)
        if self._files and not self.worker.backlog:
            self.worker.submit(self._report_dismissals)

    def close(self) -> None:
        """Write what is left, unless the disk hangs."""
        self._flush()
        self.worker.submit(self._journal.close)
        self.worker.close(_EXIT_PATIENCE_SECONDS)

    def _flush(self) -> None:
        entries, self._unwritten = self._unwritten, []
        if self.worker.backlog > _MOST_WAITING_LOGS:  # memory must outlast a disk that hangs
            entries = [entry for entry in entries if entry.record["event"] == "alarm"]
        if entries:
            self.worker.submit(partial(self._write, entries))

    def _write(self, entries: list[Log]) -> None:
        records = [
            record if "utc" in record else {**record, "utc": utc_text(unix)}
            for record, unix in entries
        ]
        self._journal.write(records)
        self._reporter.problem("log", self._journal.fault)

    def _publish(self, status: Publish) -> None:
        if status is not self._latest or self._touch(status):
            return
        file, error = write_health(self._folder, *status)
        self._health_file, self._written = file, status
        if file:
            with suppress(OSError):
                self._modified_ns = file.stat().st_mtime_ns
        fault = f"Cannot write to {self._folder}: {error.strerror}." if error else None
        self._reporter.problem("folder", fault)

    def _touch(self, status: Publish) -> bool:
        """Touching the file shows that it still holds, with less wear than writing it."""
        written, file = self._written, self._health_file
        if not (written and file and status.memory == written.memory):
            return False
        if vars(status.health) | {"time": None} != vars(written.health) | {"time": None}:
            return False
        is_spare = file.parent != self._folder
        if is_spare and abs(status.unix - written.unix) > _RETRY_FOLDER_SECONDS:
            return False
        with suppress(OSError):
            if file.stat().st_mtime_ns == self._modified_ns:  # or else something has changed it
                os.utime(file, (status.unix, status.unix))
                self._modified_ns = file.stat().st_mtime_ns
                return True
        return False

    def _store(self, item: Undelivered) -> None:
        file, error = keep_undelivered(self._folder, item)
        if file:
            self._files[item.name] = file, item
        if not error:
            self._reporter.post(Stored(item))

    def _remove(self, item: Undelivered) -> None:
        if item.name in self._files:
            file, _ = self._files.pop(item.name)
            with suppress(OSError):
                file.unlink()

    def _report_dismissals(self) -> None:
        for file, item in list(self._files.values()):
            with suppress(OSError):  # a folder that cannot be read, or is gone, dismissed nothing
                if file.parent.is_dir() and not file.exists():
                    self._reporter.post(Dismissed(item))
