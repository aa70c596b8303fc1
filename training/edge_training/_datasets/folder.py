"""One person's EDF or BDF files, with seizures in annotations or in tables beside them."""

from edge_training._datasets.dataset import Dataset, Request
from edge_training._datasets.entries import (
    EDF_NAME,
    edf_entry,
    readable_entries,
    subject_of,
    with_seizures,
)
from edge_training._datasets.seizure_table import read_seizures


def recognises(request: Request) -> bool:
    return bool(request.matching(EDF_NAME))


def read(request: Request) -> Dataset:
    (id,) = request.select({request.root.name: None})
    if len(request.files) == 1:
        entries = [edf_entry(request.files[0], request.files[0].name)]
    else:
        entries = readable_entries(request.matching(EDF_NAME), request.root)
    seizures = {entry.name: list(entry.seizures) for entry in entries}
    for table in request.matching(r".*\.[ct]sv"):
        for entry, seizure in read_seizures(table, entries):
            seizures[entry.name].append(seizure)
    entries = [with_seizures(entry, seizures[entry.name]) for entry in entries]
    return Dataset("folder", request.root, (subject_of(id, entries),))
