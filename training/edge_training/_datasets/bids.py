"""BIDS, as SzCORE (`eventType`, `dateTime`) and MNE-BIDS (`trial_type`, scans.tsv) write it."""

import json
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from edge_sdk import EdgeError, Seizure
from edge_sdk._base import listed, warn
from edge_sdk._recordings import names_seizure
from edge_training._datasets.cells import Conventions
from edge_training._datasets.dataset import Dataset, Entry, Request, grouped
from edge_training._datasets.entries import (
    entry_without_signal,
    readable_entries,
    subject_of,
    with_seizures,
)
from edge_training._datasets.tables import Row, read_table, read_text

_RUN_FILE = r"sub-[^_]+_.*i?eeg\.(edf|bdf|json)"
_EVENTS = {
    "onset": ["onset"],
    "duration": ["duration"],
    "label": ["eventtype", "trialtype"],
    "began": ["datetime"],
    "length": ["recordingduration"],
}


def recognises(request: Request) -> bool:
    return bool(request.matching(_RUN_FILE))


def read(request: Request) -> Dataset:
    scans: dict[str, str] = {}
    for file in request.matching(r"sub-.*_scans\.tsv"):
        table = read_table(file, {"file": ["filename"], "began": ["acqtime"]}, ["file"])
        scans |= {Path(row["file"]).stem: row["began"] for row in (table.rows if table else ())}
    runs = dict.fromkeys(file.with_suffix(".json") for file in request.matching(_RUN_FILE))
    subjects, mains = [], set()
    for id, sidecars in request.select(grouped(runs, lambda f: f.name.split("_")[0][4:])).items():
        entries = []
        for sidecar in sidecars:
            facts = _read_sidecar(sidecar)
            mains.add(str(facts.get("PowerLineFrequency"))[:2])
            entries += _run(request, sidecar, facts, scans.get(sidecar.stem))
        if absent := [entry.path.name for entry in entries if not entry.channels]:
            warn(f"{id}: no EDF or BDF signal for {listed(absent, 1)}; counted from the sidecars.")
        subjects.append(subject_of(id, entries))
    return Dataset("BIDS", request.root, tuple(subjects), mains_hz=50.0 if "50" in mains else None)


def _read_sidecar(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(read_text(path))) if path.is_file() else {}
    except (ValueError, TypeError) as error:
        raise EdgeError(f"{path} is not a JSON object: {error}.") from None


def _run(
    request: Request, sidecar: Path, facts: dict[str, Any], scanned: str | None
) -> list[Entry]:
    events_file = sidecar.with_name(re.sub(r"i?eeg\.json$", "events.tsv", sidecar.name))
    events = read_table(events_file, _EVENTS, ["onset"]) if events_file.is_file() else None
    if events_file.is_file() and not (events and "label" in events.headings):
        warn(f"{events_file.name} lacks onset, or eventType or trial_type, and is not used.")
    rows = events.rows if events else ()
    first = rows[0] if rows else Row("", {})
    number = Conventions((), "\t").number
    signals = [file for s in (".edf", ".bdf") if (file := sidecar.with_suffix(s)).is_file()]
    if signals:
        entries = readable_entries(signals[:1], request.root)
    else:
        path = sidecar.with_suffix(".edf")
        length = number(str(facts.get("RecordingDuration") or first["length"] or 0), sidecar.name)
        entries = [entry_without_signal(path, request.name(path), length)]
    seizures = [
        Seizure(number(row["onset"], row.where), number(row["duration"] or "0", row.where))
        for row in rows
        if names_seizure(row["label"])
    ]
    began = _moment(scanned or first["began"], sidecar)
    return [
        with_seizures(
            replace(entry, began=began or entry.began), seizures if rows else entry.seizures
        )
        for entry in entries
    ]


def _moment(text: str, sidecar: Path) -> datetime | None:
    try:
        return datetime.fromisoformat(text[:19]) if text else None
    except ValueError:
        raise EdgeError(f"{sidecar.stem}: the start {text!r} is not YYYY-MM-DDTHH:MM:SS.") from None
