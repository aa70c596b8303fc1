"""A user's table of seizures, in seconds or clock times."""

import re
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path, PureWindowsPath

from edge_sdk import EdgeError, Seizure
from edge_sdk._base import listed, warn
from edge_sdk._recordings import names_seizure
from edge_training._datasets.cells import Conventions, split_clock
from edge_training._datasets.dataset import Entry
from edge_training._datasets.entries import DAY_SECONDS
from edge_training._datasets.tables import Row, Table, read_table


def _headings(*words: str) -> list[str]:
    return [f"{a}{word}{b}" for a in ("", "seizure") for word in words for b in ("", "time")]


_COLUMNS = {
    "file": ["file", "filename", "recording", "edf", "path"],
    "date": ["date", "day"],
    "onset": _headings("onset", "start", "begin"),
    "end": _headings("end", "offset", "stop"),
    "duration": _headings("duration", "length"),
    "label": ["label", "event", "eventtype", "trialtype", "annotation", "description"],
}
_NOT_SEIZURES = r"bckg|background|impd|(inter|pre|post)[ -]?ictal"


def read_seizures(path: Path, entries: list[Entry]) -> Iterator[tuple[Entry, Seizure]]:
    table = read_table(path, _COLUMNS, ["onset"])
    if table is None:
        warn(f"{path.name} has no `onset` or `start` column, so no seizures are taken from it.")
        return
    times = _Times(table)
    skipped = set()
    for row in table.rows:
        if row["label"] and not names_seizure(row["label"]):
            skipped.add(row["label"])
        elif row["onset"] or row["end"] or row["duration"]:
            if not row["onset"]:
                raise EdgeError(f"{row.where} has no onset. Fill it in, or remove the row.")
            found = _locate(row, times, _candidates(path, row, entries))
            if found:
                yield found
    if unknown := sorted(s for s in skipped if not re.fullmatch(_NOT_SEIZURES, s, re.IGNORECASE)):
        warn(f"{path.name}: rows labelled {listed(unknown)} are not counted as seizures.")


def _candidates(table: Path, row: Row, entries: list[Entry]) -> list[Entry]:
    if not row["file"]:
        # night1.csv and night1_seizures.csv belong to night1.edf, not to night10.edf.
        own = [
            entry
            for entry in entries
            if entry.path.parent == table.parent
            and re.match(rf"{re.escape(entry.path.stem)}(?![^\W_])", table.stem, re.IGNORECASE)
        ]
        return [max(own, key=lambda entry: len(entry.path.stem))] if own else entries
    written = PureWindowsPath(row["file"].lower())
    named = [e for e in entries if written.name in (e.path.name.lower(), e.path.stem.lower())]
    exact = [e for e in named if PureWindowsPath(e.path) == PureWindowsPath(table.parent, written)]
    if not named:
        warn(f"{row.where}: there is no recording {row['file']!r}, so its seizure is left out.")
    return exact or named


class _Times:
    def __init__(self, table: Table) -> None:
        self._headings = table.headings
        cells = (row[c] for row in table.rows for c in ("date", "onset", "end", "duration"))
        self._conventions = Conventions(cells, table.delimiter)

    def seconds(self, row: Row, column: str) -> float:
        unit = re.search(r"(?<![a-z])(ms|min|minutes)\b", self._headings[column].lower())
        scale = 1.0 if not unit else 0.001 if unit[1] == "ms" else 60.0
        return self._conventions.number(row[column], row.where) * scale

    def onsets(self, row: Row, entry: Entry) -> list[float]:
        """Every moment of this recording that the onset cell may mean."""
        day, clock = split_clock(row["onset"])
        if clock is None:
            return [self.seconds(row, "onset")]
        day = day or split_clock(row["date"])[0]
        if day and entry.began:
            midnight = datetime.combine(self._conventions.date(day, row.where), time())
            return [(midnight - entry.began).total_seconds() + clock]
        if entry.clock_seconds is None:
            raise EdgeError(f"{row.where}: {entry.name} has no start time. Give onsets in seconds.")
        first = (clock - entry.clock_seconds) % DAY_SECONDS
        days = max(0, int((entry.duration - first) // DAY_SECONDS))
        return [first + i * DAY_SECONDS for i in range(days + 1)]

    def duration(self, row: Row) -> float:
        if row["duration"]:
            if row["duration"].count(":") == 1:
                raise EdgeError(f"{row.where}: {row['duration']!r} is ambiguous. Write seconds.")
            clock = split_clock(row["duration"])[1]
            return self.seconds(row, "duration") if clock is None else clock
        if not row["end"]:
            return 0.0
        start, stop = split_clock(row["onset"])[1], split_clock(row["end"])[1]
        if start is None and stop is None:
            return self.seconds(row, "end") - self.seconds(row, "onset")
        if start is None or stop is None:
            raise EdgeError(f"{row.where}: give onset and end both in seconds or both as times.")
        # Past midnight is a short step forward; a short step back stays negative.
        return (stop - start + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2


def _locate(row: Row, times: _Times, entries: list[Entry]) -> tuple[Entry, Seizure] | None:
    places = [(entry, onset) for entry in entries for onset in times.onsets(row, entry)]
    in_seconds = split_clock(row["onset"])[1] is None
    if len(places) > 1 and not in_seconds:
        places = [(entry, onset) for entry, onset in places if 0 <= onset < entry.duration]
        if not places:
            warn(f"{row.where}: the seizure at {row['onset']} is outside every recording.")
    if len(places) > 1:
        raise EdgeError(
            f"{row.where}: the onset {row['onset']!r} is ambiguous, as it fits several recordings "
            "or days. Add a `file` column, or write YYYY-MM-DD HH:MM:SS."
        )
    duration = times.duration(row)
    if duration < 0:
        raise EdgeError(f"{row.where}: the seizure ends before it starts. Correct the row.")
    return (places[0][0], Seizure(places[0][1], duration)) if places else None
