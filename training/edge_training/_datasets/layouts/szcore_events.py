"""One SzCORE or BIDS events file."""

from pathlib import Path

from edge_sdk import EdgeError, Seizure
from edge_sdk._base import existing_file
from edge_sdk._recordings import (
    Mapping,
    Mark,
    Meaning,
    count_marks,
    interpret,
    mapping_for,
    report_doubts,
    report_unknown,
)
from edge_training._datasets.sheets import Conventions, Table, label_rows, read_tables

_TIMED = (Meaning.SEIZURE, Meaning.DESCRIBED, Meaning.START, Meaning.END)


def read_szcore_events(path: Path) -> list[Seizure]:
    """The seizures, in order, with those that overlap joined. `bckg` rows are no events."""
    mapping = mapping_for(existing_file(path, "an events TSV").parent)
    table = events_table(path, mapping)
    found = table and table.having("duration") and event_marks(table, mapping)
    if not found:
        raise EdgeError(f"{path} is no events file, which has onset, duration and eventType.")
    seizures, readings = interpret(found[0])
    report_doubts(counts := count_marks(readings))
    report_unknown(counts)
    return list(seizures)


def events_table(path: Path, mapping: Mapping) -> Table | None:
    table = next(read_tables(path, mapping, "onset"), None)
    return table if isinstance(table, Table) else None


def event_marks(table: Table, mapping: Mapping) -> tuple[list[Mark], list[str]] | None:
    """The marks, in seconds as BIDS demands, and the unused headings. None without labels."""
    found = label_rows(table, table.rows, mapping, of_seizures=False, of_marks=False)
    if found is None:
        return None
    cells = (row[role] for row in table.rows for role in ("onset", "duration"))
    number, marks = Conventions(cells, table.grid.delimiter).number, []
    for item in found[0]:
        row = item.row
        if not row["onset"] and item.meaning in _TIMED:
            raise EdgeError(
                f"{row.where} has no onset: it is missing. Fill it in, or remove the row."
            )
        onset, duration = (number(row[role] or "0", row.where) for role in ("onset", "duration"))
        if duration < 0 and item.meaning in _TIMED:
            raise EdgeError(f"{row.where}: the seizure ends before it starts. Correct the row.")
        meaning = item.meaning
        if not row["onset"] and meaning in (Meaning.BARE_START, Meaning.BARE_END):
            meaning = Meaning.UNKNOWN
        marks.append(Mark(onset, duration, item.text, meaning, row.where))
    times = [table.columns[role] for role in ("onset", "duration") if role in table.columns]
    return marks, table.unused([*found[1], *times])
