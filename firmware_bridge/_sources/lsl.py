"""Lab Streaming Layer: EEG in, and alarms out as markers."""

import platform
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from edge_sdk import Decision, EdgeError, Event
from edge_sdk._base import listed, warn
from edge_sdk._recordings import Layout, microvolts_per
from edge_sdk._runtime import event_json
from firmware_bridge._sources.live import POLL_SECONDS, Arrival, LiveSource, labels_for, positive
from firmware_bridge._sources.source import WrongOption

try:
    import pylsl
    from pylsl.util import LostError
    from pylsl.util import TimeoutError as LslTimeout
except RuntimeError:  # how pylsl says that liblsl is absent, or for another processor
    raise WrongOption(
        f"pylsl has no liblsl that loads on this {platform.machine()} machine. Build liblsl and "
        "name the file in PYLSL_LIB, as docs/jetson.md shows."
    ) from None

_JITTER_SECONDS = 0.25
_STALE_SECONDS = 5.0  # a sender that loses power closes nothing, so silence has to be enough
_BURST_SECONDS = 0.2
_MOST_SAMPLES, _MOST_STREAMS = 4096, 64


def load_library() -> str:
    """liblsl, which importing this module has loaded. Returns its version."""
    return "liblsl {}.{}".format(*divmod(pylsl.library_version(), 100))


def missing_samples(lateness_seconds: float, silence_seconds: float, sample_rate: float) -> int:
    """Time stamps that run ahead mean loss only if delivery paused too; else a clock jumped."""
    if min(lateness_seconds, silence_seconds) <= _JITTER_SECONDS:
        return 0
    credible = lateness_seconds <= 2 * silence_seconds
    return round(sample_rate * (lateness_seconds if credible else silence_seconds))


def _scale(unit: str) -> float | None:
    if unit.lstrip("-").isdigit() and abs(int(unit)) <= 12:  # MNE-LSL gives powers of ten of a volt
        return 10.0 ** (int(unit) + 6)
    return microvolts_per(unit)


def _succeeds(new: Any, old: Any) -> bool:
    """Whether a stream of the same name is ours come back, and not a neighbour's headset."""
    if old.source_id() in ("", new.source_id()):
        return True
    # Many senders make up a source id at each start.
    return bool(new.hostname() == old.hostname() and new.created_at() > old.created_at())


class LslSource(LiveSource):
    OPTIONS = ("labels", "unit", "timeout", "wait")

    def __init__(
        self, name: str, labels: str = "", unit: str = "", timeout: str = "2", wait: str = "10"
    ) -> None:
        super().__init__(f"lsl:{name}", timeout)
        if not name or "'" in name:
            raise WrongOption(f"{name!r} cannot be looked up as an LSL stream's name.")
        self._stream_name, self._labels, self._unit = name, labels, unit
        self._last_stamp: float | None = None
        self._inlet: Any = None
        self._info: Any = None
        self._resumed = False
        seconds = positive("wait", wait)
        if not self._connect(pylsl.resolve_byprop("name", name, timeout=seconds), seconds):
            raise EdgeError(f"No LSL stream named {name!r} answered in {wait} s. Is it running?")
        self._begin()

    def _connect(self, found: list[Any], seconds: float) -> bool:
        if not found:
            return False
        # liblsl's own recovery would join whatever comes back, without showing its description.
        inlet = pylsl.StreamInlet(found[0], max_buflen=60, recover=False)
        try:
            info = inlet.info(max(2.0, seconds))
            inlet.open_stream(max(2.0, seconds))
        except (LostError, LslTimeout):
            return False
        if self._info is not None:
            self._require_unchanged(info)
        self._describe(info)
        self._inlet, self._info, self._connected = inlet, info, time.monotonic()
        return True

    def _reconnect(self) -> None:
        found = pylsl.resolve_byprop("name", self._stream_name, _MOST_STREAMS, timeout=0.5)
        if self._inlet and self._inlet.samples_available():
            return
        ours = [info for info in found if _succeeds(info, self._info)]
        ours.sort(key=lambda info: info.source_id() != self._info.source_id())
        if self._connect(ours, 0.5):
            self._resumed = self._last_stamp is not None

    def _require_unchanged(self, info: Any) -> None:
        """By the stream's own description, which our options would otherwise hide."""
        facts = {
            "rate": lambda i: i.nominal_srate(),
            "channel count": lambda i: i.channel_count(),
            "labels": lambda i: i.get_channel_labels(),
            "units": lambda i: self._unit and i.get_channel_units(),  # else we convert anew
        }
        if changed := [name for name, of in facts.items() if of(info) != of(self._info)]:
            raise EdgeError(
                f"{self.name} came back with other channels or rate (changed: {listed(changed)}). "
                "Check the sender, and start again."
            )

    def _describe(self, info: Any) -> None:
        if info.channel_format() == pylsl.cf_string or not info.nominal_srate():
            raise EdgeError(f"{self.name} is not a regularly sampled stream of numbers.")
        count = info.channel_count()
        labels = labels_for(self.name, count, info.get_channel_labels(), self._labels)
        stated = (info.get_channel_units() or []) + [None] * count
        units = [self._unit or unit or "" for unit in stated[:count]]
        is_other = Layout(labels).is_other_signal
        scales = {i: _scale(units[i] or "uV") for i in range(count) if not is_other(labels[i])}
        rows = [i for i, scale in scales.items() if scale]
        if self._info is not None and rows != self._rows:
            raise EdgeError(
                f"{self.name} came back with other channels in volts (units: "
                f"{listed(sorted(set(units)))}). Check the sender, and start again."
            )
        self._rows: list[int] = rows
        if not self._rows:
            raise EdgeError(
                f"{self.name} has no EEG in volts (units: {listed(sorted(set(units)))}). Add "
                "?unit=uV."
            )
        if not all(units[i] for i in self._rows):
            warn(f"{self.name} states no unit. Reading as µV; add ?unit=V or ?unit=mV otherwise.")
        self.channels, self.sample_rate = tuple(labels[i] for i in rows), info.nominal_srate()
        self._scales = np.array([scales[i] for i in self._rows])[:, None]

    def _poll(self) -> Iterator[Arrival]:
        rows, stamps = self._pull() if self._inlet else ([], [])
        if not stamps:
            quiet = min(self._silence_seconds, time.monotonic() - self._connected)
            if self._inlet is None or quiet > max(_STALE_SECONDS, self._timeout):
                self._reconnect()
            return
        silence = self._silence_seconds
        missing: int | None = 0
        if self._resumed:  # a new outlet's time stamps need not continue the old one's
            self._resumed, missing = False, None
        elif self._last_stamp is not None and self._lateness(stamps) > _JITTER_SECONDS:
            # A sender that stalled stamps its backlog late; the rest of the burst makes up for it.
            deadline = time.monotonic() + _BURST_SECONDS
            while self._inlet and time.monotonic() < deadline:
                more_rows, more_stamps = self._pull()
                rows, stamps = rows + more_rows, stamps + more_stamps
            missing = missing_samples(self._lateness(stamps), silence, self.sample_rate)
        self._last_stamp = stamps[-1]
        yield missing, (np.array(rows).T[self._rows] * self._scales).astype(np.float32, order="C")

    def _lateness(self, stamps: list[float]) -> float:
        return stamps[-1] - (self._last_stamp or 0.0) - len(stamps) / self.sample_rate

    def _pull(self) -> tuple[list[list[float]], list[float]]:
        try:
            return self._inlet.pull_chunk(POLL_SECONDS, _MOST_SAMPLES)
        except LostError:
            self._inlet = None
            return [], []

    def _release(self) -> None:
        self._inlet = None


class MarkerOutlet:
    """Publishes `alarm`, `signal_lost` and `signal_restored`."""

    def __init__(self, name: str) -> None:
        info = pylsl.StreamInfo(
            name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"edge-sdk {name}"
        )
        self._outlet = pylsl.StreamOutlet(info)

    def notify(self, event: Event) -> None:
        if not isinstance(event, Decision):
            self._outlet.push_sample([event_json(event)["event"]])
