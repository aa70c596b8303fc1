"""One continuous EDF+ or BDF+ file that is whole on disk after every record."""

import os
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import atomic_path
from edge_sdk._recordings import SIGNAL_FIELD_WIDTHS, decode_int24

EQUIPMENT = "edge-sdk"

_ANNOTATION_BYTES = 240
_SYNC_RECORDS = 10
_START_OFFSET = 88
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


@dataclass(frozen=True)
class Layout:
    channels: tuple[str, ...]
    samples: int
    """Of each channel in a record."""
    seconds: float
    kind: str

    @property
    def width(self) -> int:
        return 3 if self.kind == "BDF" else 2

    @property
    def reach_microvolts(self) -> int:
        return 262143 if self.kind == "BDF" else 8191

    @property
    def counts_per_microvolt(self) -> int:
        return 32 if self.kind == "BDF" else 4

    @property
    def signal_bytes(self) -> int:
        return len(self.channels) * self.samples * self.width

    def offset(self, record: int) -> int:
        return 256 * (len(self.channels) + 2) + record * (self.signal_bytes + _ANNOTATION_BYTES)


class EdfFile:
    """DC-coupled electrodes sit far from zero, so each channel's range has its own centre."""

    def __init__(
        self, path: Path, layout: Layout, began: datetime, centres: NDArray[np.int64]
    ) -> None:
        self.path, self._layout, self.began, self.centres = path, layout, began, centres
        self.records = 0
        self._waiting: deque[bytes] = deque()
        self._spare_record = self._spare_used = 0
        self._file = open(path, "x+b", buffering=0)  # noqa: SIM115

    @property
    def size(self) -> int:
        return self._layout.offset(self.records)

    def append(self, microvolts: NDArray[np.float32]) -> None:
        if not self.records:
            self._put(0, self._header(self.centres))
        stamp = self._stamp(self.records).ljust(_ANNOTATION_BYTES, b"\0")
        self._put(self.size, self._encoded(microvolts - self.centres[:, None]) + stamp)
        self._put(236, f"{self.records + 1:<8}".encode())
        self.records += 1
        if self._place_annotations() or self.records % _SYNC_RECORDS == 0:
            os.fsync(self._file.fileno())

    def annotate(self, seconds: float, text: str, duration: float | None = None) -> None:
        length = "" if duration is None else f"\x15{duration:.4f}"
        self._waiting.append(f"+{seconds:.4f}{length}\x14{text}\x14\0".encode())
        if self._place_annotations():
            os.fsync(self._file.fileno())

    def set_start(self, began: datetime) -> None:
        """Correct the date in the header, if it differs."""
        if began != self.began:
            self.began = began
            self._put(0, self._header(self.centres))

    def recentre(self, centres: NDArray[np.int64]) -> None:
        """Writes the file again. Values keep their exact size unless they leave the new range."""
        layout, shift = self._layout, (self.centres - centres)[:, None]
        with atomic_path(self.path) as temporary, open(temporary, "wb") as out:
            out.write(self._header(centres))
            for index in range(self.records):
                start, stop = layout.offset(index), layout.offset(index + 1)
                record = os.pread(self._file.fileno(), stop - start, start)
                raw = np.frombuffer(record, np.uint8, layout.signal_bytes)
                counts = raw.view("<i2") if layout.width == 2 else decode_int24(raw)
                old = counts.reshape(-1, layout.samples) / layout.counts_per_microvolt
                out.write(self._encoded(old + shift) + record[layout.signal_bytes :])
        self._file.close()
        self._file, self.centres = open(self.path, "r+b", buffering=0), centres  # noqa: SIM115

    def close(self) -> None:
        with suppress(OSError, ValueError), self._file:
            self._file.truncate(self.size)  # a full disk leaves part of a record
            os.fsync(self._file.fileno())
        if not self.records:
            with suppress(OSError):
                self.path.unlink()

    def _encoded(self, from_centre: NDArray[np.floating]) -> bytes:
        layout = self._layout
        within = from_centre.clip(-layout.reach_microvolts, layout.reach_microvolts)
        counts = np.round(within * layout.counts_per_microvolt).astype("<i4", order="C")
        return counts.reshape(-1, 1).view(np.uint8)[:, : layout.width].tobytes()

    def _stamp(self, record: int) -> bytes:
        return f"+{record * self._layout.seconds:.6f}\x14\x14\0".encode()

    def _place_annotations(self) -> bool:
        """An annotation may stand in any record, so each goes into a recent one that has room."""
        before = len(self._waiting)
        if self._spare_record < self.records - _SYNC_RECORDS:
            self._spare_record, self._spare_used = self.records - _SYNC_RECORDS, 0
        while self._waiting and self._spare_record < self.records:
            used = len(self._stamp(self._spare_record)) + self._spare_used
            if used + len(self._waiting[0]) < _ANNOTATION_BYTES:
                start = self._layout.offset(self._spare_record) + self._layout.signal_bytes
                self._put(start + used, self._waiting[0])
                self._spare_used += len(self._waiting.popleft())
            else:
                self._spare_record, self._spare_used = self._spare_record + 1, 0
        return len(self._waiting) < before

    def _put(self, offset: int, content: bytes) -> None:
        if os.pwrite(self._file.fileno(), content, offset) < len(content):
            raise OSError("the disk is full")

    def _header(self, centres: NDArray[np.int64]) -> bytes:
        layout, began, reach = self._layout, self.began, self._layout.reach_microvolts
        most, whole = reach * layout.counts_per_microvolt, 1 << 8 * layout.width - 1
        signals = [
            (label, "", "uV", c - reach, c + reach, -most, most, "", layout.samples, "")
            for label, c in zip(layout.channels, centres, strict=True)
        ]
        notes = _ANNOTATION_BYTES // layout.width
        signals.append(
            (f"{layout.kind} Annotations", "", "", -1, 1, -whole, whole - 1, "", notes, "")
        )
        fields = [
            ("X X X X", 80),
            (_start_fields(began), 96),
            (layout.offset(0), 8),
            (f"{layout.kind}+C", 44),
            (self.records, 8),
            (f"{layout.seconds:.7g}", 8),
            (len(signals), 4),
            *(
                (signal[i], width)
                for i, width in enumerate(SIGNAL_FIELD_WIDTHS)
                for signal in signals
            ),
        ]
        text = "".join(str(value)[:width].ljust(width) for value, width in fields)
        printable = "".join(c if " " <= c <= "~" else "?" for c in text)
        return (b"\xffBIOSEMI" if layout.kind == "BDF" else b"0       ") + printable.encode()


def redate(path: Path, wrong: datetime, right: datetime) -> Path:
    """Correct the start of a closed file, unless another has taken its name."""
    with open(path, "r+b", buffering=0) as file:
        expected = _start_fields(wrong).encode()
        if os.pread(file.fileno(), len(expected), _START_OFFSET) == expected:
            os.pwrite(file.fileno(), _start_fields(right).encode(), _START_OFFSET)
            os.fsync(file.fileno())
    return path


def _start_fields(began: datetime) -> str:
    day = f"{began:%d}-{_MONTHS.split()[began.month - 1]}-{began:%Y}"
    return f"Startdate {day} X X {EQUIPMENT}".ljust(80) + f"{began:%d.%m.%y%H.%M.%S}"
