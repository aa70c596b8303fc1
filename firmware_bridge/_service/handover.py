"""Changes the model on a running stream, without a blind interval."""

from collections import deque

from edge_sdk import Alarm, Event, SignalLost, SignalRestored
from edge_sdk._runtime import Pipeline
from firmware_bridge._sources import Chunk, Gap, feed, length

_HISTORY_SECONDS = 360
_HISTORY_VALUES = 1 << 24
_SETTLE_SECONDS = 3  # for the health checks, the resampler and filters


class Handover:
    """Keeps recent samples, from which a new monitor builds its window and its votes."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.position = 0
        self.lost: SignalLost | None = None
        self._last_alarm: float | None = None
        self._history: deque[tuple[int, Chunk]] = deque()
        self._keep = min(
            _HISTORY_SECONDS * pipeline.sample_rate, _HISTORY_VALUES // len(pipeline.channels)
        )

    def feed(self, chunk: Chunk) -> list[Event]:
        if length(chunk):
            self._history.append((self.position, chunk))
        self.position += length(chunk)
        while len(self._history) > 1 and self._history[1][0] < self.position - self._keep:
            self._history.popleft()
        events = feed(self.pipeline, chunk)
        for event in events:
            if isinstance(event, Alarm):
                self._last_alarm = event.time
        self.lost = _still_lost(self.lost, events)
        return events

    def switch(self, pipeline: Pipeline) -> list[Event]:
        """Returns an event if the new model, with its own channels, judges the signal otherwise."""
        recipe, policy = pipeline.manifest.input, pipeline.manifest.alarm
        needed = recipe.window_seconds + policy.n * recipe.step_seconds + _SETTLE_SECONDS
        since = self.position - needed * pipeline.sample_rate
        recent = [(start, chunk) for start, chunk in self._history if start + length(chunk) > since]
        lost = None
        for chunk in [Gap(recent[0][0]), *(chunk for _, chunk in recent)] if recent else ():
            lost = _still_lost(lost, feed(pipeline, chunk))
        # Alarms in the replay reached nobody, so only a real one starts the refractory period.
        last = (
            -(1 << 62) if self._last_alarm is None else round(self._last_alarm * recipe.sample_rate)
        )
        pipeline.alarm.set_last_alarm(last)
        self.pipeline = pipeline
        if bool(lost) == bool(self.lost):
            return []
        self.lost = lost and SignalLost(pipeline.time, lost.reason, lost.channels)
        return [self.lost or SignalRestored(pipeline.time)]


def _still_lost(lost: SignalLost | None, events: list[Event]) -> SignalLost | None:
    for event in events:
        if isinstance(event, SignalLost | SignalRestored):
            lost = event if isinstance(event, SignalLost) else None
    return lost
