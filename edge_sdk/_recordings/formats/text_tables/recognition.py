"""Tells a table of samples from other text, and above all from a table of seizures."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edge_sdk._base import MIN_SAMPLE_RATE
from edge_sdk._recordings.electrodes import is_scalp
from edge_sdk._recordings.formats.channel_choice import ChannelChoice
from edge_sdk._recordings.formats.text_tables import timing
from edge_sdk._recordings.formats.text_tables.columns import Table, TableColumn, describe_table
from edge_sdk._recordings.formats.text_tables.general import first_rows, read_table
from edge_sdk._recordings.formats.text_tables.openbci import (
    is_card_row,
    read_card_file,
    read_gui_file,
)
from edge_sdk._recordings.mapping import mapping_for
from edge_sdk._recordings.recording import Recording
from edge_sdk._recordings.text import encoding_of

READERS: dict[str, Callable[[Path, ChannelChoice], Recording]] = {
    "OpenBCI": read_gui_file,
    "OpenBCI SD card": read_card_file,
    "table of samples": read_table,
}

_FEWEST_LEVELS = 12
_FEWEST_UNEXPLAINED_ROWS = 100
_EVENT_HEADING = re.compile(r".*onset.*|start.*|duration.*|probability", re.IGNORECASE)
_NOT_TABLES = (".json", ".jsonl", ".xml", ".html", ".md", ".tse", ".csv_bi", ".tse_bi")


def format_of(path: Path) -> str | None:
    """A key of `READERS`, or None."""
    if path.suffix.lower() in _NOT_TABLES or not _is_text(path):
        return None
    rows = first_rows(path)
    if rows and rows[0][1][0].lstrip('" ').startswith("%OpenBCI"):
        return "OpenBCI"
    if 2 * sum(is_card_row(cells) for _, cells in rows) > len(rows):
        return "OpenBCI SD card"
    mapping = mapping_for(path.parent)
    if mapping.get("file", path.name) == "seizures":
        return None
    table = describe_table(rows, mapping)
    if table is None or any(_EVENT_HEADING.fullmatch(column.label) for column in table.columns):
        return None
    # A rule such as `rate,*.csv,250` must not claim the table of seizures beside the samples.
    is_told = mapping.sample_rate(path) and _is_long(table)
    return "table of samples" if is_told or _holds_samples(table) else None


def _is_text(path: Path) -> bool:
    with open(path, "rb") as file:
        start = file.read(256)
    text = start.decode(encoding_of(start), "replace")
    return not any(character < "\t" for character in text)


def _holds_samples(table: Table) -> bool:
    """Two of three signs: electrodes' names, a fast clock, and values that oscillate."""
    oscillating = [column for column in table.columns if _oscillates(column)]
    electrodes = [c for c in table.columns if c.role == "signal" and is_scalp(c.label)]
    if _has_fast_clock(table):
        return bool(oscillating or electrodes)
    if any(map(_oscillates, electrodes)):
        return True
    # Failing those: many rows of numbers, which go negative as no time or label does.
    signed = sum(column.values.min() < 0 for column in oscillating)
    return _is_long(table) and 3 * signed >= len(table.columns)


def _is_long(table: Table) -> bool:
    return any(len(c.values) >= _FEWEST_UNEXPLAINED_ROWS and _oscillates(c) for c in table.columns)


def _has_fast_clock(table: Table) -> bool:
    for column in table.columns:
        if column.role == "clock":
            rate = timing.rows_per_second(column.values * column.seconds_per_unit())
            return rate is not None and rate >= MIN_SAMPLE_RATE
    return False


def _oscillates(column: TableColumn) -> bool:
    if column.role not in ("signal", "other") or len(np.unique(column.values)) < _FEWEST_LEVELS:
        return False
    steps = np.diff(column.values)
    return bool(min(np.mean(steps > 0), np.mean(steps < 0)) > 0.1)
