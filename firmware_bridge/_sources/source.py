"""What every source provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, get_args

from edge_sdk import EdgeError, Event
from edge_sdk._base import require
from edge_sdk._recordings import Recording, Samples
from edge_sdk._runtime import Monitor, Pipeline, Readiness, Schedule, pipeline_of
from firmware_bridge._panel import Panel
from firmware_bridge._sources.pace import Pace


class WrongOption(EdgeError):
    """A mistake in a source's description, which waiting for the sensor will not mend."""


@dataclass(frozen=True)
class Gap:
    """Samples that are known to be missing. A silent source yields empty gaps as a heartbeat."""

    samples: int
    reason: str = "gap"


Chunk = Samples | Gap
PressKind = Literal["mark", "cancel", "help"]


class Source(ABC):
    """Where samples come from. Use it in a `with`.

    For a source of your own, set `channels` and `sample_rate`, and write `__iter__`.

    Attributes
    ----------
    channels : tuple of str
        The label of each row of samples.
    sample_rate : float
        In Hz.
    live : bool
        False for stored signal, which may come at any pace and can wait for the disk.
    battery_percent : int or None
        The sensor's charge now, if it is known.
    leads_off : tuple of str
        The channels whose electrodes are off now. A device treats their samples as missing.
    """

    name: str = "The source"
    channels: tuple[str, ...]
    sample_rate: float
    live: bool = True
    battery_percent: int | None = None
    leads_off: tuple[str, ...] = ()
    _on_press: Callable[[PressKind, float], None] | None = None
    """Takes a press's kind and its age in seconds, while a device runs on this source."""
    _recording: Recording | None = None
    _panel: Panel | None = None
    _pace: Pace | None = None
    """Our live sources have one."""
    _yielded = 0
    """Samples so far, where the source follows a schedule."""

    @abstractmethod
    def __iter__(self) -> Iterator[Chunk]:
        """Yield float32 µV of shape (channels, samples), and a `Gap` for what is missing.

        Yield at least every 2 s: `Gap(0)` if there is nothing else.
        """

    def press(self, kind: PressKind) -> bool:
        """Pass on a press of the wearer's button. Call it from any thread.

        Parameters
        ----------
        kind : {"mark", "cancel", "help"}

        Returns
        -------
        bool
            Whether a running device took it.
        """
        require(kind in get_args(PressKind), f"A press is mark, cancel or help, not {kind!r}.")
        if listener := self._on_press:
            listener(kind, 0.0)
        return listener is not None

    def notify(self, event: Event) -> None:  # noqa: B027
        """Hear of an event; the serial link passes alarms on to its board."""

    def _follow(self, schedule: Schedule | None) -> None:  # noqa: B027
        """A source may hold samples back until a decision is due."""

    def _expect(self, harmless: int, may_wait: bool = False) -> None:  # noqa: B027
        """The next `harmless` decisions cannot raise the alarm. If nobody awaits them, they
        `may_wait`. With none, a source must not trust the clock for when samples will come."""

    def close(self) -> None:  # noqa: B027
        """Release the port, stream or board."""

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def length(chunk: Chunk) -> int:
    return chunk.samples if isinstance(chunk, Gap) else chunk.shape[1]


def signal_limit(seconds: float | None) -> float:
    """The value of --seconds, which is infinity if there is none."""
    require(seconds is None or 0 < seconds < 1e9, "--seconds must be positive.")
    return math.inf if seconds is None else seconds


def first_samples(chunks: Iterable[Chunk], count: float) -> Iterator[Chunk]:
    """End the stream after `count` samples, which may be infinity."""
    count = round(count, 0)
    for chunk in chunks:
        if length(chunk) > count:
            kept = int(count)
            chunk = Gap(kept, chunk.reason) if isinstance(chunk, Gap) else chunk[:, :kept]
        yield chunk
        count -= length(chunk)
        if count < 1:
            return


def feed(pipeline: Pipeline, chunk: Chunk) -> list[Event]:
    return (
        pipeline.skip(chunk.samples, chunk.reason)
        if isinstance(chunk, Gap)
        else pipeline.push(chunk)
    )


def stream(monitor: Monitor, source: Source) -> Iterator[Event]:
    """Run the monitor on the source until it ends, matching channels and rate to the source's."""
    pipeline = pipeline_of(monitor)
    if (pipeline.channels, pipeline.sample_rate) != (tuple(source.channels), source.sample_rate):
        pipeline.attach(source.channels, source.sample_rate, source.name)
    return events_of(pipeline, source, source)


def events_of(pipeline: Pipeline, source: Source, chunks: Iterable[Chunk]) -> Iterator[Event]:
    readiness = Readiness(pipeline.manifest, pipeline.time)
    source._follow(pipeline.schedule(pipeline.position - source._yielded))
    for chunk in chunks:
        events = feed(pipeline, chunk)
        source._expect(pipeline.harmless_decisions)
        if source._panel:
            readiness.hear(events)
            source._panel.beat(obstacle(readiness, pipeline.time, source))
        for event in events:
            source.notify(event)
            yield event


def obstacle(readiness: Readiness, time: float, source: Source) -> str | None:
    """Why there can be no alarm now, with what only the source knows."""
    found = readiness.obstacle(time)
    if found == "gap" and source.leads_off:
        return "lead_off"
    return found or ("rate" if source._pace and source._pace.wrong else None)
