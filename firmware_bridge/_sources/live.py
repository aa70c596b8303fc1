"""What live sources share: a reading thread, a bounded buffer, and noticing silence."""

import math
import threading
from abc import abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from edge_sdk._base import check_source, warn
from edge_sdk._recordings import Samples
from firmware_bridge._clock import uptime
from firmware_bridge._sources.pace import Pace
from firmware_bridge._sources.source import Chunk, Gap, Source, WrongOption, length

POLL_SECONDS = 0.05

_BUFFER_SECONDS, _BUFFER_VALUES = 60, 1 << 24
_BREAK_SECONDS = 0.25  # the least that a break of unknown length counts for
_USELESS_SHARE_OF_RATE = 0.5

Arrival = tuple[int | None, Samples]
"""How many samples are missing before these, or None if the source cannot tell; and the samples."""


def positive(option: str, text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise WrongOption(f"The source's {option} is {text!r}; it must be a positive number.")


def labels_for(
    name: str, count: int, own: Sequence[str | None] | None, given: str
) -> tuple[str, ...]:
    labels = given.split(",") if given else own or []
    if len(labels) != count or not any(labels):
        raise WrongOption(
            f"{name} has {count} channels but {sum(map(bool, labels))} labels. "
            "Name them in order by adding ?labels=F7,T7,… to the source."
        )
    return tuple((label or "-").strip() for label in labels)


class LiveSource(Source):
    """A subclass connects, sets channels and rate, and then calls `_begin`."""

    _pace: Pace
    _heartbeat_seconds = 0.25

    def __init__(self, name: str, timeout: str) -> None:
        self.name, self._timeout = name, positive("timeout", timeout)
        self._queue: deque[Chunk] = deque()
        self._queued = self._delivered = self._yielded = 0
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._last_arrival = uptime()
        self._advanced = 0
        """Samples declared missing during silence, before it was known how many really were."""

    @abstractmethod
    def _poll(self) -> Iterable[Arrival]:
        """Wait for samples: up to about POLL_SECONDS, unless `_interrupt` can end the wait."""

    @abstractmethod
    def _release(self) -> None: ...

    def _interrupt(self) -> None:
        pass

    def _arrived_at(self) -> float:
        return uptime()

    def _begin(self) -> None:
        check_source(self.name, len(self.channels), self.sample_rate)
        self._capacity = min(
            _BUFFER_SECONDS * self.sample_rate, _BUFFER_VALUES // len(self.channels)
        )
        self._pace = Pace(self.sample_rate)
        self._break = math.ceil(_BREAK_SECONDS * self.sample_rate)
        self._last_arrival = uptime()
        self._thread.start()

    @property
    def _silence_seconds(self) -> float:
        return uptime() - self._last_arrival

    def __iter__(self) -> Iterator[Chunk]:
        while not self._closing.is_set():
            with self._changed:
                if not (self._queue or self._error):
                    self._changed.wait(self._heartbeat_seconds)
                if self._error and not self._queue:
                    raise self._error
                chunk = self._queue.popleft() if self._queue else Gap(0)
                self._queued -= 0 if isinstance(chunk, Gap) else length(chunk)
            self._yielded += length(chunk)
            yield chunk

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._interrupt()
            self._put(Gap(0))  # ends the wait of whoever is iterating
            if self._thread.is_alive():
                self._thread.join()
            self._release()

    def _read(self) -> None:
        try:
            while not self._closing.is_set():
                for missing, samples in self._poll():
                    self._arrive(missing, samples)
                if not self._advanced and self._silence_seconds > self._timeout:
                    self._advanced = self._break
                    self._put(Gap(self._break, "timeout"))
        except Exception as error:  # raised again in the consumer's thread
            with self._changed:
                self._error = error
                self._changed.notify()

    def _arrive(self, missing: int | None, samples: Samples) -> None:
        pace, was_wrong = self._pace, self._pace.wrong
        if missing is None:
            pace.restart()
            missing = max(
                self._break, round(self._silence_seconds * self.sample_rate) - length(samples)
            )
        self._last_arrival = self._arrived_at()
        pace.count(missing + length(samples), self._last_arrival)
        if pace.wrong and pace.true_rate is not None:
            if not was_wrong:
                warn(
                    f"{self.name} declares {self.sample_rate:g} Hz, but sends {pace.true_rate:.0f}."
                )
            if pace.true_rate < _USELESS_SHARE_OF_RATE * self.sample_rate:
                self._put(Gap(missing + length(samples), "rate"))
                return
        missing, samples = pace.corrected_gap(missing), pace.corrected(samples)
        if missing > self._advanced:
            self._put(Gap(missing - self._advanced))
        # Samples that were only late lose the place the timeout took, which keeps time exact.
        overlap = max(0, self._advanced - missing)
        self._advanced = max(0, overlap - length(samples))
        if length(samples) > overlap:
            self._put(samples[:, overlap:])

    def _put(self, chunk: Chunk) -> None:
        self._delivered += length(chunk)
        with self._changed:
            self._queued += 0 if isinstance(chunk, Gap) else length(chunk)
            if self._queued > self._capacity:
                # An alarm is wanted for now, so the backlog goes rather than the newest samples.
                self._queue = deque([Gap(sum(map(length, self._queue)), "overrun")])
                self._queued = length(chunk)
            self._queue.append(chunk)
            self._changed.notify()
