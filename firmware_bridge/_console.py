"""Shows events: JSON lines for programs, and a live line for people."""

import json
import os
import select
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from edge_sdk import Alarm, Decision, Event, SignalLost
from edge_sdk._base import listed
from edge_sdk._cli import printable
from edge_sdk._runtime import Pipeline, event_json

_ERASE_LINE = "\r\x1b[K"


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def backend_text(pipeline: Pipeline) -> str:
    """The line that says what runs the model, and why."""
    return f"edge-sdk: backend {pipeline.backend} ({pipeline.backend_reason})"


def no_decision_text(pipeline: Pipeline) -> str:
    """The warning for a stream that was too short."""
    window = pipeline.manifest.input.window_seconds
    return f"No decision was made: the stream ended before a window of {window:.3g} s."


class UnfailingStream:
    """Drops what cannot be written. It bypasses Python's buffer, which would fail again at exit."""

    def __init__(self, stream: TextIO | None, may_wait: bool) -> None:
        self._stream, self._may_wait = stream, may_wait
        self.is_dropping = False
        """Whether the last text could not be written."""
        self._descriptor: int | None = None
        with suppress(AttributeError, OSError, ValueError):
            self._descriptor = stream.fileno() if stream else None

    def write(self, text: str) -> None:
        self.is_dropping = True
        with suppress(OSError, ValueError):
            if self._descriptor is None:
                if self._stream:
                    self._stream.write(text)
                    self.is_dropping = False
            elif self._may_wait or select.select([], [self._descriptor], [], 0)[1]:
                os.write(self._descriptor, text.encode(errors="replace"))
                self.is_dropping = False

    def flush(self) -> None:
        pass

    def isatty(self) -> bool:
        return self._descriptor is not None and os.isatty(self._descriptor)


@contextmanager
def unfailing_output(may_wait: bool) -> Iterator[UnfailingStream]:
    """A stdout or stderr that is closed, full or unread must not stop the monitor.

    Gives the new stdout.
    """
    # A closed standard descriptor would go to the next file opened, and libraries write to it.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(spare)
    streams: list[Any] = [UnfailingStream(stream, may_wait) for stream in (sys.stdout, sys.stderr)]
    with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        yield streams[0]


class JsonLines:
    def notify(self, event: Event) -> None:
        sys.stdout.write(json.dumps(event_json(event)) + "\n")
        sys.stdout.flush()

    def close(self) -> None:
        pass


class LiveLine:
    """Decisions overwrite one line; every other event stays above it."""

    def __init__(self) -> None:
        self._show("waiting for the first window", "\n")

    def notify(self, event: Event) -> None:
        if isinstance(event, Decision):
            bar = "#" * round(20 * event.probability)
            signal = (
                f"poor: {listed(event.poor_channels, 3)}" if event.poor_channels else "signal good"
            )
            self._show(
                f"{clock(event.time)}  [{bar:20}] {event.probability:.2f}  votes {event.votes}  "
                f"{signal}"
            )
        elif isinstance(event, Alarm):
            self._show(f"{clock(event.time)}  ALARM, probability {event.probability:.2f}", "\a\n")
        elif isinstance(event, SignalLost):
            self._show(
                f"{clock(event.time)}  signal lost ({event.reason}): {listed(event.channels, 3)}",
                "\n",
            )
            self._show("BLIND: no signal")
        else:
            self._show(f"{clock(event.time)}  signal restored", "\n")
            self._show("waiting for the next decision")

    def close(self) -> None:
        print()

    @staticmethod
    def _show(text: str, end: str = "") -> None:
        sys.stdout.write(
            _ERASE_LINE + printable(text)[: shutil.get_terminal_size().columns - 1] + end
        )
        sys.stdout.flush()
