"""Samples in, events out."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from edge_sdk._backends import choose, open_runner
from edge_sdk._base import EdgeError, warn
from edge_sdk._bundle import Bundle, read_bundle
from edge_sdk._recordings import Recording, Samples
from edge_sdk._runtime.events import Alarm, Decision, Event, SignalLost, SignalRestored
from edge_sdk._runtime.inference import make_inference, to_probability
from edge_sdk._runtime.self_test import run_self_test
from edge_sdk._runtime.signal_path import (
    LOST,
    RESTORED,
    STATES,
    TOO_LARGE,
    TOO_SMALL,
    WINDOW,
    open_path,
    scale_warning,
)

_FLOAT32 = np.dtype(np.float32)


class Monitor:
    """Watches one stream with one model. Create it with `load`; use it from one thread."""

    channels: tuple[str, ...]
    """The rows that `push` takes."""
    sample_rate: float
    backend: str
    """"cpu" or "tensorrt"."""

    def __init__(
        self, _bundle: Bundle, _backend: str = "auto", _engines: Path | None = None
    ) -> None:
        self._manifest = manifest = _bundle.manifest
        self.backend, self._backend_reason = choose(_backend)
        graphs = (_bundle.members[name] for name in manifest.graph_names(self.backend))
        runners = [open_runner(self.backend, graph, _engines) for graph in graphs]
        self._inference = make_inference(manifest, runners)
        run_self_test(_bundle, self.backend, self._inference)
        recipe = manifest.input
        self._clock = recipe.window_samples, recipe.step_samples, recipe.sample_rate
        self._attach(recipe.channels, recipe.sample_rate)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        channels: Sequence[str] | None = None,
        sample_rate: float | None = None,
        *,
        backend: str = "auto",
    ) -> "Monitor":
        """Open a bundle and run its self-test.

        `channels` and `sample_rate` describe the source, and default to the bundle's own.
        `backend` is "cpu", "tensorrt", or "auto" for TensorRT where it can run.
        """
        if isinstance(channels, str):
            raise EdgeError(f"channels is the string {channels!r}. Give a list of names.")
        monitor = cls(read_bundle(path), backend)
        monitor._attach(
            monitor.channels if channels is None else channels,
            monitor.sample_rate if sample_rate is None else sample_rate,
        )
        return monitor

    @property
    def time(self) -> float:
        """Seconds of signal so far, gaps included."""
        return self._path.position / self.sample_rate

    def push(self, samples: ArrayLike) -> list[Event]:
        """Take µV of shape (channels, samples), NaN where missing, and return what happened."""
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
            taken, flags = self._path.push(samples, offset)
            offset += taken
            if flags:
                self._report(flags, events, "gap")
        return events

    def skip(self, count: int, reason: str = "gap") -> list[Event]:
        """Declare `count` samples missing. Like pushing NaN, but quick for any length."""
        if not isinstance(count, int | np.integer) or not 0 <= count < 1 << 38:
            raise EdgeError(f"Cannot skip {count!r} samples. Give a whole number, 0 or more.")
        events: list[Event] = []
        while count:
            taken, flags = self._path.skip(int(count))
            count -= taken
            self._report(flags, events, reason)
        return events

    def reset(self) -> None:
        """Begin a new stream: time, votes and the refractory period start afresh."""
        self._attach(self.channels, self.sample_rate, self._source_name)

    def _attach(
        self, channels: Sequence[str], sample_rate: float, name: str = "The source"
    ) -> None:
        recipe, span = self._manifest.input, self._inference.span
        self._path = open_path(recipe, channels, sample_rate, name=name, span=span)
        self.channels, self.sample_rate, self._source_name = (
            tuple(channels),
            float(sample_rate),
            name,
        )
        ring = self._path.ring()
        self._windows = [ring[slot : slot + span[0]] for slot in range(span[0])]
        self._alarm = self._manifest.alarm.start(recipe)
        self._inference.reset()
        self._warned = False

    def _replay(self, recording: Recording) -> Iterator[Event]:
        self._attach(recording.channels, recording.sample_rate, recording.name)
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
        path = self._path
        if flags != WINDOW:
            self._report_health(flags, events, gap_reason)
            if not flags & WINDOW:
                return
        due = self._inference.feed(path.window_index, self._windows[path.window_slot])
        if due is None:
            return
        window, step, rate = self._clock
        end, probability = window + due[0] * step, to_probability(due[1])
        raised = self._alarm.update(end, probability)
        poor: tuple[str, ...] = ()
        if path.replaced_count:
            poor = tuple(c for i, c in enumerate(self._manifest.input.channels) if path.replaced(i))
        events.append(Decision(end / rate, probability, self._alarm.votes, poor))
        if raised:
            events.append(Alarm(end / rate, probability))

    def _report_health(self, flags: int, events: list[Event], gap_reason: str) -> None:
        if flags & (TOO_SMALL | TOO_LARGE) and not self._warned:
            self._warned = True
            warn(scale_warning(flags, self._source_name))
        if flags & RESTORED:
            events.append(SignalRestored(self.time))
        if flags & LOST:
            names = self._manifest.input.channels
            poor = {c: STATES[state] for i, c in enumerate(names) if (state := self._path.state(i))}
            reasons = list(poor.values())
            reason = max(reasons, key=reasons.count)
            events.append(
                SignalLost(self.time, gap_reason if reason == "gap" else reason, tuple(poor))
            )
