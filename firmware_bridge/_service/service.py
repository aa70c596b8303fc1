"""Runs a device's active model on a source."""

import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from importlib.resources import files
from typing import Any

from edge_sdk import Alarm, Decision, Event
from edge_sdk._runtime import event_json
from firmware_bridge._device import (
    DeviceFolder,
    notify_systemd,
    now,
    read_health,
    sole_service,
    write_health,
)
from firmware_bridge._service.alarm_command import AlarmCommand
from firmware_bridge._service.event_log import EventLog
from firmware_bridge._service.handover import Handover
from firmware_bridge._service.models import Loaded, ModelSupply
from firmware_bridge._sources import Chunk, Source

_TRIAL_DECISIONS, _TRIAL_SECONDS = 10, 30.0
_HEALTH_SECONDS, _WATCHDOG_SECONDS = 60.0, 1.0


def unit_file() -> str:
    return files("firmware_bridge._service").joinpath("edge-sdk.service").read_text()


class Service:
    """A context manager. Leaving it through an exception counts as a crash."""

    def __init__(self, device: DeviceFolder, source: Source, on_alarm: str | None = None) -> None:
        self._device, self._source = device, source
        self._log = EventLog(device.path / "events.jsonl")
        self._command = AlarmCommand(on_alarm, self._note) if on_alarm is not None else None
        self._supply = ModelSupply(device, source, self._note)
        self._poor: tuple[str, ...] = ()
        self._health_due = self._watchdog_due = 0.0

    def __enter__(self) -> "Service":
        with ExitStack() as stack:
            stack.enter_context(sole_service(self._device.path))
            stack.callback(self._log.close)
            self._last_alarm = read_health(self._device.path)["last_alarm"]
            loaded = self._supply.start()
            self.handover = Handover(loaded.pipeline)
            self._begin(loaded)
            self._cleanup = stack.pop_all()
        notify_systemd("READY=1")
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._cleanup:
            self._supply.stop(orderly=kind in (None, KeyboardInterrupt, BrokenPipeError))
            self._write_health()
            if self._command:
                self._command.close()

    def events(self, chunks: Iterable[Chunk]) -> Iterator[Event]:
        for chunk in chunks:
            events = []
            while not self._supply.ready.empty():
                loaded = self._supply.ready.get()
                events += self.handover.switch(loaded.pipeline)
                self._begin(loaded)
            for event in events + self.handover.feed(chunk):
                self._act(event)
                yield event
            self._report_alive()

    def _begin(self, loaded: Loaded) -> None:
        self._sha256, self._decisions, self._began = loaded.sha256, 0, loaded.pipeline.time
        self._health_due = 0.0
        self._note(
            "model_started", sha256=loaded.sha256, backend=loaded.pipeline.backend, time=self._began
        )

    def _act(self, event: Event) -> None:
        record = event_json(event)
        self._source.notify(event)  # before the log, whose sync may be slow
        if isinstance(event, Alarm):
            self._last_alarm = {**record, "utc": now(), "sha256": self._sha256}
            if self._command:
                self._command.send(self._last_alarm)
        if isinstance(event, Decision):
            self._decisions, self._poor = self._decisions + 1, event.poor_channels
            if self._decisions >= _TRIAL_DECISIONS and event.time - self._began >= _TRIAL_SECONDS:
                self._supply.healthy = self._sha256
        else:
            self._health_due = 0.0
        self._log.write(record)

    def _note(self, event: str, **details: Any) -> None:
        self._log.write({"event": event, **details})

    def _report_alive(self) -> None:
        clock = time.monotonic()
        if clock >= self._watchdog_due:
            self._watchdog_due = clock + _WATCHDOG_SECONDS
            notify_systemd("WATCHDOG=1")
        if clock >= self._health_due:
            self._health_due = clock + _HEALTH_SECONDS
            self._write_health()

    def _write_health(self) -> None:
        lost, pipeline = self.handover.lost, self.handover.pipeline
        signal = {
            "state": lost.reason if lost else "good",
            "poor_channels": lost.channels if lost else self._poor,
        }
        health = {
            "sha256": self._sha256,
            "backend": pipeline.backend,
            "time": pipeline.time,
            "signal": signal,
            "last_alarm": self._last_alarm,
        }
        write_health(self._device.path, health)
