"""Tells the supervisor what the folder asks of it: whose device it is, a mute, a test."""

import threading
from contextlib import closing, suppress

from edge_sdk import EdgeError
from firmware_bridge._device import (
    MUTE_FILE,
    STATE_FILES,
    TEST_FILE,
    DeviceFolder,
    Mute,
    read_mute,
    take_test_request,
)
from firmware_bridge._service.changes import Changes
from firmware_bridge._service.reporting import Reporter
from firmware_bridge._supervisor import MutedFor, TestRequested, Wearer

_POLL_SECONDS = 1.0


class Requests:
    """Has a thread of its own, which sleeps until one of those files changes."""

    def __init__(self, device: DeviceFolder, reporter: Reporter) -> None:
        self._device, self._reporter = device, reporter
        self.mute: Mute | None = None
        """As the supervisor last heard it."""
        self._closing = False
        self._changes = Changes(device.path, (*STATE_FILES, MUTE_FILE, TEST_FILE))
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self) -> None:
        """A mute that is in force has been reported when this returns."""
        self._look()
        self._thread.start()

    def forget(self, mute: Mute | None) -> None:
        """Delete that mute's file, unless another has replaced it."""
        if read_mute(self._device.path) == mute:
            with suppress(OSError):
                (self._device.path / MUTE_FILE).unlink()

    def close(self) -> None:
        """Stop watching."""
        self._closing = True
        self._changes.wake()
        self._thread.join(_POLL_SECONDS)

    def _watch(self) -> None:
        with closing(self._changes):
            while not self._closing:
                is_watched = self._changes.watch()
                self._look()
                self._changes.wait(None if is_watched else _POLL_SECONDS)

    def _look(self) -> None:
        with suppress(EdgeError, OSError):
            self._reporter.post(Wearer(self._device.state().wearer))
        if (mute := read_mute(self._device.path)) != self.mute:
            seconds = mute.seconds_left() if mute else 0.0
            self._reporter.post(MutedFor(seconds))
            self.mute = mute
            if mute and not seconds:
                self.forget(mute)
        if (id := take_test_request(self._device.path)) is not None:
            self._reporter.post(TestRequested(id))
