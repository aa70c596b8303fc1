"""What the columns of a table hold, judged from its headings and its first rows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Literal

import numpy as np

from edge_sdk._recordings.electrodes import is_scalp
from edge_sdk._recordings.formats.text_tables import timing
from edge_sdk._recordings.formats.text_tables.cells import ClockReader, number_in, time_of_day_in
from edge_sdk._recordings.formats.text_tables.rows import Row
from edge_sdk._recordings.mapping import Mapping
from edge_sdk._recordings.text import plain
from edge_sdk._recordings.units import microvolts_per

Role = Literal["signal", "clock", "counter", "marker", "other"]

_LONGEST_PREAMBLE = 50
_SECONDS_PER = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.+)[)\]]|[_ ]([mnuµμ]?V|[mu]?s|m?sec|seconds))", re.I)
_CLOCK = re.compile(r"(\w*[ _.]|unix|lsl|date|original)?time[ _]?(stamp)?s?|t|sec(ond)?s?|clock")
_COUNTER = re.compile(
    r"|unnamed: \d+|#|n|id|row|idx|(sample|packet)s?|.*(index|counter|number|num)"
)
_MARKER = re.compile(
    r"(marker|event|trigger|annotation|element|label|seizure)s?( channel)?[ _]?\d*"
    r"|stim|class|target|ictal|is_seizure"
)
# Mind Monitor and Emotiv set the raw signal apart from band powers and contact quality so.
_RAW_PREFIX = re.compile(r"^(RAW[_ ]|EEG\.)", re.IGNORECASE)


@dataclass(frozen=True)
class TableColumn:
    """A column of a table of samples."""

    heading: str
    """As written, or else `Column 1` and so on."""
    label: str
    """Without a unit or a prefix."""
    unit: str
    role: Role
    values: timing.Column
    """In the first rows, without the blank cells. Empty for a column of text."""

    def seconds_per_unit(self) -> float:
        """Of a clock."""
        return timing.unix_unit(self.values[0]) or _SECONDS_PER.get(self.unit.lower(), 1.0)

    def microvolts_per_unit(self) -> float:
        """Of a signal."""
        return microvolts_per(self.unit) or 1.0


@dataclass(frozen=True)
class Table:
    """The start of a table."""

    columns: list[TableColumn]
    has_headings: bool
    first_line: int
    """The number of the first line of values."""

    def index_of(self, role: Role) -> int | None:
        """The first column with that role."""
        return next((i for i, column in enumerate(self.columns) if column.role == role), None)

    @property
    def is_brainflow(self) -> bool:
        """It writes no headings, a counter first, and at the end a Unix time and a marker."""
        return not self.has_headings and self.index_of("clock") == len(self.columns) - 2 > 1


def describe_table(rows: Sequence[Row], mapping: Mapping) -> Table | None:
    """None if the first lines have no row of numbers."""
    first = next(
        (i for i, row in enumerate(rows[:_LONGEST_PREAMBLE]) if _has_values(rows, i)), None
    )
    if first is None:
        return None
    body = [cells for _, cells in rows[first:]]
    if len(body) > 1:
        body.pop()  # it may be cut off
    headings = _headings(rows[:first], body)
    names = headings or [f"Column {i + 1}" for i in range(len(body[0]))]
    has_prefix = any(
        _RAW_PREFIX.match(name) and is_scalp(_RAW_PREFIX.sub("", name)) for name in names
    )
    columns = []
    for index, name in enumerate(names):
        cells = [row[index] for row in body if index < len(row)]
        may_be_signal = bool(_RAW_PREFIX.match(name) if has_prefix else headings)
        column = _column(name, cells, may_be_signal)
        columns.append(_as_mapped(column, mapping))
    table = Table(_with_one_clock(columns, mapping), bool(headings), rows[first][0])
    if table.is_brainflow:
        table.columns[0] = _as_mapped(replace(columns[0], role="counter"), mapping)
        table.columns[-1] = _as_mapped(replace(columns[-1], role="marker"), mapping)
    return table


def _has_values(rows: Sequence[Row], index: int) -> bool:
    """A row of headings may hold numbers too, such as the unnamed 0, 1, 2 of pandas."""
    cells = [cell for cell in rows[index][1] if cell.strip()]
    if len(cells) > 1 and [cell.strip() for cell in cells] == list(map(str, range(len(cells)))):
        return False
    values = [c for c in cells if number_in(c) is not None or time_of_day_in(c) is not None]
    is_setting = 2 * len(rows[index][1]) < len(rows[len(rows) // 2][1])
    return 2 * len(values) > len(cells) and not is_setting


def _headings(above: Sequence[Row], body: list[list[str]]) -> list[str]:
    """The nearest line above the values that is about as wide, with any row of units below it."""
    if len(above) > 1:
        units = [plain(cell).strip("()[]") for cell in above[-1][1]]
        if 2 * sum(_is_unit(unit) or unit == "-" for unit in units) > len(units):
            named = zip_longest(_headings(above[:-1], body), units, fillvalue="")
            return [f"{name} ({unit})" if _is_unit(unit) else name for name, unit in named]
    width = len(body[0])
    for _, cells in reversed(above):
        headings = [plain(cell).strip('"') for cell in cells]
        headings[0] = headings[0].lstrip("#% ")
        if len(headings) == width + 1 and not headings[0] and cells[0].strip():
            return headings[1:]  # NumPy's `# ` before headings that spaces divide
        if len(headings) == width - 1 and _counts_rows([row[0] for row in body]):
            return ["", *headings]  # R gives its row numbers no heading
        if 2 * sum(map(bool, headings)) >= width:
            return headings
    return []


def _counts_rows(cells: list[str]) -> bool:
    return [cell.strip() for cell in cells] == [str(i + 1) for i in range(len(cells))]


def _column(heading: str, cells: list[str], may_be_signal: bool) -> TableColumn:
    label, unit = _split_unit(heading)
    values = _numbers(cells)
    is_named_clock = bool(_CLOCK.fullmatch(label.lower()))
    role: Role
    if _MARKER.fullmatch(label.lower()):
        role = "marker"
    elif len(values) and (is_named_clock or ":" in cells[0] or _is_unix_time(values)):
        role = "clock"
    elif is_named_clock or _COUNTER.fullmatch(label.lower()):
        role = "other"
    else:
        role = "signal" if may_be_signal and len(values) else "other"
    return TableColumn(heading, _RAW_PREFIX.sub("", label), unit, role, values)


def _split_unit(heading: str) -> tuple[str, str]:
    """`F7 (mV)` and `time_ms` have a unit; `Ear (left)` has none."""
    if found := _UNIT.fullmatch(heading[:200]):
        unit = found[2] or found[3]
        if _is_unit(unit):
            return found[1], unit
    return heading, ""


def _is_unit(text: str) -> bool:
    return bool(microvolts_per(text)) or text.lower() in _SECONDS_PER


def _is_unix_time(values: timing.Column) -> bool:
    unit = timing.unix_unit(values[0])
    return unit is not None and bool(np.all(np.diff(values) * unit > -1))


def _numbers(cells: list[str]) -> timing.Column:
    """Empty if most cells are text. A stray word is an error, not a reason to drop a column."""
    clock, numbers = ClockReader(), []
    for cell in cells:
        with suppress(ValueError):
            numbers.append(clock.read(cell))
    values = np.array(numbers if 2 * len(numbers) > len(cells) else [], float)
    return values[np.abs(values) < 1e19]


def _as_mapped(column: TableColumn, mapping: Mapping) -> TableColumn:
    told = mapping.get("column", column.heading, column.label)
    if told == "clock" and len(column.values):
        return replace(column, role="clock")
    if told == "marker":
        return replace(column, role="marker")
    if told == "ignore":
        return replace(column, role="other")
    if column.role == "other" and mapping.get("channel", column.label) not in (None, "ignore"):
        return replace(column, role="signal")
    return column


def _with_one_clock(columns: list[TableColumn], mapping: Mapping) -> list[TableColumn]:
    """The one that the user names, or else the first."""
    clocks = [column for column in columns if column.role == "clock"]
    named = [c for c in clocks if mapping.get("column", c.heading, c.label) == "clock"]
    chosen = next(iter(named or clocks), None)
    return [
        replace(c, role="other") if c.role == "clock" and c is not chosen else c for c in columns
    ]
