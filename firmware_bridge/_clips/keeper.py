"""Decides which stretches of a stream are kept. No two overlap."""

import math
import os
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

from edge_sdk import Alarm, Decision, Event, SignalLost
from edge_sdk._bundle import Manifest
from edge_sdk._recordings import (
    AFTER_SECONDS,
    LEAD_SECONDS,
    Clip,
    ClipDecisions,
    ClipEvent,
    ClipModel,
    EventKind,
)
from firmware_bridge._clips.ring import Ring
from firmware_bridge._clips.signal_file import Excerpt
from firmware_bridge._clips.store import ClipStore
from firmware_bridge._clock import StreamDates, uptime
from firmware_bridge._sources import Chunk, Source, length

_LONGEST_SECONDS, _SPARE_SECONDS = 600, 120
_LEAST_LEAD_SECONDS = 45
_MOST_VALUES = 1 << 24
_QUIET_SECONDS, _QUIET_EVERY_SECONDS = 120, 1800
_DRAFT_EVERY_SECONDS, _SILENCE_SECONDS = 30.0, 10.0

Running = Callable[[], tuple[Manifest, str | None] | None]
"""Gives the model in use, and its hash."""


@dataclass
class _Stretch:
    """In whole seconds of the stream."""

    start: int
    stop: int
    model: ClipModel | None
    events: list[ClipEvent] = field(default_factory=list)
    quiet: bool = False
    tag: str = field(default_factory=lambda: os.urandom(4).hex())


class Keeper:
    """Hears of each chunk before the events that it leads to."""

    def __init__(self, store: ClipStore, source: Source, running: Running) -> None:
        self._store, self._source, self._running = store, source, running
        self._rate = source.sample_rate
        # Clips of a source too wide for the memory are shorter, in all their parts alike.
        wanted = (_LONGEST_SECONDS + _SPARE_SECONDS) * self._rate
        self._scale = min(1.0, _MOST_VALUES / len(source.channels) / wanted)
        self._ring = Ring(len(source.channels), math.ceil(wanted * self._scale))
        recording = source._recording
        self._began = recording.start if recording else None
        self._dates = StreamDates()
        self._advanced_at = uptime()
        self._simulated = bool(recording and recording._simulated)
        self._stream = os.urandom(8).hex()
        self._decisions: deque[Decision] = deque()
        self._open: _Stretch | None = None
        self._sample: _Stretch | None = None
        """Background, which waits until no event can reach back to it."""
        self._free_from = self._calm_from = self._sample_due = 0
        self._voting, self._draft_due = False, 0.0
        self._manifest: Manifest | None = None
        self._model: ClipModel | None = None

    def write(self, chunk: Chunk) -> None:
        self._follow_model()
        if length(chunk) > _SPARE_SECONDS / 2 * self._scale * self._rate:
            self.close()  # the ring may not hold both it and what is being kept
        elif self._open or self._sample:
            self._tend()
        self._ring.write(chunk)
        if length(chunk):
            self._advanced_at = uptime()

    def notify(self, event: Event) -> None:
        if isinstance(event, Decision):
            self._hear(event)
        elif isinstance(event, Alarm):
            self._keep("alarm", event.time)
            self._voting = True
        elif isinstance(event, SignalLost):
            self._calm_from = self._now

    def mark(self, seconds: float, text: str) -> None:
        self._keep("button_cancel" if text == "button_cancel" else "button_mark", seconds)

    def close(self) -> None:
        self._finish_sample()
        self._finish(self._now)
        self._calm_from = self._now

    @property
    def _now(self) -> int:
        return int(self._ring.position / self._rate)

    def _scaled(self, seconds: float) -> int:
        return max(1, int(seconds * self._scale))

    def _follow_model(self) -> None:
        manifest, sha256 = self._running() or (None, None)
        if manifest is self._manifest:
            return
        before, self._manifest = self._manifest, manifest
        same_wearer = before and manifest and manifest.subject_id == before.subject_id
        if self._ring.position and not same_wearer:  # a clip must not hold two people
            self._sample = None
            self.close()
            self._free_from = self._now
        self._model = ClipModel.of(manifest, sha256) if manifest else None

    def _hear(self, decision: Decision) -> None:
        decisions, second = self._decisions, int(decision.time)
        model = self._model
        lapse = decision.time - decisions[-1].time if decisions else math.inf
        decisions.append(decision)
        while decisions[0].time < decision.time - _LONGEST_SECONDS - _SPARE_SECONDS:
            decisions.popleft()
        self._voting &= decision.votes > 0
        if self._open and self._voting:  # the clip goes on for as long as its alarm's cause does
            self._open.stop = max(self._open.stop, second + self._scaled(AFTER_SECONDS))
        if decision.votes or self._open or not model or lapse > 2 * model.step_seconds:
            self._calm_from = second
            if self._sample and decision.votes and second < self._sample.stop + _QUIET_SECONDS:
                self._sample = None
            return
        start = second - self._scaled(_QUIET_SECONDS)
        if start >= max(self._calm_from, self._free_from, self._sample_due) and not self._sample:
            self._sample = _Stretch(start, second, model, quiet=True)

    def _keep(self, kind: EventKind, seconds: float) -> None:
        oldest = self._now - self._scaled(_LONGEST_SECONDS) + 1
        lead = max(self._free_from, oldest, int(seconds) - self._scaled(LEAD_SECONDS[kind]))
        stop = max(lead, int(seconds)) + self._scaled(AFTER_SECONDS)
        if self._sample and self._sample.stop > lead:
            self._sample = None
        if self._open and lead >= self._open.stop:
            self._finish(lead)
        elif (full := self._open) and stop - full.start > self._scaled(_LONGEST_SECONDS):
            # The cut goes between the two events, so that each keeps signal on both sides.
            last = full.events[-1].time if full.events else full.start
            self._finish(min(self._now, max(lead, math.ceil((last + seconds) / 2))))
            lead, stop = self._free_from, max(stop, full.stop)
        self._open = self._open or _Stretch(lead, stop, self._model)
        self._open.start, self._open.stop = min(self._open.start, lead), max(self._open.stop, stop)
        self._open.events.append(ClipEvent(kind, seconds))
        self._draft_due = min(self._draft_due, uptime() + 2)

    def _tend(self) -> None:
        now, clip = self._now, self._open
        if self._sample and now >= self._sample.stop + self._scaled(max(LEAD_SECONDS.values())):
            self._finish_sample()
        if not clip:
            return
        # A sensor that is silent may never bring the stream to the clip's end.
        is_silent = self._source.live and uptime() - self._advanced_at > _SILENCE_SECONDS
        if now >= clip.stop:
            # The next alarm's cause must not be cut off from it.
            if is_silent or now >= clip.stop + self._scaled(_LEAST_LEAD_SECONDS):
                self._finish(now)
        elif now >= clip.start + (1 if is_silent else self._scaled(_LONGEST_SECONDS)):
            self._finish(now)
            self._open = _Stretch(now, clip.stop, clip.model)
        elif self._source.live and uptime() >= self._draft_due and now > clip.start:
            self._draft_due = uptime() + _DRAFT_EVERY_SECONDS
            self._store.draft(self._excerpt(clip, now))

    def _finish(self, latest: int) -> None:
        clip, self._open = self._open, None
        if clip and (stop := min(latest, clip.stop)) > clip.start:
            self._free_from, self._draft_due = stop, 0.0
            self._store.keep(self._excerpt(clip, stop), may_wait=not self._source.live)

    def _finish_sample(self) -> None:
        sample, self._sample = self._sample, None
        if sample:
            self._free_from = max(self._free_from, sample.stop)
            self._sample_due = sample.start + _QUIET_EVERY_SECONDS
            self._store.keep(self._excerpt(sample, sample.stop), may_wait=not self._source.live)

    def _excerpt(self, stretch: _Stretch, stop: int) -> Excerpt:
        start = stretch.start
        samples = self._ring.read(round(start * self._rate), round(stop * self._rate))
        own = [d for d in self._decisions if start < d.time <= stop]
        clip = Clip(
            self._stream,
            start,
            tuple(
                ClipEvent(event.kind, round(min(max(event.time, start), stop) - start, 3))
                for event in stretch.events
            ),
            stretch.quiet,
            stretch.model,
            ClipDecisions.of(own, start),
            self._simulated,
        )
        date = None if self._began else partial(self._dates.at, start)
        began = self._began + timedelta(seconds=start) if self._began else self._dates.at(start)
        channels = tuple(self._source.channels)
        return Excerpt(stretch.tag, began, channels, self._rate, samples, clip, date)
