"""One connection to a source: each chunk goes through the model, and on to the supervisor."""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from edge_sdk import EdgeError, Event
from edge_sdk._base import check_source, require
from edge_sdk._bundle import Manifest
from firmware_bridge._clock import uptime
from firmware_bridge._console import backend_text, no_decision_text
from firmware_bridge._device import DeviceFolder
from firmware_bridge._service.handover import Handover
from firmware_bridge._service.keeping import Archive
from firmware_bridge._service.listeners import Listeners
from firmware_bridge._service.models import ModelSupply
from firmware_bridge._service.reporting import Reporter
from firmware_bridge._sources import Chunk, Gap, Pace, Source, length, obstacle
from firmware_bridge._supervisor import Condition, Confirm, LimitRefractory, Mark, Model, Progress

_RATE_DRIFT, _RATE_JUMP, _RATE_HOLD_SECONDS = 0.002, 0.03, 60.0


@dataclass
class Surroundings:
    """What every connection is given."""

    device: DeviceFolder
    reporter: Reporter
    listeners: Listeners
    can_alarm: Callable[[], bool]
    counted_start: str | None
    """The model on trial against which this start counts until it ends in good order."""


class Connection:
    """Use it from one thread at a time, but for `obey`."""

    def __init__(self, source: Source, surroundings: Surroundings, archive: Archive) -> None:
        check_source(source.name, len(source.channels), source.sample_rate)
        self.source, self._around = source, surroundings
        self._is_the_apps = not (source._pace or source._recording)
        self._pace = source._pace or (Pace(source.sample_rate) if source.live else None)
        self._handover = Handover(source)
        self._orders: deque[Mark | LimitRefractory] = deque()
        self._model: Model | None = None
        self._crashed = self._had_events = False
        self._true_rate: float | None = None
        self._rate_holds_until = 0.0
        self._supply = ModelSupply(
            surroundings.device, source, surroundings.reporter, surroundings.counted_start
        )
        self._writers = archive.writers(source, self._running)

    @property
    def counted_start(self) -> str | None:
        """As in `Surroundings`, which learns it only on `close`."""
        return self._supply.counted

    def start(self) -> None:
        """Load the model. A live source can wait for a flash, but a file cannot."""
        self._supply.start()
        self._take_up_models()
        if pipeline := self._handover.pipeline:
            self._around.listeners.say(backend_text(pipeline))
        elif not self.source.live:
            raise EdgeError(self._supply.fault)

    def obey(self, order: Mark | LimitRefractory | Confirm) -> None:
        """From any thread. What concerns the stream is done before its next chunk."""
        if isinstance(order, Confirm):
            self._supply.vouch_for(order.sha256)
        else:
            self._orders.append(order)

    def take(self, chunk: Chunk) -> None:
        """Only an exception out of the model counts against its trial."""
        if self._is_the_apps:
            chunk = self._adopt(chunk)
        self._follow_orders()
        for writer in self._writers:
            writer.write(chunk)
        try:
            events = self._take_up_models() + self._handover.feed(chunk)
        except Exception:
            self._crashed = True
            raise
        self._had_events |= bool(events)
        self._around.reporter.post(Progress(self._handover.time, self._condition(), events))
        pipeline = self._handover.pipeline
        may_wait = self._around.can_alarm() and not self._around.listeners
        self.source._expect(pipeline.harmless_decisions if pipeline else 1, may_wait)
        for event in events:
            for writer in self._writers:
                writer.notify(event)

    def finish(self) -> None:
        """The source has ended by itself."""
        if not self._had_events and self._handover.pipeline:
            self._around.listeners.warn(no_decision_text(self._handover.pipeline))

    def close(self) -> None:
        """Finish the clips and the recording, and settle the model's trial."""
        with ExitStack() as stack:
            stack.callback(self._stop_supply)
            for writer in self._writers:
                stack.callback(writer.close)
            self._follow_orders()

    def _stop_supply(self) -> None:
        self._supply.stop(orderly=not self._crashed)
        self._around.counted_start = self._supply.counted

    def _running(self) -> tuple[Manifest, str] | None:
        return (self._model.manifest, self._model.sha256) if self._model else None

    def _adopt(self, chunk: Chunk) -> Chunk:
        """An app's source may reuse its array, and measures no rate."""
        source = self.source
        if self._pace and length(chunk):
            self._pace.count(length(chunk), uptime())
        if isinstance(chunk, Gap):
            return chunk
        samples = np.array(chunk, np.float32, order="C")
        if leads_off := source.leads_off:
            samples[[channel in leads_off for channel in source.channels]] = np.nan
        return samples

    def _follow_orders(self) -> None:
        while self._orders:
            order = self._orders.popleft()
            if isinstance(order, LimitRefractory):
                self._handover.rest_for(order.seconds)
            else:
                for writer in self._writers:
                    writer.mark(order.time, order.text)

    def _take_up_models(self) -> list[Event]:
        events = []
        while not self._supply.ready.empty():
            if loaded := self._supply.ready.get():
                pipeline = loaded.pipeline
                events += self._handover.switch(pipeline)
                self._model = Model(loaded.slot.sha256, pipeline.backend, pipeline.manifest)
                self.source._follow(pipeline.schedule())
            else:
                self._handover.stand_down()
                self._model = None
        return events

    def _condition(self) -> Condition:
        source, readiness = self.source, self._handover.readiness
        reason = obstacle(readiness, self._handover.time, source) if readiness else "no_model"
        if not reason and self._pace and self._pace.wrong:
            reason = "rate"
        percent = source.battery_percent
        return Condition(
            model=self._model,
            obstacle=reason,
            detail=None if readiness else self._supply.fault,
            poor_channels=readiness.poor_channels if readiness else (),
            true_rate=self._rate_to_report(),
            battery_percent=None if percent is None else int(percent),
            leads_off=tuple(source.leads_off),
            board=source._panel.state if source._panel else None,
            has_listener=self._around.listeners.are_listening,
        )

    def _rate_to_report(self) -> float | None:
        """It wanders, and a small change is no reason to write the status at once."""
        measured, known = self._pace and self._pace.true_rate, self._true_rate
        if not measured:
            self._true_rate = None
        else:
            change = abs(measured / known - 1) if known else 1
            if change >= (_RATE_JUMP if uptime() < self._rate_holds_until else _RATE_DRIFT):
                self._rate_holds_until = uptime() + _RATE_HOLD_SECONDS
                self._true_rate = float(f"{measured:.4g}")
        return self._true_rate


def require_chunk(chunk: object, source: Source) -> None:
    """Blame an app's source, and not the model, for what is no chunk."""
    if isinstance(chunk, Gap):
        is_count = isinstance(chunk.samples, int | np.integer) and chunk.samples >= 0
        require(is_count, f"{source.name} gave {chunk}. Give a whole number of samples, 0 or more.")
        return
    is_array = isinstance(chunk, np.ndarray)
    shape: tuple[int, ...] = getattr(chunk, "shape", ())
    if not (is_array and len(shape) == 2 and shape[0] == len(source.channels)):
        raise EdgeError(
            f"{source.name} gave {type(chunk).__name__} {shape}. Yield a Gap, or a NumPy array of "
            f"shape (channels, samples) with {len(source.channels)} channels."
        )
