"""Whoever watches the service as it runs: an app or terminal for events, and standard error."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from edge_sdk import Decision, Event
from edge_sdk._cli import printable
from firmware_bridge._service.reporting import Reporter
from firmware_bridge._service.worker import Worker

Listener = Callable[[Event], object]

_MOST_WAITING_DECISIONS, _MOST_WAITING = 4000, 8000
_STALE_DECISION_SECONDS = 10.0
_EXIT_PATIENCE_SECONDS = 5.0


class Listeners:
    """Each of the two has a worker. One that falls behind a live stream loses decisions."""

    def __init__(self, app: Listener | None, reporter: Reporter) -> None:
        self._app, self._reporter = app, reporter
        self.source: Listener | None = None
        """The `notify` of an app's source, which may sound a buzzer."""
        self.worker, self._stderr = Worker(), Worker()
        self.is_replay = False
        self._has_failed = False

    def __bool__(self) -> bool:
        return bool(self._app or self.source)

    @property
    def are_listening(self) -> bool:
        """Whether an alarm now would be taken."""
        return bool(self) and not (self._has_failed or self.worker.is_stuck)

    def announce(self, event: Event) -> None:
        """Pass on an event."""
        most = _MOST_WAITING_DECISIONS if isinstance(event, Decision) else _MOST_WAITING
        if self and (self.is_replay or self.worker.backlog < most):
            listeners = self.source, self._app
            self.worker.submit(partial(self._call, listeners, event, time.monotonic()))

    def warn(self, text: str) -> None:
        """Write a warning to standard error."""
        self.say(f"edge-sdk: warning: {text}")

    def say(self, text: str) -> None:
        """Write a line to standard error."""
        if self._stderr.backlog < _MOST_WAITING:
            self._stderr.submit(partial(_print, text))

    def close(self, stream_has_ended: bool) -> None:
        """Pass on what is left. The reader of a whole replay may take as long as it likes."""
        is_patient = self.is_replay and stream_has_ended
        self.worker.close(math.inf if is_patient else _EXIT_PATIENCE_SECONDS)
        self._stderr.close(_EXIT_PATIENCE_SECONDS)

    def _call(self, listeners: tuple[Listener | None, ...], event: Event, at: float) -> None:
        is_stale = time.monotonic() - at > _STALE_DECISION_SECONDS and not self.is_replay
        if is_stale and isinstance(event, Decision):
            return
        fault = None
        for listener in filter(None, listeners):
            try:
                listener(event)
            except BaseException as error:
                fault = f"The listener raised {type(error).__name__}: {error}."
        self._has_failed = fault is not None
        self._reporter.problem("listener", fault)


def _print(text: str) -> None:
    with suppress(OSError, ValueError):
        print(printable(text), file=sys.stderr)
