"""Samples in, events out."""

import os
from collections.abc import Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from edge_sdk._base import EdgeError
from edge_sdk._bundle import Bundle, read_bundle
from edge_sdk._runtime.events import Event
from edge_sdk._runtime.pipeline import Pipeline


class Monitor:
    """Watches one stream with one model. Create it with `load`; use it from one thread."""

    def __init__(
        self, _bundle: Bundle, _backend: str = "auto", _engines: Path | None = None
    ) -> None:
        self._pipeline = Pipeline(_bundle, _backend, _engines)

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
        `backend` is "native", "tensorrt", "cpu", or "auto" for the first of them that suits it.
        """
        if isinstance(channels, str):
            raise EdgeError(f"channels is the string {channels!r}. Give a list of names.")
        monitor = cls(read_bundle(path), backend)
        monitor._pipeline.attach(
            monitor.channels if channels is None else channels,
            monitor.sample_rate if sample_rate is None else sample_rate,
        )
        return monitor

    @property
    def channels(self) -> tuple[str, ...]:
        """The rows that `push` takes."""
        return self._pipeline.channels

    @property
    def sample_rate(self) -> float:
        return self._pipeline.sample_rate

    @property
    def backend(self) -> str:
        """The one in use; never "auto"."""
        return self._pipeline.backend

    @property
    def time(self) -> float:
        """Seconds of signal so far, gaps included."""
        return self._pipeline.time

    def push(self, samples: ArrayLike) -> list[Event]:
        """Take µV of shape (channels, samples), NaN where missing, and return what happened."""
        return self._pipeline.push(samples)

    def skip(self, count: int, reason: str = "gap") -> list[Event]:
        """Declare `count` samples missing. Like pushing NaN, but quick for any length."""
        return self._pipeline.skip(count, reason)

    def reset(self) -> None:
        """Begin a new stream: time, votes and the refractory period start afresh."""
        self._pipeline.reset()


def pipeline_of(monitor: Monitor) -> Pipeline:
    """For public functions that are given a monitor."""
    return monitor._pipeline
