"""Joins the signal path, the model and the alarm."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from edge_sdk._backends import choose, open_runner
from edge_sdk._base import EdgeError, warn
from edge_sdk._bundle import Bundle
from edge_sdk._recordings import Recording, Samples
from edge_sdk._runtime.events import Alarm, Decision, Event, SignalLost, SignalRestored
from edge_sdk._runtime.inference import make_inference, to_probability
from edge_sdk._runtime.schedule import Schedule
from edge_sdk._runtime.self_test import run_self_test
from edge_sdk._runtime.signal_path import (
    LOST,
    PROVISIONAL,
    RESTORED,
    SETTLED,
    STATES,
    TOO_LARGE,
    TOO_SMALL,
    WINDOW,
    open_path,
    resampling,
    scale_warning,
)

_FLOAT32 = np.dtype(np.float32)

_Verdict = tuple[int, float, tuple[str, ...]]
"""A window's end in samples, its probability and its poor channels."""


class Pipeline:
    """A bundle at work on one stream. `Monitor` is its public face; the SDK itself uses this."""

    channels: tuple[str, ...]
    sample_rate: float

    def __init__(self, bundle: Bundle, backend: str = "auto", engines: Path | None = None) -> None:
        self.manifest = manifest = bundle.manifest
        manifest.require_able_to_alarm()
        self.backend, self.backend_reason = choose(backend)
        graphs = (bundle.members[name] for name in manifest.graph_names(self.backend))
        runners = [open_runner(self.backend, graph, engines) for graph in graphs]
        self.inference = make_inference(manifest, runners)
        run_self_test(bundle, self.backend, self.inference)
        recipe = manifest.input
        self._clock = recipe.window_samples, recipe.step_samples, recipe.sample_rate
        self.attach(recipe.channels, recipe.sample_rate)

    @property
    def position(self) -> int:
        return self.path.position

    @property
    def time(self) -> float:
        return self.path.position / self.sample_rate

    @property
    def near_alarm(self) -> bool:
        """Whether the next decision could complete the vote."""
        return self.alarm.votes + 1 >= self.manifest.alarm.k

    def schedule(self, start: int = 0) -> Schedule:
        recipe = self.manifest.input
        ratio = resampling(recipe, self.sample_rate).as_integer_ratio()
        return Schedule(recipe.window_samples, recipe.step_samples, *ratio, start)

    def push(self, samples: ArrayLike) -> list[Event]:
        if not (
            type(samples) is np.ndarray
            and samples.dtype is _FLOAT32
            and samples.strides[1:] == (4,)
            and len(samples) == len(self.channels)
        ):
            samples = self._conform(samples)
        events: list[Event] = []
        offset, count = 0, samples.shape[1]
        while offset < count:
            taken, flags = self.path.push(samples, offset)
            offset += taken
            if flags:
                self._report(flags, events, "gap")
        return events

    def skip(self, count: int, reason: str = "gap") -> list[Event]:
        if not isinstance(count, int | np.integer) or not 0 <= count < 1 << 38:
            raise EdgeError(f"Cannot skip {count!r} samples. Give a whole number, 0 or more.")
        events: list[Event] = []
        while count:
            taken, flags = self.path.skip(int(count), reason != "gap")
            count -= taken
            self._report(flags, events, reason)
        return events

    def reset(self) -> None:
        self.attach(self.channels, self.sample_rate, self._source_name)

    def attach(self, channels: Sequence[str], sample_rate: float, name: str = "The source") -> None:
        recipe, span = self.manifest.input, self.inference.span
        self.path = open_path(recipe, channels, sample_rate, name=name, span=span)
        self.channels, self.sample_rate, self._source_name = (
            tuple(channels),
            float(sample_rate),
            name,
        )
        ring = self.path.ring()
        self._windows = [ring[slot : slot + span[0]] for slot in range(span[0])]
        self.alarm = self.manifest.alarm.start(recipe)
        self.inference.reset()
        self._warned = False
        self._provisional: list[_Verdict] = []

    def replay(self, recording: Recording) -> Iterator[Event]:
        self.attach(recording.channels, recording.sample_rate, recording.name)
        for chunk in recording._chunks():
            yield from self.skip(chunk) if isinstance(chunk, int) else self.push(chunk)

    def _conform(self, samples: ArrayLike) -> Samples:
        try:
            if isinstance(samples, np.ma.MaskedArray):
                samples = np.ma.filled(samples.astype(np.float32), np.nan)
            with np.errstate(over="ignore"):
                array = np.asarray(samples).astype(np.float32, order="C", casting="same_kind")
        except (TypeError, ValueError) as error:
            raise EdgeError(f"Samples must be an array of real numbers in µV: {error}") from None
        count = len(self.channels)
        if array.ndim == 1 and count == 1:
            return array[None]
        if array.ndim == 2 and len(array) == count:
            return array
        transposed = array.ndim == 2 and array.shape[1] == count
        remedy = "It looks transposed: pass samples.T." if transposed else "Check `channels`."
        raise EdgeError(
            f"Samples have shape {array.shape}, but must be (channels, samples) with {count} "
            f"channels. {remedy}"
        )

    def _report(self, flags: int, events: list[Event], gap_reason: str) -> None:
        path = self.path
        if flags != WINDOW:
            self._report_health(flags, events, gap_reason)
            if not flags & WINDOW:
                return
        due = self.inference.feed(
            path.window_index, self._windows[path.window_slot], path.retracted
        )
        if due is None:
            return
        window, step, _ = self._clock
        poor: tuple[str, ...] = ()
        if path.replaced_count:
            poor = tuple(c for i, c in enumerate(self.manifest.input.channels) if path.replaced(i))
        verdict = window + due[0] * step, to_probability(due[1]), poor
        if flags & PROVISIONAL:
            self._provisional.append(verdict)
        else:
            self._decide(verdict, events)

    def _decide(self, verdict: _Verdict, events: list[Event]) -> None:
        end, probability, poor = verdict
        raised, time = self.alarm.update(end, probability), end / self._clock[2]
        events.append(Decision(time, probability, self.alarm.votes, poor))
        if raised:
            events.append(Alarm(time, probability))

    def _report_health(self, flags: int, events: list[Event], gap_reason: str) -> None:
        if flags & SETTLED:
            for verdict in () if flags & LOST else self._provisional:
                self._decide(verdict, events)
            self._provisional.clear()
        if flags & (TOO_SMALL | TOO_LARGE) and not self._warned:
            self._warned = True
            warn(scale_warning(flags, self._source_name))
        if flags & RESTORED:
            events.append(SignalRestored(self.time))
        if flags & LOST:
            names = self.manifest.input.channels
            poor = {c: STATES[state] for i, c in enumerate(names) if (state := self.path.state(i))}
            reasons = list(poor.values())
            reason = max(reasons, key=reasons.count)
            time = self.path.lost_at / self.sample_rate
            events.append(SignalLost(time, gap_reason if reason == "gap" else reason, tuple(poor)))
