"""A sensor board's buzzer and fault light, as the host drives them."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Literal

from edge_sdk._runtime import STARTING

Kind = Literal["alarm", "lost", "restored"]
BoardState = Literal["unproven", "answering", "silent"]
"""Whether a board acknowledges what it is sent, which shows that an alarm would reach it."""

_RESEND_SECONDS, _BEAT_SECONDS = 0.25, 0.75
_SILENT_SECONDS, _PROBE_SECONDS = 10.0, 60.0
_URGENT_LIGHT_TRIES = 8
_CAUSES = {
    None: 0,
    STARTING: 1,
    "rate": 3,
    "no_model": 4,
    "undelivered": 5,
    "no_route": 5,
    "muted": 6,
}
_POOR_SIGNAL = 2


def new_id() -> int:
    """A random id for a message, of the size that the serial link carries."""
    return int.from_bytes(os.urandom(4), "little")


class Panel:
    """Any thread says what is so, and the port's thread asks what is due to be sent."""

    def __init__(self, wake: Callable[[], None]) -> None:
        """`wake` rouses the port's thread."""
        self._wake = wake
        self.on_sounded: Callable[[int], None] = lambda id: None
        """Hears the id of each alarm that the board has acknowledged."""
        self._lock = threading.Lock()
        self._alarms: list[int] = []
        self._lights: deque[tuple[int, Kind]] = deque(maxlen=4)
        self._light: Kind | None = None
        self._last_id = 0
        self._beat: tuple[int, bool] | None = None
        self._shown: tuple[int, bool] | None = None
        self._tries = 0
        self._resend_at = self._beat_at = 0.0
        self._answered_at: float | None = None
        self._unanswered_since = math.inf

    @property
    def state(self) -> BoardState:
        """Whether the board has been acknowledging events."""
        if time.monotonic() - self._unanswered_since > _SILENT_SECONDS:
            return "silent"
        return "unproven" if self._answered_at is None else "answering"

    @property
    def alarms(self) -> list[int]:
        """The ids of the alarms that the board has yet to acknowledge."""
        return list(self._alarms)

    def sound(self, ids: Iterable[int]) -> None:
        """Send these alarms, and no others, until they are acknowledged."""
        with self._lock:
            self._alarms = list(ids)
            self._resend_at = 0.0
        self._wake()

    def light(self, on: bool) -> None:
        """For boards that know events but not the heartbeat."""
        kind: Kind = "lost" if on else "restored"
        if kind != self._light:
            with self._lock:
                self._send_light(kind)
            self._wake()

    def beat(self, obstacle: str | None, undelivered: bool = False) -> None:
        """Each heartbeat needs a call, so that a monitor that hangs falls silent."""
        self._beat = beat = _CAUSES.get(obstacle, _POOR_SIGNAL), undelivered
        if beat != self._shown:
            self._wake()

    def heartbeat_due(self, clock: float) -> tuple[int, bool] | None:
        """(cause, undelivered), if one is to be sent now."""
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
            if clock < self._resend_at:
                return None
            event: tuple[int, Kind]
            if self._alarms or self._lights:
                self._tries += 1
                event = (self._alarms[0], "alarm") if self._alarms else self._lights[0]
            elif self._light and clock > (self._answered_at or 0.0) + _PROBE_SECONDS:
                # A board only acknowledges the id that it heard last. One that has forgotten the
                # id acts on the light, which is right too.
                event = self._last_id, self._light
            else:
                return None
            self._last_id, self._resend_at = event[0], clock + _RESEND_SECONDS
            self._unanswered_since = min(self._unanswered_since, clock)
            return event

    def acknowledge(self, id: int) -> None:
        """The board has answered an event."""
        with self._lock:
            self._answered_at = time.monotonic()
            self._unanswered_since = math.inf
            if is_alarm := id in self._alarms:
                self._alarms.remove(id)
            elif self._lights and self._lights[0][0] == id:
                self._lights.popleft()
            else:
                return
            self._resend_at, self._tries = 0.0, 0
        if is_alarm:
            self.on_sounded(id)

    def board_restarted(self) -> None:
        """It has forgotten the heartbeat and the light."""
        with self._lock:
            self._shown = None
            if self._light and not self._lights:
                self._send_light(self._light)

    def _send_light(self, kind: Kind) -> None:
        self._light = kind
        self._lights.append((new_id(), kind))
