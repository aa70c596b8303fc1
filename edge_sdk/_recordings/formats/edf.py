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
from edge_sdk._recordings.electrodes import is_scalp
from edge_sdk._recordings.formats.channel_choice import ChannelChoice, Offered, Picks
from edge_sdk._recordings.formats.edf_annotations import read_annotations
from edge_sdk._recordings.formats.edf_header import Signal, read_header
from edge_sdk._recordings.formats.gaps import all_gaps, blank_gaps
from edge_sdk._recordings.layout import Layout
from edge_sdk._recordings.recording import Recording, Samples
from edge_sdk._recordings.units import microvolts_per

SIMULATOR_EQUIPMENT = "edge-sdk-simulator"

_WIDEST_VOLTS = 50.0  # no amplifier's input spans this
_JUMP_SECONDS = 0.1
_SINC_REACH = 16
_READ_BYTES = 1 << 24


@dataclass(frozen=True)
class _Segment:
    """Records that follow each other without a gap."""

    first_sample: int
    first_record: int
    records: int


class EdfRecording(Recording):
    def __init__(self, path: Path, choice: ChannelChoice) -> None:
        self.name, self._path = path.name, path.absolute()
        self._header = header = read_header(path)
        if not header.records or not header.record_seconds:
            raise EdgeError(f"{path} holds no signal, only a header or annotations.")
        self._signals = self._eeg_signals(choice)
        self._per_record = max(signal.samples for signal in self._signals)
        self.sample_rate = round(self._per_record / header.record_seconds, 6)
        check_source(str(path), len(self.channels), self.sample_rate)
        self._simulated = SIMULATOR_EQUIPMENT in header.recording_field
        self._patient, self._files = header.patient, (path,)
        main = Layout(self.channels).main()  # spare inputs often have a far wider range
        named = zip(self.channels, self._signals, strict=True)
        self._step_microvolts = max(abs(signal.gain) for name, signal in named if name in main)

        onsets, annotations = read_annotations(path, header)
        origin = onsets[0] or 0.0
        self._segments = self._find_segments(onsets, origin)
        self.sample_count = self._end(self._segments[-1])
        self.annotations = tuple(sorted(replace(a, onset=a.onset - origin) for a in annotations))
        breaks = [
            (self._end(before) / self.sample_rate, after.first_sample / self.sample_rate)
            for before, after in pairwise(self._segments)
        ]
        self.gaps = all_gaps(self, breaks)
        if header.clock_seconds is not None:
            self._clock_seconds = header.clock_seconds + origin
            if header.day and 1000 < header.day.year < 9000 and abs(origin) < 1e9:
                midnight = datetime.combine(header.day, time())
                self.start = midnight + timedelta(seconds=self._clock_seconds)

    def _eeg_signals(self, choice: ChannelChoice) -> list[Signal]:
        """The signals that may be EEG, rescaled to µV."""
        signals = [s for s in self._header.signals if not s.holds_annotations and s.samples]
        offered = [Offered(signal.label, _fault(signal)) for signal in signals]
        picks = choice.pick(self.name, offered)
        main = Layout(list(picks.names.values())).main()
        fastest = max(signals[i].samples for i, name in picks.names.items() if name in main)
        for index in list(picks.names):
            if signals[index].samples > fastest:
                picks.leave_out(index, "faster than the EEG")
        self._leave_out_duplicates(signals, picks)
        picks.describe(self)
        kept = [signals[index] for index in picks.names]
        if lost := [o.label for o in offered if o.fault and is_scalp(o.label)]:
            warn(f"{self.name}: left out {listed(lost)}, for want of a voltage unit or a range.")
        if unitless := [signal.label for signal in kept if not signal.unit]:
            warn(f"{self.name}: no unit for {listed(unitless)}. Reading as µV.")
        if mislabelled := [signal.label for signal in kept if _says_volts_in_error(signal)]:
            warn(
                f"{self.name}: the unit of {listed(mislabelled)} is V, a scale at which the range "
                f"would be over {_WIDEST_VOLTS:g} V. Reading as µV."
            )
        return [replace(s, gain=s.gain * _scale(s), zero=s.zero * _scale(s)) for s in kept]

    def _leave_out_duplicates(self, signals: list[Signal], picks: Picks) -> None:
        kept: dict[str, Signal] = {}
        last = self._header.records - 1
        for index, name in list(picks.names.items()):
            signal = signals[index]
            if (first := kept.setdefault(name.upper(), signal)) is signal:
                continue
            picks.leave_out(index, "a second channel of that name")
            if any(
                not np.array_equal(self._decode(record, first), self._decode(record, signal))
                for record in (self._records(i, i + 1) for i in {0, last // 2, last})
            ):
                warn(f"{self.name}: two channels named {name} differ. Using the first.")

    def _jumps(self, onsets: list[float | None]) -> bool:
        """Whether a file that claims to be continuous has time stamps that prove a gap."""
        stamps = [onset for onset in onsets if onset is not None]
        slips = np.diff(stamps) - self._header.record_seconds
        if len(stamps) < len(onsets) or not np.any(np.abs(slips) > _JUMP_SECONDS):
            return False
        if np.minimum(slips, 0).sum() < -0.002:
            warn(f"{self.name}: the records' time stamps overlap. Reading it as continuous.")
            return False
        warn(f"{self.name} claims to be continuous, but its time stamps jump. Reading the gaps.")
        return True

    def _find_segments(self, onsets: list[float | None], origin: float) -> list[_Segment]:
        if not (self._header.discontinuous or self._jumps(onsets)):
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
        return blank_gaps(self, samples, first)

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


def _fault(signal: Signal) -> str | None:
    if microvolts_per(signal.unit or "uV") is None:
        return f"in {signal.unit!r}, not volts"
    return None if abs(signal.gain) < 1e15 else "without a range"


def _says_volts_in_error(signal: Signal) -> bool:
    return microvolts_per(signal.unit) == 1e6 and signal.span > _WIDEST_VOLTS


def _scale(signal: Signal) -> float:
    return 1.0 if _says_volts_in_error(signal) else microvolts_per(signal.unit) or 1.0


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
