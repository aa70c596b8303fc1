"""The header of an EDF or BDF file, read as leniently as real files require."""

import math
import os
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from edge_sdk._base import MAX_SOURCE_CHANNELS, EdgeError, warn

MAX_RECORD_BYTES = 1 << 28
SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    gain: float
    """Physical units per count; NaN if the ranges are empty or unreadable."""
    zero: float
    span: float
    """Of the physical range."""
    samples: int
    """Per record."""
    offset: int
    """Bytes from the start of a record."""

    @property
    def holds_annotations(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class Header:
    size: int
    sample_bytes: int
    record_bytes: int
    record_seconds: float
    records: int
    discontinuous: bool
    patient: str
    day: date | None
    clock_seconds: float | None
    recording_field: str
    signals: tuple[Signal, ...]


def decode(raw: bytes) -> str:
    """The standard says ASCII; files hold UTF-8 or Latin-1."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return text.replace("\0", " ").strip()


def starts_like_edf(fixed: bytes) -> bool:
    """Emotiv writes a version of its own, so another number will do if the sizes agree."""
    if len(fixed) < 256:
        return False
    if fixed[1:8] == b"BIOSEMI" or decode(fixed[:8]) == "0":
        return True
    sizes_agree = _number(fixed[184:192]) == 256 * (_number(fixed[252:256]) + 1)
    return sizes_agree and not math.isnan(_number(fixed[:8]))


def read_header(path: Path) -> Header:
    with open(path, "rb") as file:
        fixed = file.read(256)
        is_bdf = fixed[1:8] == b"BIOSEMI"
        if not starts_like_edf(fixed):
            raise EdgeError(f"{path} is not an EDF or BDF file. Export the recording as EDF.")
        if not is_bdf and decode(fixed[:8]) != "0":
            warn(f"{path.name}: the version is {decode(fixed[:8])!r}, not 0. Reading it as EDF.")
        count = _whole(path, "number of signals", fixed[252:256])
        if count == 0:
            raise EdgeError(f"{path} holds no signal.")
        if count > MAX_SOURCE_CHANNELS:
            raise EdgeError(f"{path} has {count} channels; the limit is {MAX_SOURCE_CHANNELS}.")
        fields = file.read(256 * count)
        file_size = os.fstat(file.fileno()).st_size
    if len(fields) < 256 * count:
        raise _beyond_repair(path, "the file ends inside it")
    sample_bytes = 3 if is_bdf else 2
    signals = _signals(path, fields, count, sample_bytes)
    record_bytes = sum(signal.samples for signal in signals) * sample_bytes
    if not 0 < record_bytes <= MAX_RECORD_BYTES:
        raise _beyond_repair(path, f"a record of {record_bytes} bytes; the limit is 1 to 256 MiB")
    record_seconds = _number(fixed[244:252])
    if not (record_seconds == 0 or 1e-9 <= record_seconds < 1e9):
        raise _beyond_repair(path, f"the record duration is {decode(fixed[244:252])!r}")

    size, stated_size = 256 * (count + 1), _number(fixed[184:192])
    stated_records = _number(fixed[236:244])
    if stated_size > size and stated_size + stated_records * record_bytes == file_size:
        size = int(stated_size)  # some recorders append fields of their own
    records = (file_size - size) // record_bytes
    if records and records != stated_records:
        warn(
            f"{path.name}: the header counts {decode(fixed[236:244])} records but the file holds "
            f"{records} whole ones ({records * record_seconds:g} s). Reading those."
        )
    return Header(
        size=size,
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        record_seconds=record_seconds,
        records=records,
        discontinuous=fixed[193:197] == b"DF+D",
        patient=_patient(decode(fixed[8:88])),
        day=_day(decode(fixed[168:176]), decode(fixed[88:168])),
        clock_seconds=_clock(decode(fixed[176:184])),
        recording_field=decode(fixed[88:168]),
        signals=signals,
    )


def _signals(path: Path, fields: bytes, count: int, sample_bytes: int) -> tuple[Signal, ...]:
    columns, start = [], 0
    for width in SIGNAL_FIELD_WIDTHS:
        columns.append([fields[start + i * width : start + (i + 1) * width] for i in range(count)])
        start += width * count
    signals, offset = [], 0
    for label, _, unit, *ranges, _, samples, _ in zip(*columns, strict=True):
        low, high, digital_low, digital_high = map(_number, ranges)
        empty = low == high or not abs(digital_high - digital_low) >= 1
        gain = math.nan if empty else (high - low) / (digital_high - digital_low)
        length = _whole(path, f"sample count of {decode(label)!r}", samples)
        zero, span = low - gain * digital_low, abs(high - low)
        signals.append(Signal(decode(label), decode(unit), gain, zero, span, length, offset))
        offset += length * sample_bytes
    return tuple(signals)


def _number(field: bytes) -> float:
    try:
        value = float(decode(field).replace(",", "."))
    except ValueError:
        return math.nan
    return value if abs(value) < 1e15 else math.nan


def _whole(path: Path, meaning: str, field: bytes) -> int:
    value = _number(field)
    if not (value >= 0 and value.is_integer()):
        raise _beyond_repair(path, f"the {meaning} is {decode(field)!r}")
    return int(value)


def _beyond_repair(path: Path, reason: str) -> EdgeError:
    return EdgeError(f"{path} has a header beyond repair: {reason}. Export or copy it again.")


def _patient(field: str) -> str:
    """EDF+ has code, sex, birthdate and name. Plain EDF has free text, which may be a name."""
    parts = field.split()
    if len(parts) < 4 or parts[1].upper() not in ("M", "F", "X"):
        return f"name:{field}" if field else ""
    return parts[0] if parts[0].upper() != "X" else f"name:{parts[3]}"


def _day(field: str, recording_field: str) -> date | None:
    parts = re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+(\d\d?|yy)", field)
    if not parts or [part.lstrip("0") for part in parts.groups()] == ["1", "1", "85"]:
        return None  # the standard's placeholder
    full = re.match(r"Startdate \d\d-[A-Za-z]{3}-(\d{4})", recording_field)
    try:
        if full and (parts[3] == "yy" or int(full[1]) % 100 == int(parts[3])):
            year = int(full[1])
        else:
            year = 1985 + (int(parts[3]) - 85) % 100
        return date(year, int(parts[2]), int(parts[1]))
    except ValueError:
        return None


def _clock(field: str) -> float | None:
    parts = re.fullmatch(r"(\d\d?)\D+([0-5]?\d)\D+([0-5]?\d)", field)
    return 3600.0 * int(parts[1]) + 60 * int(parts[2]) + int(parts[3]) if parts else None
