"""Lab Streaming Layer: EEG in, and alarms out as markers."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from edge_sdk import Decision, EdgeError, Event
from edge_sdk._base import listed, warn
from edge_sdk._recordings import is_other_signal, microvolts_per
from edge_sdk._runtime import event_json
from firmware_bridge._sources.live import POLL_SECONDS, Arrival, LiveSource, labels_for, positive

_JITTER_SECONDS = 0.25
_BURST_SECONDS = 0.2
_MOST_SAMPLES = 4096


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


class LslSource(LiveSource):
    OPTIONS = ("labels", "unit", "timeout", "wait")

    def __init__(
        self, name: str, labels: str = "", unit: str = "", timeout: str = "2", wait: str = "10"
    ) -> None:
        super().__init__(f"lsl:{name}", timeout)
        if not name or "'" in name:
            raise EdgeError(f"{name!r} cannot be looked up as an LSL stream's name.")
        self._stream_name, self._labels, self._unit = name, labels, unit
        self._last_stamp: float | None = None
        self._inlet: Any = None
        self.channels = ()
        if not self._connect(positive("wait", wait)):
            raise EdgeError(f"No LSL stream named {name!r} answered in {wait} s. Is it running?")
        self._begin()

    def _connect(self, seconds: float) -> bool:
        found = pylsl.resolve_byprop("name", self._stream_name, timeout=seconds)
        if not found:
            return False
        inlet = pylsl.StreamInlet(found[0], max_buflen=60)
        try:
            info = inlet.info(max(2.0, seconds))
            inlet.open_stream(max(2.0, seconds))
        except (LostError, LslTimeout):
            return False
        self._describe(info)
        self._inlet = inlet
        return True

    def _describe(self, info: Any) -> None:
        if info.channel_format() == pylsl.cf_string or not info.nominal_srate():
            raise EdgeError(f"{self.name} is not a regularly sampled stream of numbers.")
        count = info.channel_count()
        labels = labels_for(self.name, count, info.get_channel_labels(), self._labels)
        stated = (info.get_channel_units() or []) + [None] * count
        units = [self._unit or unit or "" for unit in stated[:count]]
        scales = {
            i: _scale(units[i] or "uV") for i in range(count) if not is_other_signal(labels[i])
        }
        self._rows = [i for i, scale in scales.items() if scale]
        if not self._rows:
            raise EdgeError(
                f"{self.name} has no EEG in volts (units: {listed(sorted(set(units)))}). Add "
                "?unit=uV."
            )
        if not all(units[i] for i in self._rows):
            warn(f"{self.name} states no unit. Reading as µV; add ?unit=V or ?unit=mV otherwise.")
        channels = tuple(labels[i] for i in self._rows)
        if self.channels and (channels, info.nominal_srate()) != (self.channels, self.sample_rate):
            raise EdgeError(f"{self.name} came back with other channels or rate. Start again.")
        self.channels, self.sample_rate = channels, info.nominal_srate()
        self._scales = np.array([scales[i] for i in self._rows])[:, None]

    def _poll(self) -> Iterator[Arrival]:
        if self._inlet is None and not self._connect(0.5):
            return
        rows, stamps = self._pull()
        if not stamps:
            return
        silence, missing = self._silence_seconds, 0
        if self._last_stamp is not None and self._lateness(stamps) > _JITTER_SECONDS:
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
