"""Changes the model on a running stream, without a blind interval."""

from collections import deque

from edge_sdk import Alarm, Event, SignalLost, SignalRestored
from edge_sdk._runtime import Pipeline, Readiness
from firmware_bridge._sources import Chunk, Gap, Source, feed, length

_HISTORY_SECONDS = 60  # or as much as the running model would need
_HISTORY_VALUES = 1 << 24
_SETTLE_SECONDS = 3  # for the health checks, the resampler and filters


class Handover:
    """Keeps recent samples, from which a new monitor builds its baseline, window and votes."""

    def __init__(self, source: Source) -> None:
        self.pipeline: Pipeline | None = None
        self.readiness: Readiness | None = None
        self.position, self._rate = 0, source.sample_rate
        self._last_alarm: float | None = None
        self._history: deque[tuple[int, Chunk]] = deque()
        self._most = _HISTORY_VALUES // len(source.channels)
        self._keep = min(_HISTORY_SECONDS * self._rate, self._most)

    @property
    def time(self) -> float:
        return self.position / self._rate

    def feed(self, chunk: Chunk) -> list[Event]:
        if length(chunk):
            self._history.append((self.position, chunk))
        self.position += length(chunk)
        while len(self._history) > 1 and self._history[1][0] < self.position - self._keep:
            self._history.popleft()
        if not (self.pipeline and self.readiness):
            return []
        events = feed(self.pipeline, chunk)
        for event in events:
            if isinstance(event, Alarm):
                self._last_alarm = event.time
        self.readiness.hear(events)
        return events

    def rest_for(self, seconds: float) -> None:
        """End the refractory period after `seconds`, if it would last longer."""
        if self.pipeline and self._last_alarm is not None:
            refractory = self.pipeline.manifest.alarm.refractory_seconds
            self._last_alarm = min(self._last_alarm, self.time + seconds - refractory)
            self.pipeline.set_last_alarm(self._last_alarm)

    def stand_down(self) -> None:
        self.pipeline = self.readiness = self._last_alarm = None

    def switch(self, pipeline: Pipeline) -> list[Event]:
        """Returns an event if the new model, with its own channels, judges the signal otherwise."""
        recipe, policy = pipeline.manifest.input, pipeline.manifest.alarm
        needed = recipe.memory_seconds + policy.n * recipe.step_seconds + _SETTLE_SECONDS
        self._keep = min(max(_HISTORY_SECONDS, needed) * self._rate, self._most)
        since = self.position - needed * pipeline.sample_rate
        recent = [(start, chunk) for start, chunk in self._history if start + length(chunk) > since]
        readiness = Readiness(pipeline.manifest, recent[0][0] / self._rate if recent else 0.0)
        for chunk in [Gap(recent[0][0]), *(chunk for _, chunk in recent)] if recent else ():
            readiness.hear(feed(pipeline, chunk))
        # Alarms in a replay reached nobody, so only a real one starts the refractory period.
        pipeline.set_last_alarm(self._last_alarm)
        was_lost, lost = self.readiness and self.readiness.lost, readiness.lost
        self.pipeline, self.readiness = pipeline, readiness
        if bool(lost) == bool(was_lost):
            return []
        return [
            SignalLost(self.time, lost.reason, lost.channels) if lost else SignalRestored(self.time)
        ]
