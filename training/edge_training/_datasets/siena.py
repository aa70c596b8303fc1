"""Siena. Seizures are clock times in typed lists; the dates were anonymised, so no timeline."""

import re
from dataclasses import replace
from pathlib import Path

from edge_sdk import EdgeError, Seizure
from edge_sdk._base import warn
from edge_training._datasets.dataset import Dataset, Entry, Request, Subject
from edge_training._datasets.entries import (
    DAY_SECONDS,
    entry_without_signal,
    readable_entries,
    subject_of,
    with_seizures,
)
from edge_training._datasets.tables import read_text

_LIST = r"Seizures-list-PN\d+\.txt"
_FIELD = re.compile(
    r"^\s*(file name|(?:registration|seizure)? ?(?:start|end) time)\s*:(.*)",
    re.IGNORECASE | re.MULTILINE,
)


def recognises(request: Request) -> bool:
    return bool(request.matching(_LIST))


def read(request: Request) -> Dataset:
    lists = {file.stem.rpartition("-")[2]: file for file in request.matching(_LIST)}
    subjects = tuple(_subject(request, id, file) for id, file in request.select(lists).items())
    return Dataset("Siena", request.root, subjects, mains_hz=50.0)


def _subject(request: Request, id: str, path: Path) -> Subject:
    found = readable_entries(request.matching(rf"{id}(\D.*)?\.edf"), request.root)
    entries = {entry.path.name: entry for entry in found}
    seizures: dict[str, list[Seizure]] = {}
    fields: dict[str, str] = {}  # a field holds until it is given again
    for key, value in _FIELD.findall(read_text(path)):
        key = key.lower().removeprefix("seizure").strip()
        fields[key] = value.strip()
        if key != "end time":
            continue
        name = _file_name(fields.get("file name", ""), found)
        if name not in entries:
            warn(f"{id}: there is no signal for {name}; it is counted from the list.")
            start, stop = (_clock(path, fields, f"registration {e} time") for e in ("start", "end"))
            absent = path.with_name(name)
            entry = entry_without_signal(absent, request.name(absent), (stop - start) % DAY_SECONDS)
            entries[name] = replace(entry, clock_seconds=start)
        began = entries[name].clock_seconds
        if began is None:
            began = _clock(path, fields, "registration start time")
        onset, end = _clock(path, fields, "start time"), _clock(path, fields, "end time")
        seizure = Seizure((onset - began) % DAY_SECONDS, (end - onset) % DAY_SECONDS)
        seizures.setdefault(name, []).append(seizure)
    described = [with_seizures(entry, seizures.get(name, [])) for name, entry in entries.items()]
    return subject_of(id, described, trust_dates=False)


def _file_name(written: str, found: list[Entry]) -> str:
    """The lists have slips such as PNO6-1.edf for PN06-1.edf, and PN11-.edf for PN11-1.edf."""
    name = Path(written.replace("PNO", "PN0")).name or "unnamed.edf"
    stem = Path(name).stem.rstrip("-")
    close = [
        e.path.name for e in found if e.path.stem == stem or e.path.stem.startswith(stem + "-")
    ]
    return close[0] if len(close) == 1 else name


def _clock(path: Path, fields: dict[str, str], key: str) -> float:
    text = fields.get(key, "")
    times = re.findall(r"(\d\d?)[.:](\d\d)[.:](\d\d)", text.replace(" ", ""))
    if not times:
        raise EdgeError(f"{path.name}: the {key} {text!r} is not a time like 19.58.36.")
    if len(times) > 1:
        warn(f"{path.name}: the {key} {text!r} gives several times. Using the first.")
    return 3600.0 * int(times[0][0]) + 60 * int(times[0][1]) + int(times[0][2])
