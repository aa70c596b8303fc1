"""The TUH seizure corpus: `<patient>_s001_t000.edf` with a `.csv_bi` or `.tse` beside it."""

import re
from pathlib import Path

from edge_sdk import EdgeError, Seizure
from edge_sdk._base import warn
from edge_training._datasets.dataset import Dataset, Request, grouped
from edge_training._datasets.entries import readable_entries, subject_of, with_seizures
from edge_training._datasets.tables import read_text

_SUFFIXES = (".csv_bi", ".tse_bi", ".tse")
# `TERM,start,stop,label,confidence` or `start stop label confidence`
_EVENT = re.compile(r"(?:[^,]+,)?\s*(\d+\.?\d*)[,\s]+(\d+\.?\d*)[,\s]+(\w+)([,\s].*)?")
_PREAMBLE = re.compile(r"#|version|channel,|$")


def recognises(request: Request) -> bool:
    return any(file.suffix in _SUFFIXES for file in request.files)


def read(request: Request) -> Dataset:
    files = grouped(request.matching(r".*\.edf"), lambda file: file.stem.split("_")[0])
    subjects = []
    for id, own in request.select(files).items():
        entries = []
        for entry in readable_entries(own, request.root):
            labels = [file for s in _SUFFIXES if (file := entry.path.with_suffix(s)).is_file()]
            if labels:
                entries.append(with_seizures(entry, _read_labels(labels[0])))
            else:
                warn(f"Left out: {entry.name} has no .csv_bi or .tse file.")
        subjects.append(subject_of(id, entries, trust_dates=False))
    return Dataset("TUH", request.root, tuple(subjects), mains_hz=60.0)


def _read_labels(path: Path) -> list[Seizure]:
    seizures = []
    for number, line in enumerate(map(str.strip, read_text(path).splitlines()), 1):
        if _PREAMBLE.match(line):
            continue
        event = _EVENT.fullmatch(line)
        if not event:
            raise EdgeError(
                f"{path.name} line {number} is not start, stop and label: {line!r:.60}."
            )
        if event[3] == "seiz" or event[3].endswith("sz"):
            seizures.append(Seizure(float(event[1]), float(event[2]) - float(event[1])))
    return seizures
