"""Sleeps until a file in a folder changes, by inotify."""

import ctypes
import os
import select
import struct
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

_WRITTEN = 0x008 | 0x040 | 0x080 | 0x200  # closed after writing, moved out or in, deleted
_FOLDER_GONE = 0x400 | 0x800 | 0x2000 | 0x8000  # deleted, moved, unmounted, no longer watched
_OVERFLOW = 0x4000
_EVENT = struct.Struct("iIII")


class Changes:
    def __init__(self, folder: Path, names: Collection[str]) -> None:
        self._folder, self._names = folder, {os.fsencode(name) for name in names}
        # Files, since one that is closed cannot be mistaken for whatever takes its number.
        self._woken, self._waker = map(open, os.pipe(), ("rb", "wb"), (0, 0))
        os.set_blocking(self._waker.fileno(), False)
        self._watch: int | None = None

    def watch(self) -> bool:
        """Whether changes from now on will end a `wait`."""
        if self._watch is None:
            with suppress(AttributeError):  # not Linux
                libc = ctypes.CDLL(None)
                if (watch := libc.inotify_init1(os.O_CLOEXEC)) >= 0:
                    self._watch = watch
                    path = os.fsencode(self._folder)
                    if libc.inotify_add_watch(watch, path, _WRITTEN | 0x400 | 0x800) < 0:
                        self._unwatch()
        return self._watch is not None

    def wait(self, seconds: float | None) -> None:
        """Until a change, a `wake` or the timeout."""
        deadline = None if seconds is None else time.monotonic() + seconds
        poller = select.poll()
        for descriptor in (self._woken.fileno(), self._watch):
            if descriptor is not None:
                poller.register(descriptor, select.POLLIN)
        while ready := poller.poll(deadline and 1000 * max(0, deadline - time.monotonic())):
            content = os.read(ready[0][0], 1 << 14)
            if ready[0][0] != self._watch or self._matters(content):
                return

    def wake(self) -> None:
        with suppress(OSError, ValueError):
            self._waker.write(b"\0")

    def close(self) -> None:
        self._unwatch()
        self._waker.close()
        self._woken.close()

    def _unwatch(self) -> None:
        if self._watch is not None:
            os.close(self._watch)
            self._watch = None

    def _matters(self, events: bytes) -> bool:
        matters = False
        while events:
            _, mask, _, size = _EVENT.unpack_from(events)
            name, events = events[_EVENT.size :][:size], events[_EVENT.size + size :]
            if mask & _FOLDER_GONE:
                self._unwatch()
            matters |= bool(mask & (_FOLDER_GONE | _OVERFLOW)) or name.rstrip(b"\0") in self._names
        return matters
