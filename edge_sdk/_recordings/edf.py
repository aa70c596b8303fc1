"""EDF, EDF+C, EDF+D and BDF recordings."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, check_source, listed, warn
from edge_sdk._recordings.annotations import find_seizures
from edge_sdk._recordings.edf_annotations import read_annotations
from edge_sdk._recordings.edf_header import Signal, read_header
from edge_sdk._recordings.electrodes import is_other_signal, is_scalp
from edge_sdk._recordings.recording import Recording, Samples
from edge_sdk._recordings.units import microvolts_per

SIMULATOR_EQUIPMENT = "edge-sdk-simulator"

_SINC_REACH = 16
_READ_BYTES = 1 << 24


@dataclass(frozen=True)
class _Segment:
    """Records that follow each other without a gap."""

    first_sample: int
    first_record: int
    records: int


class EdfRecording(Recording):
    def __init__(self, path: Path) -> None:
        self.name, self._path = path.name, path.absolute()
        self._header = header = read_header(path)
        if not header.records or not header.record_seconds:
            raise EdgeError(f"{path} holds no signal, only a header or annotations.")
        self._signals = self._without_duplicates(self._eeg_signals())
        self._per_record = max(signal.samples for signal in self._signals)
        self.channels = tuple(signal.label for signal in self._signals)
        self.sample_rate = round(self._per_record / header.record_seconds, 6)
        check_source(str(path), len(self.channels), self.sample_rate)
        self._simulated = SIMULATOR_EQUIPMENT in header.recording_field

        onsets, annotations = read_annotations(path, header)
        origin = onsets[0] or 0.0
        self._segments = self._find_segments(onsets, origin)
        self.sample_count = self._end(self._segments[-1])
        self.gaps = tuple(
            (self._end(before) / self.sample_rate, after.first_sample / self.sample_rate)
            for before, after in pairwise(self._segments)
        )
        self.annotations = tuple(sorted(replace(a, onset=a.onset - origin) for a in annotations))
        self.seizures = find_seizures(self.name, self.annotations)
        if header.clock_seconds is not None:
            self._clock_seconds = header.clock_seconds + origin
            if header.day and abs(origin) < 1e9:
                midnight = datetime.combine(header.day, time())
                self.start = midnight + timedelta(seconds=self._clock_seconds)

    def _eeg_signals(self) -> list[Signal]:
        """The signals that may be EEG, rescaled to µV."""
        signals, unitless, unusable = [], [], []
        for signal in self._header.signals:
            if signal.holds_annotations or not signal.samples or is_other_signal(signal.label):
                continue
            scale = microvolts_per(signal.unit or "uV")
            if scale is None or math.isnan(signal.gain):
                unusable.append(signal)
                continue
            signals.append(replace(signal, gain=signal.gain * scale, zero=signal.zero * scale))
            if not signal.unit:
                unitless.append(signal.label)
        if not signals:
            found = listed(f"{s.label} [{s.unit}]" for s in self._header.signals)
            raise EdgeError(f"{self.name} holds no signal that is EEG in volts (found: {found}).")
        if unitless:
            warn(f"{self.name}: no unit for {listed(unitless)}. Reading as µV.")
        if lost := [signal.label for signal in unusable if is_scalp(signal.label)]:
            warn(f"{self.name}: left out {listed(lost)}, for want of a voltage unit or a range.")
        scalp = [signal for signal in signals if is_scalp(signal.label)]
        fastest = max(signal.samples for signal in scalp or signals)
        return [signal for signal in signals if signal.samples <= fastest]

    def _without_duplicates(self, signals: list[Signal]) -> list[Signal]:
        kept: dict[str, Signal] = {}
        last = self._header.records - 1
        for signal in signals:
            first = kept.setdefault(signal.label.upper(), signal)
            if first is not signal and any(
                not np.array_equal(self._decode(record, first), self._decode(record, signal))
                for record in (self._records(i, i + 1) for i in {0, last // 2, last})
            ):
                warn(f"{self.name}: two channels named {signal.label} differ. Using the first.")
        return list(kept.values())

    def _find_segments(self, onsets: list[float | None], origin: float) -> list[_Segment]:
        if not self._header.discontinuous:
            return [_Segment(0, 0, len(onsets))]
        starts = [(0, 0)]
        # Onsets written to a millisecond or so are not gaps.
        tolerance = max(1.0, 0.002 * self.sample_rate)
        for record, onset in enumerate(onsets):
            if onset is None:
                raise EdgeError(f"{self.name} is EDF+D, but record {record} has no time stamp.")
            sample = round((onset - origin) * self.sample_rate)
            drift = sample - starts[-1][0] - (record - starts[-1][1]) * self._per_record
            if drift < -tolerance:
                raise EdgeError(
                    f"{self.name}: record {record}, at {onset:g} s, starts before the one before "
                    "it ends. Export the recording again."
                )
            if drift > tolerance:
                starts.append((sample, record))
        stops = [record for _, record in starts[1:]] + [len(onsets)]
        return [_Segment(s, r, stop - r) for (s, r), stop in zip(starts, stops, strict=True)]

    def _end(self, segment: _Segment) -> int:
        return segment.first_sample + segment.records * self._per_record

    def _read(self, first: int, last: int) -> Samples:
        samples = np.full((len(self.channels), last - first), np.nan, np.float32)
        piece = max(1, _READ_BYTES // self._header.record_bytes) * self._per_record
        index = bisect_right(self._segments, first, key=lambda segment: segment.first_sample) - 1
        for segment in self._segments[index:]:
            if segment.first_sample >= last:
                break
            stop = min(last, self._end(segment))
            for start in range(max(first, segment.first_sample), stop, piece):
                out = samples[:, start - first : min(start + piece, stop) - first]
                self._fill(out, segment, start - segment.first_sample)
        return samples

    def _fill(self, out: Samples, segment: _Segment, start: int) -> None:
        slowest = min(signal.samples for signal in self._signals)
        margin = 0 if slowest == self._per_record else math.ceil(_SINC_REACH / slowest)
        low = max(0, start // self._per_record - margin)
        high = min(segment.records, math.ceil((start + out.shape[1]) / self._per_record) + margin)
        records = self._records(segment.first_record + low, segment.first_record + high)
        skip = start - low * self._per_record
        for row, signal in zip(out, self._signals, strict=True):
            values = self._decode(records, signal)
            if signal.samples == self._per_record:
                row[:] = values[skip : skip + len(row)]
            else:
                wanted = np.arange(skip, skip + len(row))
                row[:] = _interpolate(values, wanted, signal.samples, self._per_record)

    def _records(self, first: int, last: int) -> NDArray[np.uint8]:
        size = self._header.record_bytes
        offset = self._header.size + first * size
        raw = np.fromfile(self._path, np.uint8, (last - first) * size, offset=offset)
        if raw.size != (last - first) * size:
            raise EdgeError(f"{self._path} became shorter while it was open. Open it again.")
        return raw.reshape(-1, size)

    def _decode(self, records: NDArray[np.uint8], signal: Signal) -> NDArray[np.floating]:
        width = self._header.sample_bytes
        raw = np.ascontiguousarray(
            records[:, signal.offset : signal.offset + signal.samples * width]
        )
        counts = raw.view("<i2").ravel() if width == 2 else decode_int24(raw)
        return counts * signal.gain + signal.zero


def decode_int24(raw: NDArray[np.uint8]) -> NDArray[np.int32]:
    """Little-endian two's complement."""
    wide = np.zeros((raw.size // 3, 4), np.uint8)
    wide[:, 1:] = raw.reshape(-1, 3)
    return wide.view("<i4").ravel() >> 8


def _interpolate(
    values: NDArray[np.floating], wanted: NDArray[np.int64], slow: int, fast: int
) -> NDArray[np.float64]:
    """Windowed-sinc values of a channel with `slow` samples a record, at indices of `fast`."""
    before, phase = np.divmod(wanted * slow, fast)
    phases, which = np.unique(phase, return_inverse=True)
    total, weight_sum = np.zeros(len(wanted)), np.zeros(len(phases))
    for tap in range(1 - _SINC_REACH, _SINC_REACH + 1):
        distance = tap - phases / fast
        weights = np.sinc(distance) * np.cos(np.pi * distance / (2 * _SINC_REACH)) ** 2
        total += weights[which] * values.take(before + tap, mode="clip")
        weight_sum += weights
    return total / weight_sum[which]
