"""Two published forms of table that have no headings to say what they are."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from edge_sdk._base import warn
from edge_sdk._recordings import Mapping, Mark, Meaning, meaning_of
from edge_training._datasets.dataset import Entry
from edge_training._datasets.sheets.cells import Conventions
from edge_training._datasets.sheets.grid import Grid, Line

Marks = list[tuple[Entry, Mark]]


def read_seizeit1(
    path: Path, grids: list[Grid], entries: Sequence[Entry], mapping: Mapping
) -> Marks | None:
    """`NAME_a1.tsv` beside `NAME.edf` has a row of start, stop and type for each seizure."""
    own = [e for e in entries if re.fullmatch(rf"{re.escape(e.path.stem)}_a\d\.tsv", path.name)]
    if len(own) != 1:
        return None
    grid = next(grid for grid in grids if grid.delimiter == "\t")
    number, marks = Conventions((), "\t").number, []
    for line, cells in _data(grid):
        start, stop, kind = [*cells, "", ""][:3]
        where = f"{grid.name} line {line}"
        onset = number(start, where)
        end = onset if stop.lower() in ("", "none") else number(stop, where)
        meaning = meaning_of(kind, mapping)
        meaning = Meaning.SEIZURE if meaning in (Meaning.UNKNOWN, Meaning.KIND) else meaning
        marks.append((own[0], Mark(onset, end - onset, kind or "seizure", meaning, where)))
    return marks


def read_per_second(grids: list[Grid], entries: Sequence[Entry]) -> Marks | None:
    """A column of 0 and 1 for each recording, as in the Helsinki neonatal dataset.

    The proof is that a column has as many rows as its recording has seconds.
    """
    grid = max(grids, key=lambda grid: len(next(_data(grid), (0, []))[1]))
    rows: list[list[str]] = []
    for _, cells in _data(grid):
        if rows and not set(cells) <= {"0", "1", "", "0.0", "1.0", "NaN"}:
            return None
        rows.append(cells)
    marks: Marks = []
    matched, unmatched = set[str](), []
    for index, heading in enumerate(rows[0] if rows else ()):
        column = [row[index][:1] for row in rows[1:] if row[index:] and row[index][:1].isdigit()]
        owners = [entry for entry in entries if _is_named(entry, heading)]
        if len(entries) == len(rows[0]) == 1:
            owners = list(entries)
            if heading in ("0", "1") and len(column) + 1 == round(entries[0].duration):
                column.insert(0, heading)
            elif re.search(r"[^\W\d]", heading) and not _is_named(entries[0], heading):
                is_label = heading.lower() in ("label", "y", "class")
                owners = owners * (is_label or meaning_of(heading, Mapping()) is Meaning.SEIZURE)
        if len(owners) != 1 or abs(len(column) - owners[0].duration) >= 1:
            unmatched.append(heading)
            continue
        matched.add(owners[0].name)
        marks += [(owners[0], mark) for mark in _runs(grid.name, column)]
    if not matched:
        return None
    warn(f"{grid.name} is read as a label for each second, 1 for a seizure.")
    if unmatched:
        warn(f"{grid.name}: {len(unmatched)} columns fit no recording by name and length.")
    return marks


def _is_named(entry: Entry, heading: str) -> bool:
    numbers = [digits.lstrip("0") for digits in re.findall(r"\d+", entry.path.stem)]
    by_number = heading.isdecimal() and numbers == [heading.lstrip("0")]
    return by_number or heading.lower() in (entry.path.stem.lower(), entry.path.name.lower())


def _runs(name: str, column: list[str]) -> Iterator[Mark]:
    second = 0
    for value, run in groupby(column):
        length = len(list(run))
        if value == "1":
            yield Mark(second, length, f"1 in {name}", Meaning.SEIZURE, f"{name} at {second} s")
        second += length


def _data(grid: Grid) -> Iterator[Line]:
    return (line for line in grid.lines() if not line[1][0].startswith("#"))
