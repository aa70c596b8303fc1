"""One SzCORE or BIDS events file, such as another tool writes for its detections."""

from pathlib import Path

from edge_sdk import EdgeError, Seizure
from edge_sdk._base import existing_file, listed, warn
from edge_sdk._recordings import names_seizure
from edge_training._datasets.cells import Conventions
from edge_training._datasets.tables import read_table

_COLUMNS = {"onset": ["onset"], "duration": ["duration"], "label": ["eventtype", "trialtype"]}


def read_szcore_events(path: Path) -> list[Seizure]:
    """The seizure rows, in order and as written. `bckg` rows are no events."""
    table = read_table(existing_file(path, "an events TSV"), _COLUMNS, list(_COLUMNS))
    if table is None:
        raise EdgeError(f"{path} is no events file, which has onset, duration and eventType.")
    number = Conventions((), table.delimiter).number
    seizures, others = [], set()
    for row in table.rows:
        if not names_seizure(row["label"]):
            others.add(row["label"] or "n/a")
            continue
        if not row["onset"]:
            raise EdgeError(f"{row.where} has no onset. Fill it in, or remove the row.")
        onset, duration = (number(row[c] or "0", row.where) for c in ("onset", "duration"))
        if duration < 0:
            raise EdgeError(f"{row.where}: the seizure ends before it starts. Correct the row.")
        seizures.append(Seizure(onset, duration))
    if unknown := sorted(others - {"bckg"}):
        warn(f"{path.name}: rows labelled {listed(unknown)} are not counted as seizures.")
    return sorted(seizures)
