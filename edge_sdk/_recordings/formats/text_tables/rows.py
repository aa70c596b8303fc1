"""The cells of a text file's lines, and the samples in them."""

import csv
import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk._base import EdgeError, warn
from edge_sdk._recordings.formats.text_tables.cells import ClockReader, number_in, read_number
from edge_sdk._recordings.formats.text_tables.timing import Column
from edge_sdk._recordings.text import encoding_of

MAX_BYTES = 4 << 30

_LONGEST_LINE = 1 << 16
_LINES_FOR_DELIMITER = 40

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Wanted:
    """Indices of the columns to load."""

    channels: Sequence[int]
    clock: int | None = None
    counter: int | None = None
    markers: Sequence[int] = ()
    named_columns: int | None = None
    """Cells beyond so many are markers too: muse-lsl widens its rows once one has come."""


@dataclass(frozen=True)
class Loaded:
    """The wanted columns of every row."""

    samples: NDArray[np.float32]
    """(channels, rows)."""
    stamps: Column | None
    counter: Column
    """Zeros if there is none."""
    markers: list[tuple[int, int, str]]
    """(column, index of the sample, text) of each cell that is neither empty nor zero."""


def rows_of(path: Path) -> Iterator[Row]:
    """The lines that are not blank, split at the delimiter that the first of them use."""
    with open(path, "rb") as binary:
        encoding = encoding_of(binary.read(256))
    with open(path, encoding=encoding, errors="replace") as file:
        lines = enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1)
        filled = ((n, line.strip("\n\0\x1a\ufeff")) for n, line in lines)
        filled = ((n, line) for n, line in filled if line.strip(' ,;|\t"'))
        first = list(islice(filled, _LINES_FOR_DELIMITER))
        delimiter = _delimiter([line for _, line in first])
        for number, line in chain(first, filled):
            if delimiter is None:
                yield number, line.split() or [""]
            elif '"' in line:
                quoted = [line.replace("\0", "")]
                yield number, next(csv.reader(quoted, delimiter=delimiter, skipinitialspace=True))
            else:
                yield number, line.split(delimiter)


def _delimiter(lines: list[str]) -> str | None:
    """None for white space. Commas come last, as they may be decimal commas."""
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            return delimiter
    return None


def load(path: Path, rows: Iterator[Row], wanted: Wanted) -> Loaded:
    """A row without any sample may carry a marker, as Mind Monitor's do."""
    if path.stat().st_size > MAX_BYTES:
        raise EdgeError(f"{path} is larger than the limit of 4 GiB for samples as text. Split it.")
    samples, stamps, counter = array("f"), array("d"), array("d")
    markers: list[tuple[int, int, str]] = []
    clock, count, width = ClockReader(), 0, 0
    for number, cells in rows:
        try:
            values = _values(cells, wanted.channels)
            stamp = 0.0 if wanted.clock is None else clock.read(cells[wanted.clock])
            counted = 0.0 if wanted.counter is None else read_number(cells[wanted.counter])
            is_whole = values is None or (len(cells) >= width and abs(stamp) + abs(counted) < 1e19)
        except (ValueError, IndexError):
            is_whole = False
        if not is_whole:
            if next(rows, None) or not count:
                raise EdgeError(f"{path} line {number} is not a row of samples. Mend or remove it.")
            warn(f"{path.name}: the last line is cut off, and is left out.")
            break
        found = _markers(cells, wanted)
        markers += [(column, count, text) for column, text in found]
        if values is None and (found or wanted.clock is not None):
            continue
        width = width or min([len(cells), *wanted.markers, wanted.named_columns or len(cells)])
        samples.extend(values or [math.nan] * len(wanted.channels))
        stamps.append(stamp)
        counter.append(counted)
        count += 1
    if not count:
        raise EdgeError(f"{path} holds no samples.")
    return Loaded(
        np.frombuffer(samples, np.float32).reshape(count, -1).T,
        None if wanted.clock is None else np.frombuffer(stamps),
        np.frombuffer(counter),
        markers,
    )


def _values(cells: list[str], columns: Sequence[int]) -> list[float] | None:
    """None if all are blank. Raises ValueError at text."""
    try:
        return [float(cells[column]) for column in columns]
    except ValueError:
        if not any(cells[column].strip() for column in columns):
            return None
    return [read_number(cells[column]) for column in columns]


def _markers(cells: list[str], wanted: Wanted) -> list[tuple[int, str]]:
    unnamed = range(wanted.named_columns or len(cells), len(cells))
    found = []
    for column in (*wanted.markers, *unnamed):
        if column < len(cells) and (cell := cells[column].strip()) not in ("", "0"):
            code = number_in(cell)
            if code is None and cell.lower() != "false":
                found.append((column, cell))
            elif code and not math.isnan(code):
                found.append((column, f"{code:g}"))
    return found
