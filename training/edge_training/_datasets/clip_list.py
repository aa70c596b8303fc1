"""A table of labelled clips: file, label, subject, group."""

from dataclasses import replace
from pathlib import Path

from edge_sdk._base import EdgeError, listed
from edge_training._datasets.dataset import (
    NEGATIVE_LABELS,
    POSITIVE_LABELS,
    Dataset,
    Entry,
    Request,
    Subject,
    grouped,
)
from edge_training._datasets.entries import edf_entry
from edge_training._datasets.tables import Row, Table, read_table

_COLUMNS = {
    "file": ["file", "filename", "path"],
    "label": ["label", "class"],
    "subject": ["subject", "patient"],
    "group": ["group"],
    "onset": ["onset", "start", "starttime", "onsettime", "seizureonset", "seizurestart"],
}


def _clip_lists(request: Request) -> dict[Path, Table]:
    files = request.files if len(request.files) == 1 else request.matching(r".*\.[ct]sv")
    tables = {
        file: read_table(file, _COLUMNS, ["file", "label"])
        for file in files
        if file.parent == request.root and file.suffix.lower() in (".csv", ".tsv", ".txt")
    }
    return {
        file: table for file, table in tables.items() if table and "onset" not in table.headings
    }


def recognises(request: Request) -> bool:
    return bool(_clip_lists(request))


def read(request: Request) -> Dataset:
    lists = _clip_lists(request)
    if not lists:
        raise EdgeError(
            f"{request.files[0]} is no clip list, which has the columns file, label, subject, "
            "group "
            "and no onset. For a table of seizures, give the folder it is in."
        )
    if len(lists) > 1:
        raise EdgeError(f"There are several clip lists: {listed(lists)}. Give one of them.")
    ((path, table),) = lists.items()
    if not table.rows:
        raise EdgeError(f"{path} lists no clips.")
    if any(row["subject"] for row in table.rows):
        for row in table.rows:
            if not row["subject"]:
                raise EdgeError(f"{row.where} has no subject. Fill in every row, or none.")
    spelling = {row["subject"].casefold(): row["subject"] for row in reversed(table.rows)}
    rows = grouped(table.rows, lambda row: spelling[row["subject"].casefold()] or path.stem)
    subjects, seen = [], dict[Path, str]()
    for id, own_rows in request.select(rows).items():
        entries = tuple(_entry(path.parent, row) for row in own_rows)
        for row, entry in zip(own_rows, entries, strict=True):
            if (first := seen.setdefault(entry.path.resolve(), row.where)) != row.where:
                raise EdgeError(f"{row.where} repeats the clip of {first}. List each clip once.")
        subjects.append(Subject(id, id.replace("chb21", "chb01"), entries, timeline=False))
    return Dataset("clip list", path, tuple(subjects))


def _entry(folder: Path, row: Row) -> Entry:
    label = row["label"].lower().replace("-", "")
    if label not in POSITIVE_LABELS + NEGATIVE_LABELS:
        known = listed(POSITIVE_LABELS + NEGATIVE_LABELS)
        raise EdgeError(f"{row.where}: the label {row['label']!r} is not one of {known}.")
    name = row["file"].replace("\\", "/")
    path = folder / name
    if not path.is_file() and path.parent.is_dir():  # written where letter case does not matter
        path = next((p for p in path.parent.iterdir() if p.name.lower() == path.name.lower()), path)
    try:
        entry = edf_entry(path, name)
    except EdgeError as error:
        raise EdgeError(f"{row.where}: {error}") from None
    return replace(entry, label=label, group=row["group"].casefold() or None, seizures=())
