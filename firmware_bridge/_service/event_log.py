"""A rotated JSON Lines log that survives power cuts and never stops the alarm."""

import json
import os
import sys
import threading
from pathlib import Path
from typing import Any, BinaryIO

from edge_sdk._base import sync
from firmware_bridge._device import now

_KEPT_FILES = 5


class EventLog:
    def __init__(self, path: Path, max_bytes: int = 8 << 20) -> None:
        self._path, self._max_bytes = path, max_bytes
        self._file: BinaryIO | None = None
        self._lock = threading.Lock()
        self._failing = False

    def write(self, record: dict[str, Any]) -> None:
        line = json.dumps({**record, "utc": now()}).encode() + b"\n"
        with self._lock:
            try:
                file = self._open()
                if file.write(line) != len(line):
                    raise OSError("the disk is full")
                # Syncing a decision every second would wear the flash; the next event syncs them.
                if record["event"] != "decision":
                    os.fsync(file.fileno())
                self._failing = False
            except OSError as error:
                if not self._failing:
                    print(f"edge-sdk: warning: cannot write {self._path}: {error}", file=sys.stderr)
                self._failing = True
                self.close()

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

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
