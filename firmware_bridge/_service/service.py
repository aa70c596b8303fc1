"""Runs a device's active model on a source."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

from edge_sdk import Alarm, Decision, EdgeError, Event
from edge_sdk._base import require
from edge_sdk._runtime import STARTING, Pipeline, event_json
from firmware_bridge._device import DeviceFolder, Route, Signal, notify_systemd, sole_service
from firmware_bridge._panel import Panel
from firmware_bridge._service.command import Command
from firmware_bridge._service.deliveries import Deliveries
from firmware_bridge._service.event_log import Journal
from firmware_bridge._service.handover import Handover
from firmware_bridge._service.models import Loaded, ModelSupply, explain
from firmware_bridge._service.reporter import Reporter
from firmware_bridge._sources import Chunk, Source, obstacle

GRACE_SECONDS = 30.0

_TRIAL_DECISIONS, _TRIAL_SECONDS = 10, 30.0
_LOCK_PATIENCE_SECONDS = 0.3
_CANCEL_SECONDS, _REST_AFTER_CANCEL_SECONDS = 300.0, 60.0
_RATE_DRIFT, _RATE_JUMP, _RATE_HOLD_SECONDS = 0.002, 0.03, 60.0
_LOW_BATTERY, _CHARGED_BATTERY = 15, 20


def unit_file() -> str:
    return files("firmware_bridge._service").joinpath("edge-sdk.service").read_text()


class Service:
    """A context manager that outlasts its sources: `attached` takes up each in turn."""

    def __init__(
        self,
        folder: Path,
        on_alarm: str | None = None,
        on_fault: str | None = None,
        grace_seconds: float = GRACE_SECONDS,
    ) -> None:
        require(0 <= grace_seconds <= 86400, "--fault-grace must be from 0 to 86400 seconds.")
        self._device = DeviceFolder(folder, _LOCK_PATIENCE_SECONDS)
        self._device.require_device()
        self._asked: dict[Route, str | None] = {"on_fault": on_fault, "on_alarm": on_alarm}
        self._grace = grace_seconds
        self.on_mark: Callable[[float, str], None] = lambda seconds, text: None
        """Hears of the wearer's button."""
        self.decisions_may_wait = False
        """Whether only the log hears them, so that harmless ones can be made two at a time."""
        self._streamed = False
        self._cancellable_until = self._rate_holds_until = 0.0

    def __enter__(self) -> "Service":
        folder, commands = self._device.path, dict[Route, Command]()
        with ExitStack() as stack:
            stack.enter_context(sole_service(folder))
            self._journal = Journal(folder)
            stack.callback(self._journal.close)
            self._deliveries = Deliveries(folder, commands, self._journal)
            stack.callback(self._deliveries.close)
            self.reporter = Reporter(folder, self._journal, self._deliveries, self._grace)
            self._counted = self.reporter.legacy.counted_start
            notify_systemd("READY=1")
            self.reporter.start()
            stack.push(self._report_end)
            for route, command in self._asked.items():
                if command is not None:
                    commands[route] = Command(f"--{route.replace('_', '-')}", command)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._cleanup.__exit__(*exception)

    @property
    def pipeline(self) -> Pipeline | None:
        return self._handover.pipeline

    @contextmanager
    def attached(self, source: Source) -> Iterator[None]:
        """Only an exception out of `events` counts against a model on trial."""
        self._source, self._handover, self._crashed = source, Handover(source), False
        self._facts: tuple[object, ...] = ()
        self._supply = ModelSupply(
            self._device, source, self._journal, self.reporter, self._counted
        )
        self._deliveries.connect(source._panel)
        try:
            self._supply.start()
            self._take_up_models()
            if not self.pipeline and not source._pace:  # a live source can wait for a flash
                raise EdgeError(self._supply.fault)
            yield
        finally:
            self._deliveries.connect(None)
            self._supply.stop(orderly=not self._crashed)
            self._counted = self._supply.counted

    def events(self, chunks: Iterable[Chunk]) -> Iterator[Event]:
        self._streamed = True
        for chunk in chunks:
            try:
                events = self._take_up_models() + self._handover.feed(chunk)
            except Exception:
                self._crashed = True
                raise
            for event in events:
                self._act(event)
            self._report()
            yield from events

    def _report_end(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, Exception):
            reason = "crashed" if self._streamed else "start_failed"
            self.reporter.close(reason, explain(error), self._counted)
        else:
            self.reporter.close("service_stopped", None, self._counted)

    def _take_up_models(self) -> list[Event]:
        events = []
        while not self._supply.ready.empty():
            if loaded := self._supply.ready.get():
                events += self._handover.switch(loaded.pipeline)
                self._begin(loaded)
            else:
                self._handover.stand_down()
                self.reporter.update(sha256=None, model=None, backend=None)
        return events

    def _begin(self, loaded: Loaded) -> None:
        pipeline, sha256 = loaded.pipeline, loaded.slot.sha256
        self._sha256, self._decisions, self._began = sha256, 0, pipeline.time
        self.reporter.update(sha256=sha256, model=loaded.slot.model, backend=pipeline.backend)
        self._source._follow(pipeline.schedule())
        self.reporter.excuse_start(pipeline.manifest.input.window_seconds)
        self._journal.note(
            "model_started", sha256=sha256, backend=pipeline.backend, time=self._began
        )

    def _act(self, event: Event) -> None:
        record = event_json(event)
        if not self._source._panel:
            self._source.notify(event)
        if isinstance(event, Alarm):
            record = self._deliveries.alarm({**record, "sha256": self._sha256})
            self.reporter.update(last_alarm=record)
            self._cancellable_until = time.monotonic() + _CANCEL_SECONDS
        elif isinstance(event, Decision):
            self._decisions += 1
            if self._decisions >= _TRIAL_DECISIONS and event.time - self._began >= _TRIAL_SECONDS:
                self._supply.vouch_for(self._sha256)
        self._journal.write(record)

    def _report(self) -> None:
        source, readiness, seconds = self._source, self._handover.readiness, self._handover.time
        reason = obstacle(readiness, seconds, source) if readiness else "no_model"
        signal = (reason or "good", readiness.poor_channels) if readiness else ("unknown", ())
        reason = reason or ("undelivered" if self._deliveries.nobody_hears else None)
        true_rate = self._rate_to_report()
        panel = source._panel
        board = (panel.battery_percent, panel.leads_off) if panel else (None, ())
        if (facts := (signal, board, true_rate)) != self._facts:
            self._facts = facts
            self.reporter.update(
                signal=Signal(*signal),
                true_rate=true_rate,
                battery_percent=board[0],
                leads_off=board[1],
            )
            self._mind_battery(board[0])
        detail = None if readiness else self._supply.fault
        self.reporter.streaming(reason, detail, seconds, live=bool(source._pace))
        harmless = self.pipeline.harmless_decisions if self.pipeline else 1
        source._expect(harmless, self.decisions_may_wait and not reason)
        if panel:
            self._serve(panel, reason)

    def _rate_to_report(self) -> float | None:
        """It wanders, and a small change is no reason to write the status at once."""
        pace, known = self._source._pace, self.reporter.health.true_rate
        if not (pace and pace.true_rate):
            return None
        change = abs(pace.true_rate / known - 1) if known else 1
        if change < (_RATE_JUMP if time.monotonic() < self._rate_holds_until else _RATE_DRIFT):
            return known
        self._rate_holds_until = time.monotonic() + _RATE_HOLD_SECONDS
        return float(f"{pace.true_rate:.4g}")

    def _serve(self, panel: Panel, reason: str | None) -> None:
        panel.beat(reason, self._deliveries.alarms_waiting)
        if reason != STARTING:
            panel.light(bool(reason))
        while panel.presses:
            press = panel.presses.popleft()
            seconds = max(0.0, self._handover.time - press.seconds_ago)
            self._journal.note("button", kind=press.kind, time=seconds)
            self.on_mark(seconds, f"button_{press.kind}")
            if press.kind == "cancel":
                self._cancel(time.monotonic() - press.seconds_ago)

    def _cancel(self, pressed_at: float) -> None:
        """A press that was made before the alarm, and only arrived after it, cancels nothing."""
        alarm = self.reporter.health.last_alarm
        if alarm and 0 <= self._cancellable_until - pressed_at <= _CANCEL_SECONDS:
            self._cancellable_until = 0.0
            self._deliveries.cancel(alarm["id"])
            self._handover.rest_for(_REST_AFTER_CANCEL_SECONDS)
            self._journal.note("alarm_cancelled", id=alarm["id"], time=self._handover.time)
            self.reporter.update(last_alarm={**alarm, "cancelled": True})

    def _mind_battery(self, percent: int | None) -> None:
        if percent is not None and percent <= _LOW_BATTERY:
            if self.reporter.problem("battery", "The board's battery is low."):
                self._deliveries.fault({"event": "battery_low", "percent": percent})
                self.reporter.update()  # so that it sees to the delivery
        elif percent is not None and percent >= _CHARGED_BATTERY:
            self.reporter.problem("battery", None)
