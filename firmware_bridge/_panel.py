"""A sensor board's buzzer, fault light, battery and button, as the host sees them."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from edge_sdk._runtime import STARTING

Kind = Literal["alarm", "lost", "restored"]

_RESEND_SECONDS, _BEAT_SECONDS = 0.25, 0.75
_URGENT_LIGHT_TRIES = 8
_CAUSES = {None: 0, STARTING: 1, "rate": 3, "no_model": 4, "undelivered": 5}
_POOR_SIGNAL = 2


@dataclass(frozen=True)
class Press:
    kind: Literal["mark", "cancel"]
    seconds_ago: float


def new_id() -> int:
    return int.from_bytes(os.urandom(4), "little")


class Panel:
    """The monitor's thread says what is so, and the port's thread asks what is due to be sent."""

    def __init__(self, wake: Callable[[], None]) -> None:
        """`wake` rouses the port's thread."""
        self._wake, self._tries = wake, 0
        self.battery_percent: int | None = None
        self.leads_off: tuple[str, ...] = ()
        self.presses: deque[Press] = deque(maxlen=64)
        self.sounded: deque[int] = deque(maxlen=4096)
        """The ids of alarms that the board has acknowledged."""
        self._lock = threading.Lock()
        self._alarms: dict[int, float] = {}
        self._lights: deque[tuple[int, Kind]] = deque(maxlen=4)
        self._light: Kind | None = None
        self._beat: tuple[int, bool] | None = None
        self._shown: tuple[int, bool] | None = None
        self._resend_at = self._beat_at = 0.0

    def sound(self, id: int) -> None:
        with self._lock:
            self._alarms[id] = time.monotonic()
            self._resend_at = 0.0
        self._wake()

    def withdraw(self, id: int) -> None:
        with self._lock:
            self._alarms.pop(id, None)

    def unheard_seconds(self) -> float:
        """How long the oldest alarm has gone unacknowledged."""
        with self._lock:
            return time.monotonic() - next(iter(self._alarms.values())) if self._alarms else 0.0

    def light(self, on: bool) -> None:
        """For boards that know events but not the heartbeat."""
        with self._lock:
            kind: Kind = "lost" if on else "restored"
            if kind != self._light:
                self._light = kind
                self._lights.append((new_id(), kind))
                self._wake()

    def beat(self, obstacle: str | None, undelivered: bool = False) -> None:
        """Each heartbeat needs a call, so that a monitor that hangs falls silent."""
        self._beat = beat = _CAUSES.get(obstacle, _POOR_SIGNAL), undelivered
        if beat != self._shown:
            self._wake()

    def heartbeat_due(self, clock: float) -> tuple[int, bool] | None:
        beat = self._beat
        if beat is None or (beat == self._shown and clock < self._beat_at):
            return None
        self._beat, self._shown, self._beat_at = None, beat, clock + _BEAT_SECONDS
        return beat

    def seconds_until_resend(self) -> float:
        """A light that the board goes on ignoring waits for the port's thread to wake anyway."""
        urgent = self._alarms or (self._lights and self._tries < _URGENT_LIGHT_TRIES)
        return max(0.0, self._resend_at - time.monotonic()) if urgent else math.inf

    def event_due(self, clock: float) -> tuple[int, Kind] | None:
        """(id, kind). One at a time, alarms first, again and again until it is acknowledged."""
        with self._lock:
            if clock < self._resend_at or not (self._alarms or self._lights):
                return None
            self._resend_at, self._tries = clock + _RESEND_SECONDS, self._tries + 1
            return (next(iter(self._alarms)), "alarm") if self._alarms else self._lights[0]

    def acknowledge(self, id: int) -> None:
        with self._lock:
            if self._alarms.pop(id, None) is not None:
                self.sounded.append(id)
            elif self._lights and self._lights[0][0] == id:
                self._lights.popleft()
            else:
                return
            self._resend_at, self._tries = 0.0, 0

    def board_restarted(self) -> None:
        with self._lock:
            self.leads_off, self._shown = (), None
            if self._light and not self._lights:
                self._lights.append((new_id(), self._light))
