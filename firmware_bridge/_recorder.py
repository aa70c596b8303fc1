"""Keeps a stream as EDF+ or BDF+, whole on disk after every second."""

import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from edge_sdk import Decision, EdgeError, Event
from edge_sdk._base import warn
from edge_sdk._recordings import SIGNAL_FIELD_WIDTHS
from edge_sdk._runtime import event_json
from firmware_bridge._sources import Chunk, Gap, length

_ANNOTATION_BYTES = 240
_MOST_MISSING_SHARE = 0.1
_SYNC_RECORDS = 10
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


class Recorder:
    """A second with more than a tenth missing becomes a gap; shorter drop-outs repeat a sample."""

    def __init__(self, path: Path, channels: tuple[str, ...], sample_rate: float) -> None:
        self._path, self._channels, self._began = path, channels, datetime.now()
        self._width = 3 if path.suffix.lower() == ".bdf" else 2
        self._kind = "BDF" if self._width == 3 else "EDF"
        self._largest, self._reach = (8388607, 262144) if self._width == 3 else (32767, 8192)
        self._record = np.full((len(channels), round(sample_rate)), np.nan, np.float32)
        self._seconds = round(self._record.shape[1] / sample_rate, 6)
        self._position = self._written = 0
        self._centres: np.ndarray | None = None
        self._held = np.zeros(len(channels), np.float32)
        self._annotations, self._waiting = b"", list[bytes]()
        self._clipped = self._failed = False
        try:
            self._file = open(path, "xb", buffering=0)  # noqa: SIM115
        except FileExistsError:
            raise EdgeError(f"{path} exists. Give --record a new name.") from None

    def write(self, chunk: Chunk) -> None:
        size, done = self._record.shape[1], 0
        while done < length(chunk):
            start, left = self._position % size, length(chunk) - done
            count = min(size - start, left)
            if not isinstance(chunk, Gap):
                self._record[:, start : start + count] = chunk[:, done : done + count]
            elif start == 0 and left >= size:
                count = left // size * size
            self._position, done = self._position + count, done + count
            if self._position % size == 0:
                self._finish_record(self._position // size - 1)

    def notify(self, event: Event) -> None:
        if not isinstance(event, Decision) and not self._failed:
            self._waiting.append(
                f"+{event.time:.3f}\x14{event_json(event)['event']}\x14\0".encode()
            )
            if self._written and self._take_annotations():
                end = self._offset(self._written) - _ANNOTATION_BYTES
                self._put(end, self._annotations.ljust(_ANNOTATION_BYTES, b"\0"), sync=True)

    def close(self) -> None:
        with self._file, suppress(OSError):
            os.fsync(self._file.fileno())
        if not self._written:
            self._path.unlink(missing_ok=True)

    def _finish_record(self, index: int) -> None:
        present = np.isfinite(self._record)
        if np.mean(~present.any(0)) <= _MOST_MISSING_SHARE and not self._failed:
            latest = np.maximum.accumulate(
                np.where(present, np.arange(1, present.shape[1] + 1), 0), 1
            )
            values = np.take_along_axis(np.column_stack([self._held, self._record]), latest, 1)
            self._held = values[:, -1]
            self._append(index, values)
        self._record[:] = np.nan

    def _append(self, index: int, microvolts: np.ndarray) -> None:
        if self._centres is None:
            # DC-coupled electrodes sit far from zero, so each range is centred on its channel.
            self._centres = np.median(microvolts, 1).clip(-5e6, 5e6).round().astype(int)
            self._put(0, self._header(self._centres))
        counts = np.round((microvolts - self._centres[:, None]) * (self._largest / self._reach))
        if np.abs(counts).max() > self._largest and not self._clipped:
            self._clipped = True
            warn(
                f"{self._path.name} clips beyond ±{self._reach} µV. A name ending .bdf has more "
                "range."
            )
        raw = counts.clip(-self._largest, self._largest).astype("<i4").reshape(-1, 1).view(np.uint8)
        self._annotations = f"+{index * self._seconds:.6f}\x14\x14\0".encode()
        self._take_annotations()
        if index != self._written:
            self._put(192, f"{self._kind}+D".encode())
        record = raw[:, : self._width].tobytes() + self._annotations.ljust(_ANNOTATION_BYTES, b"\0")
        self._put(self._offset(self._written), record)
        self._written += not self._failed
        self._put(236, f"{self._written:<8}".encode(), sync=self._written % _SYNC_RECORDS == 0)

    def _take_annotations(self) -> bool:
        before = len(self._waiting)
        while self._waiting and len(self._annotations + self._waiting[0]) <= _ANNOTATION_BYTES:
            self._annotations += self._waiting.pop(0)
        return len(self._waiting) < before

    def _offset(self, record: int) -> int:
        return 256 * (len(self._channels) + 2) + record * (
            self._record.size * self._width + _ANNOTATION_BYTES
        )

    def _put(self, offset: int, content: bytes, sync: bool = False) -> None:
        try:
            if not self._failed and os.pwrite(self._file.fileno(), content, offset) < len(content):
                raise OSError("the disk is full")
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            self._failed = True
            warn(f"Recording to {self._path} stopped: {error}. Monitoring goes on.")

    def _header(self, centres: np.ndarray) -> bytes:
        began, digital = self._began, (-self._largest, self._largest)
        signals = [
            (
                label,
                "",
                "uV",
                c - self._reach,
                c + self._reach,
                *digital,
                "",
                self._record.shape[1],
                "",
            )
            for label, c in zip(self._channels, centres, strict=True)
        ]
        signals.append(
            (
                f"{self._kind} Annotations",
                "",
                "",
                -1,
                1,
                digital[0] - 1,
                digital[1],
                "",
                _ANNOTATION_BYTES // self._width,
                "",
            )
        )
        fields = [
            ("X X X X", 80),
            (
                f"Startdate {began:%d}-{_MONTHS.split()[began.month - 1]}-{began:%Y} X X edge-sdk",
                80,
            ),
            (f"{began:%d.%m.%y%H.%M.%S}", 16),
            (self._offset(0), 8),
            (f"{self._kind}+C", 44),
            (0, 8),
            (f"{self._seconds:.7g}", 8),
            (len(signals), 4),
            *(
                (signal[i], width)
                for i, width in enumerate(SIGNAL_FIELD_WIDTHS)
                for signal in signals
            ),
        ]
        text = "".join(str(value)[:width].ljust(width) for value, width in fields)
        return (b"\xffBIOSEMI" if self._width == 3 else b"0       ") + text.encode(
            "ascii", "replace"
        )
