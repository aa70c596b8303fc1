"""Rotated JSON Lines logs that survive power cuts and never stop the alarm."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from edge_sdk._base import sync, write_atomically

_KEPT_FILES = 5
_OF_ALARMS = ("alarm", "button", "episode", "help")  # how the names of such events begin


class Journal:
    """Everything goes to events.jsonl. Alarms and faults each have a log too, which decisions,
    and the other of the two, cannot crowd out."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._logs = {
            name: EventLog(folder / f"{name}.jsonl") for name in ("events", "alarms", "faults")
        }

    @property
    def fault(self) -> str | None:
        """Why a log cannot be written."""
        return next((log.fault for log in self._logs.values() if log.fault), None)

    def open(self) -> None:
        """Call it before the first `write`."""
        with suppress(OSError):
            _rescue(self._folder)

    def write(self, records: Sequence[dict[str, Any]]) -> None:
        """Syncing each decision would wear the flash, so only the other two logs are synced."""
        for name in ("alarms", "faults"):
            if lasting := [record for record in records if _lasting_log(record["event"]) == name]:
                self._logs[name].write(lasting, durable=True)
        self._logs["events"].write(records, durable=False)

    def close(self) -> None:
        for log in self._logs.values():
            log.close()


def _lasting_log(event: str) -> str | None:
    return None if event == "decision" else "alarms" if event.startswith(_OF_ALARMS) else "faults"


def _rescue(folder: Path) -> None:
    """Copy alarms and faults from the log of a release that kept only one."""
    if (folder / "faults.jsonl").exists() or (folder / "alarms.jsonl").exists():
        return
    kept: dict[str, list[bytes]] = {}
    for path in sorted(folder.glob("events.jsonl*"), reverse=True):
        for line in path.read_bytes().splitlines():
            if not line.startswith(b'{"event": "decision"'):
                with suppress(ValueError, TypeError, KeyError, AttributeError):
                    if name := _lasting_log(json.loads(line)["event"]):
                        kept.setdefault(name, []).append(line + b"\n")
    for name, lines in kept.items():
        write_atomically(folder / f"{name}.jsonl", b"".join(lines))


class EventLog:
    def __init__(self, path: Path, max_bytes: int = 8 << 20) -> None:
        self._path, self._max_bytes = path, max_bytes
        self._file: BinaryIO | None = None
        self.fault: str | None = None

    def write(self, records: Sequence[dict[str, Any]], durable: bool = True) -> None:
        """A failure only sets `fault`."""
        lines = "".join(json.dumps(record) + "\n" for record in records).encode()
        try:
            file = self._open()
            if file.write(lines) != len(lines):
                raise OSError("the disk is full")
            if durable:
                os.fsync(file.fileno())
            self.fault = None
        except OSError as error:
            self.fault = f"Cannot write {self._path}: {error.strerror or error}."
            self.close()

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _open(self) -> BinaryIO:
        if self._file and self._file.tell() >= self._max_bytes:
            os.fsync(self._file.fileno())
            self.close()
            names = [self._path, *(Path(f"{self._path}.{i}") for i in range(1, _KEPT_FILES))]
            for index in reversed(range(_KEPT_FILES - 1)):
                if names[index].exists():
                    os.replace(names[index], names[index + 1])
        if self._file is None:
            self._file = file = open(self._path, "a+b", buffering=0)  # noqa: SIM115
            start = file.seek(max(0, file.tell() - 65536))
            tail = file.read()
            if not tail.endswith(b"\n") and tail:  # a power cut tore the last line
                file.truncate(start + tail.rfind(b"\n") + 1)
            sync(self._path.parent)
        return self._file
