"""Sets up the core's monitor for a bundle, and turns what it reports into events."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from edge_sdk._backends import NativeRunner, choose, is_newer, open_runner
from edge_sdk._base import EdgeError, warn
from edge_sdk._bundle import NATIVE, Bundle
from edge_sdk._native import Monitor as Core
from edge_sdk._native import Path as SignalPath
from edge_sdk._recordings import Recording, Samples
from edge_sdk._runtime.events import Alarm, Decision, Event, SignalLost, SignalRestored
from edge_sdk._runtime.inference import NOT_A_NUMBER, make_inference
from edge_sdk._runtime.schedule import Schedule
from edge_sdk._runtime.self_test import run_self_test
from edge_sdk._runtime.signal_path import (
    STATES,
    TOO_LARGE,
    TOO_SMALL,
    open_path,
    resampling,
    scale_warning,
)

_DECISION, _ALARM, _LOST, _RESTORED, _TOO_SMALL, _TOO_LARGE, _NOT_A_NUMBER = range(1, 8)

# Beyond this, ONNX Runtime's larger kernels make up for its overhead. docs/speed.md has both sides.
_MOST_NATIVE_WORK = 16_000_000

_Report = tuple[int, float, float, int, int, list[int]]
"""An `edge_event`: its kind, time, probability, votes, reason and poor channels."""


def native_obstacle(bundle: Bundle) -> str | None:
    """Why the native backend cannot run it."""
    manifest = bundle.manifest
    if NATIVE not in manifest.self_test:
        why = manifest.provenance.get("no_native_form")
        return f"the model has no native form: {why}" if why else "the bundle has no native program"
    if any(is_newer(bundle.members[name]) for name in manifest.graph_names(NATIVE)):
        return "the bundle's native program is for a later release"
    return None


def native_work(bundle: Bundle) -> int:
    """For each decision: multiply-adds in its layers, where four in int8 count as one."""
    manifest = bundle.manifest
    runners = (NativeRunner(bundle.members[name]) for name in manifest.graph_names(NATIVE))
    first, *head = (runner.program.weighted_steps() for runner in runners)
    runs = manifest.input.step_frames // manifest.split.stride if manifest.split else 1
    return runs * first + sum(head)


class Pipeline:
    """A bundle at work on one stream. `Monitor` is its public face; the SDK itself uses this."""

    channels: tuple[str, ...]
    sample_rate: float

    def __init__(self, bundle: Bundle, backend: str = "auto", engines: Path | None = None) -> None:
        self.manifest = manifest = bundle.manifest
        manifest.require_able_to_alarm()
        not_native = native_obstacle(bundle)
        if backend == "auto" and not not_native and native_work(bundle) > _MOST_NATIVE_WORK:
            not_native = "the model is too large for the native backend to be the quicker"
        self.backend, self.backend_reason = choose(backend, not_native)
        graphs = (bundle.members[name] for name in manifest.graph_names(self.backend))
        runners = [open_runner(self.backend, graph, engines) for graph in graphs]
        self.inference = make_inference(manifest, runners)
        self._programs = [r.program for r in runners if isinstance(r, NativeRunner)]
        run_self_test(bundle, self.backend, self.inference)
        self.attach(manifest.input.channels, manifest.input.sample_rate)

    @property
    def position(self) -> int:
        return self._path.position

    @property
    def time(self) -> float:
        return self._path.position / self.sample_rate

    @property
    def harmless_decisions(self) -> int:
        """How many of the next decisions cannot complete the vote, whatever they say."""
        return max(0, self.manifest.alarm.k - self._core.votes - 1)

    def schedule(self, start: int = 0) -> Schedule:
        recipe = self.manifest.input
        ratio = resampling(recipe, self.sample_rate).as_integer_ratio()
        return Schedule(recipe.window_samples, recipe.step_samples, *ratio, start)

    def push(self, samples: ArrayLike) -> list[Event]:
        reports = self._core.push(samples, self._feed) if type(samples) is np.ndarray else None
        if reports is None:
            reports = self._core.push(self._conform(samples), self._feed)
        return self._events(reports, "gap") if reports else []

    def skip(self, count: int, reason: str = "gap") -> list[Event]:
        if not isinstance(count, int | np.integer) or not 0 <= count < 1 << 38:
            raise EdgeError(f"Cannot skip {count!r} samples. Give a whole number, 0 or more.")
        return self._events(self._core.skip(int(count), reason != "gap", self._feed), reason)

    def set_last_alarm(self, seconds: float | None) -> None:
        """Start, move or end the refractory period."""
        rate = self.manifest.input.sample_rate
        self._core.set_last_alarm(-(1 << 62) if seconds is None else round(seconds * rate))

    def reset(self) -> None:
        self.attach(self.channels, self.sample_rate, self._source_name)

    def attach(self, channels: Sequence[str], sample_rate: float, name: str = "The source") -> None:
        recipe, policy, split = self.manifest.input, self.manifest.alarm, self.manifest.split
        path = open_path(recipe, channels, sample_rate, name=name, span=self.inference.span)
        rate, (threshold, k, n, step, refractory) = float(sample_rate), policy.in_samples(recipe)
        clock = rate, recipe.sample_rate, recipe.window_samples
        core = Core(path, len(channels), *clock, threshold, k, n, step, refractory)
        if self._programs and split:
            frame, head = self._programs
            core.load(frame, head, split.embeddings(recipe), recipe.step_frames // split.stride)
        elif self._programs:
            core.load(self._programs[0], None, 1, 1)
        self._path, self._core, self._feed = path, core, self._feeder(path)
        self.channels, self.sample_rate, self._source_name = tuple(channels), rate, name

    def replay(self, recording: Recording) -> Iterator[Event]:
        self.attach(recording.channels, recording.sample_rate, recording.name)
        for chunk in recording._chunks():
            yield from self.skip(chunk) if isinstance(chunk, int) else self.push(chunk)

    def _feeder(self, path: SignalPath) -> Callable[[int, int, int], tuple[int, float] | None]:
        """What the core calls for each window, unless it runs the model itself."""
        inference, ring = self.inference, path.ring()
        inference.reset()
        windows = [ring[slot : slot + inference.span[0]] for slot in range(inference.span[0])]
        return lambda index, slot, retracted: inference.feed(index, windows[slot], retracted)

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

    def _events(self, reports: list[_Report], gap_reason: str) -> list[Event]:
        events: list[Event] = []
        for kind, time, probability, votes, state, rows in reports:
            poor = tuple(map(self.manifest.input.channels.__getitem__, rows)) if rows else ()
            if kind == _DECISION:
                events.append(Decision(time, probability, votes, poor))
            elif kind == _ALARM:
                events.append(Alarm(time, probability))
            elif kind == _LOST:
                reason = gap_reason if STATES[state] == "gap" else STATES[state]
                events.append(SignalLost(time, reason, poor))
            elif kind == _RESTORED:
                events.append(SignalRestored(time))
            elif kind == _NOT_A_NUMBER:
                raise EdgeError(NOT_A_NUMBER)
            else:
                flag = TOO_SMALL if kind == _TOO_SMALL else TOO_LARGE
                warn(scale_warning(flag, self._source_name))
        return events
