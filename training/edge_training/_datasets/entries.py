"""Describes recordings, and puts one subject's in order."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from edge_sdk import DataWarning, EdgeError, Recording, Seizure, read_recording
from edge_sdk._base import warn
from edge_training._datasets.dataset import Entry, Subject

EDF_NAME = r".*\.[eb]df"
DAY_SECONDS = 86400.0

_CLOCK_SLACK_SECONDS = 60.0


def edf_entry(path: Path, name: str) -> Entry:
    recording = read_recording(path)
    return Entry(
        name=name,
        path=path,
        open=partial(_reopen, path),
        channels=recording.channels,
        sample_rate=recording.sample_rate,
        duration=recording.duration,
        seizures=recording.seizures,
        gaps=recording.gaps,
        began=recording.start,
        clock_seconds=recording._clock_seconds,
        simulated=recording._simulated,
    )


def readable_entries(paths: Iterable[Path], root: Path) -> list[Entry]:
    entries = []
    for path in paths:
        try:
            entries.append(edf_entry(path, path.relative_to(root).as_posix()))
        except EdgeError as error:
            warn(f"Left out: {str(error).replace(f'{root}/', '')}")
    return entries


def entry_without_signal(path: Path, name: str, duration: float, sample_rate: float = 0.0) -> Entry:
    """Known from annotations alone: it can be counted, but not trained on."""
    return Entry(name, path, partial(read_recording, path), (), sample_rate, duration)


def _reopen(path: Path) -> Recording:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # they are in the dataset's notes already
        return read_recording(path)


def with_seizures(entry: Entry, seizures: Iterable[Seizure]) -> Entry:
    """Keep the seizures that lie in the recording, joining overlaps and reporting the rest."""
    kept: list[Seizure] = []
    for seizure in sorted(seizures):
        where = f"{entry.name}: the seizure at {seizure.onset:g} s"
        if seizure.duration < 0:
            raise EdgeError(f"{where} ends before it starts. Correct its annotation.")
        if seizure.end < 0 or seizure.onset >= entry.duration:
            warn(f"{where} is outside the recording of {entry.duration:g} s, and is left out.")
            continue
        if seizure.onset < 0 or seizure.end > entry.duration + 1:
            side = "starts before" if seizure.onset < 0 else "ends after"
            warn(f"{where} {side} the recording of {entry.duration:g} s, and is cut to fit.")
        elif seizure.duration == 0:
            warn(f"{where} has no duration. It serves for prediction, but cannot train detection.")
        onset, end = max(0.0, seizure.onset), min(seizure.end, entry.duration)
        if kept and onset <= kept[-1].end:
            previous = kept.pop()
            onset, end = previous.onset, max(end, previous.end)
        kept.append(Seizure(onset, round(end - onset, 6)))
    return replace(entry, seizures=tuple(kept))


def subject_of(id: str, entries: list[Entry], *, trust_dates: bool = True) -> Subject:
    """Place the entries by their start times, or keep them apart if those make no timeline."""
    dated = sorted(((e.began, e) for e in entries if e.began), key=lambda pair: pair[0])
    starts = [((began - dated[0][0]).total_seconds(), entry) for began, entry in dated]
    timeline = len(entries) <= 1 or (
        trust_dates
        and len(dated) == len(entries)
        and all(
            later - earlier >= max(entry.duration - _CLOCK_SLACK_SECONDS, entry.duration / 2)
            for (earlier, entry), (later, _) in pairwise(starts)
        )
    )
    if not timeline and trust_dates:
        warn(
            f"{id}: start times are missing or overlap, so the time between recordings is unknown."
        )
    if not timeline or not starts:
        starts = [(0.0, entry) for entry in entries]
    placed, free = [], 0.0
    for start, entry in starts:
        placed.append(replace(entry, start=max(start, free)))
        free = placed[-1].start + entry.duration + (0 if timeline else 7 * DAY_SECONDS)
    person = id.replace("chb21", "chb01")  # recorded a year and a half apart
    return Subject(id, person, tuple(placed), timeline)
