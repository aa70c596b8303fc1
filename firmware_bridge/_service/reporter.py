"""Holds whether the device can alarm now, and tells the log, the status, systemd and the carer."""

import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge_sdk._cli import printable
from edge_sdk._runtime import STARTING
from firmware_bridge._device import Health, Legacy, notify_systemd, now, stored_health, write_health
from firmware_bridge._service.deliveries import Deliveries
from firmware_bridge._service.event_log import Journal

_TICK_SECONDS, _REWRITE_SECONDS = 0.5, 60.0
_STALL_SECONDS, _START_SECONDS, _STEADY_SECONDS = 5.0, 60.0, 3.0


class Reporter:
    """Has a thread of its own, so that it goes on while the stream's thread waits or hangs."""

    def __init__(
        self, folder: Path, journal: Journal, deliveries: Deliveries, grace: float
    ) -> None:
        self._folder, self._journal, self._deliveries = folder, journal, deliveries
        before, self.legacy, age = stored_health(folder)
        self.health = Health(reason=None, last_alarm=before.last_alarm)
        self._grace, self._told = grace, self.legacy.carer_told
        self._blind = 0.0 if self.legacy.orderly else self.legacy.blind_seconds + age
        self._steady = self._written_at = 0.0
        self._clock = time.monotonic()
        self._start_excused_until = self._clock + _START_SECONDS * self.legacy.orderly
        self._heard_at: float | None = None
        self._by_wall_clock = True
        self._file: Path | None = None
        self._written: tuple[Health, bool] | None = None
        self._lock, self._wake = threading.RLock(), threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._keep_reporting, daemon=True)
        self._stream_time: float | None = None

    def start(self) -> None:
        self._journal.note("service_started", after_crash=not self.legacy.orderly)
        self.idle(STARTING)
        self._publish()
        self._thread.start()

    def idle(self, reason: str, detail: str | None = None) -> None:
        """Nothing is being streamed."""
        with self._lock:
            self._heard_at, self._stream_time, self._by_wall_clock = None, None, True
            known = self.health
            self.health = Health(
                known.reason,
                known.detail,
                known.since,
                problems=known.problems,
                last_alarm=known.last_alarm,
            )
            self._become(reason, detail)

    def streaming(self, reason: str | None, detail: str | None, seconds: float, live: bool) -> None:
        """Called for every chunk. A file's grace period runs on its own time."""
        with self._lock:
            passed, self._stream_time = seconds - (self._stream_time or 0.0), seconds
            self._heard_at, self._by_wall_clock = time.monotonic(), live
            self._become(reason, detail)
            if not live:
                self._pass(passed)

    def excuse_start(self, seconds: float) -> None:
        """The first window takes this long to fill, which is no news to a carer."""
        self._start_excused_until += seconds * self.legacy.orderly

    def update(self, **facts: Any) -> None:
        with self._lock:
            self.health = replace(self.health, **facts)
        self._wake.set()

    def problem(self, name: str, text: str | None) -> bool:
        """Set or clear a fault that does not stop the alarm. Returns whether it is a new one."""
        with self._lock:
            others = dict(self.health.problems)
            if (before := others.pop(name, None)) == text:
                return False
            self.update(problems=others | ({name: text} if text else {}))
        self._journal.note("problem" if text else "problem_over", name=name, reason=text or before)
        if text:
            _say(text)
        return before is None

    def close(self, reason: str, detail: str | None, counted_start: str | None) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(_STALL_SECONDS)
        with self._lock:
            self._journal.note(reason, reason=detail, time=self._stream_time)
            self.health = replace(self.health, reason=reason, detail=detail, since=now())
            if detail and not self._told:  # there may be no next run to wait out the grace period
                self._tell(True)
            legacy = Legacy(not detail, self._blind, self._told, counted_start)
            write_health(self._folder, replace(self.health, time=self._stream_time), legacy)

    def _become(self, reason: str | None, detail: str | None) -> None:
        before = self.health
        if (reason, detail) == (before.reason, before.detail):
            return
        if self._by_wall_clock:
            self._pass_wall_clock()
        same_spell = bool(reason) == bool(before.reason)
        self.update(reason=reason, detail=detail, since=before.since if same_spell else now())
        if reason:
            self._journal.note("blind", reason=reason, detail=detail, time=self._stream_time)
        else:
            self._journal.note("recovered", blind_since=before.since, time=self._stream_time)
        if detail:
            _say(f"Cannot alarm: {detail}")

    def _pass_wall_clock(self) -> None:
        before, self._clock = self._clock, time.monotonic()
        self._pass(self._clock - before)

    def _pass(self, seconds: float) -> None:
        """Blind time adds up and good time pays it off, so that flapping reaches the carer too."""
        reason = self.health.reason
        if reason is None:
            self._blind, self._steady = max(0.0, self._blind - seconds), self._steady + seconds
            if self._told and self._steady >= min(self._grace, _STEADY_SECONDS):
                self._blind = 0.0
                self._tell(False)
        elif reason != STARTING or time.monotonic() > self._start_excused_until:
            self._blind, self._steady = min(self._grace, self._blind + seconds), 0.0
            if not self._told and self._blind >= self._grace:
                self._tell(True)

    def _tell(self, blind: bool) -> None:
        health, self._told = self.health, blind
        self._deliveries.fault(
            {
                "event": "blind" if blind else "recovered",
                "can_alarm": not blind,
                "reason": health.reason,
                "detail": health.detail,
                "since": health.since,
                "time": self._stream_time,
            }
        )

    def _keep_reporting(self) -> None:
        while not self._closing:
            self._wake.clear()
            try:
                self._tick()
                self.problem("reporting", None)
            except Exception as error:
                self.problem("reporting", f"Reporting failed: {error!r}.")
            self._wake.wait(self._rest_seconds())

    def _rest_seconds(self) -> float:
        """While all is well, only a stall could go unnoticed, and not before its time."""
        heard_at = self._heard_at
        if heard_at is None or self.health.reason or self._told or self._deliveries.busy:
            return _TICK_SECONDS
        return max(_TICK_SECONDS, heard_at + _STALL_SECONDS - time.monotonic())

    def _tick(self) -> None:
        with self._lock:
            if self._by_wall_clock:
                self._pass_wall_clock()
            else:
                self._clock = time.monotonic()
            stalled = self._heard_at and time.monotonic() - self._heard_at > _STALL_SECONDS
            if stalled:
                self._become("stalled", "The service has stopped taking samples.")
        if not stalled:
            notify_systemd("WATCHDOG=1")
        self._deliveries.tend()
        self.problem("log", self._journal.fault)
        self._publish()

    def _publish(self) -> None:
        """Touching the file shows that it still holds, with less wear than writing it."""
        content, clock = (self.health, self._told), time.monotonic()
        if self._file and content == self._written and clock < self._written_at + _REWRITE_SECONDS:
            with suppress(OSError):
                return os.utime(self._file)
        health = replace(content[0], time=self._stream_time)
        self._file, error = write_health(
            self._folder, health, Legacy(False, self._blind, self._told)
        )
        self._written, self._written_at = content, clock
        self.problem(
            "folder", f"Cannot write to {self._folder}: {error.strerror}." if error else None
        )


def _say(text: str) -> None:
    with suppress(OSError, ValueError):
        print(f"edge-sdk: warning: {printable(text)}", file=sys.stderr)
