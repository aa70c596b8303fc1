"""Finds a table's headings, and gives its rows by what each column is."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from edge_sdk._base import EdgeError
from edge_sdk._recordings import Mapping, remedy
from edge_training._datasets.sheets.grid import Grid, read_grids
from edge_training._datasets.sheets.headings import TIME_ROLES, Heading, is_unit, read_heading

TABLE_NAME = r".*\.(csv|tsv|txt|xlsx|xlsm)"

_HEADER_WITHIN_ROWS = 30
_MOST_COLUMNS = 2000
_EMPTY = ("n/a", "#n/a", "na", "nan", "null", "none", "-")
_DATUM = re.compile(r"[\d\s.,:/+-]*")
_ONE_EACH = (*TIME_ROLES, "date", "end date", "file", "subject", "group")


@dataclass(frozen=True)
class Row:
    where: str
    """File and line, for messages."""
    cells: list[str]
    columns: dict[str, int]

    def __getitem__(self, role: str) -> str:
        return self.cells[self.columns[role]] if role in self.columns else ""


@dataclass(frozen=True)
class Table:
    grid: Grid
    line: int
    """Of the headings."""
    headings: tuple[Heading, ...]

    def having(self, *roles: str | None) -> list[int]:
        """The columns with one of these roles, the likeliest first."""
        found = [i for i, heading in enumerate(self.headings) if heading.role in roles]
        return sorted(found, key=lambda i: -self.headings[i].rank)

    def heading(self, role: str) -> Heading:
        return self.headings[self.columns[role]] if role in self.columns else Heading("")

    def unused(self, used: Collection[int]) -> list[str]:
        rest = (h for i, h in enumerate(self.headings) if i not in used and h.role != "ignore")
        return [heading.text for heading in rest if heading.text]

    @cached_property
    def columns(self) -> dict[str, int]:
        """The one column that plays each role."""
        columns = {h.role: self.having(h.role)[0] for h in self.headings if h.role}
        onsets = [self.headings[i] for i in self.having("onset")]
        if onsets and onsets[0].of_seizure and any(not h.of_seizure for h in onsets):
            # Start and end, beside the seizure's own start, are those of the file.
            for role in {"end", "duration"} & columns.keys():
                if self.headings[columns[role]].rank < 5:
                    del columns[role]
        return columns

    @cached_property
    def rows(self) -> list[Row]:
        self._refuse_ties()
        header, rows = [heading.text for heading in self.headings], []
        for number, cells in self.grid.lines():
            if number <= self.line or cells == header or _is_comment(cells):
                continue
            where = f"{self.grid.name} line {number}"
            if self.grid.delimiter and any(cells[len(header) :]):
                raise EdgeError(
                    f"{where} has more cells than the header. Quote values that hold "
                    f"{self.grid.delimiter!r}."
                )
            cells = ["" if cell.lower() in _EMPTY else cell for cell in cells[: len(header)]]
            rows.append(Row(where, cells + [""] * (len(header) - len(cells)), self.columns))
        return rows

    def _refuse_ties(self) -> None:
        for role in filter(self.columns.__contains__, _ONE_EACH):
            first, *others = (self.headings[i] for i in self.having(role))
            if others and others[0].rank == first.rank:
                raise EdgeError(
                    f"{self.grid.name} is ambiguous, as {first.text!r} or {others[0].text!r} may "
                    f"be the {role}. Remove one, or {remedy('column', first.text, role)}."
                )


def read_tables(path: Path, mapping: Mapping, *required: str) -> Iterator[Table | list[Grid]]:
    """For each sheet a table, or just its cells if no early row names the `required` roles."""
    for grids in read_grids(path):
        yield _find(grids, lambda text: read_heading(text, mapping), required) or grids


def read_named_columns(path: Path, *required: str) -> Table | None:
    """A table of a standard, whose roles are its headings, in lower case and without `_`."""

    def literally(text: str) -> Heading:
        return Heading(text, re.sub(r"[\W_]", "", text.lower()))

    return _find(read_grids(path)[0], literally, required)


def _find(
    grids: list[Grid], read: Callable[[str], Heading], required: Collection[str]
) -> Table | None:
    best, most = None, (0, 0)
    for grid in grids:
        start = replace(grid, content=grid.content[:65536])
        for number, cells in islice(start.lines(), _HEADER_WITHIN_ROWS):
            if len(cells) > _MOST_COLUMNS or _DATUM.fullmatch(cells[0] or "?"):
                continue
            headings = _dates_as_onsets(tuple(map(read, cells)))
            roles = {heading.role for heading in headings} - {None}
            if roles and roles >= set(required) and (len(roles), len(cells)) > most:
                best, most = Table(grid, number, headings), (len(roles), len(cells))
                if len(roles) > 1:
                    break
    return best and _with_units(best, read)


def _with_units(table: Table, read: Callable[[str], Heading]) -> Table:
    """A row of units under the headings is part of them."""
    start = replace(table.grid, content=table.grid.content[:65536])
    number, cells = next((line for line in start.lines() if line[0] > table.line), (0, []))
    units = [cell.strip("()[] ") for cell in cells] + [""] * len(table.headings)
    stated = [i for i in table.having(*TIME_ROLES) if units[i]]
    if not stated or not all(is_unit(units[i]) for i in stated):
        return table
    headings = [
        read(f"{h.text} ({units[i]})") if i in stated else h for i, h in enumerate(table.headings)
    ]
    return Table(table.grid, number, tuple(headings))


def _dates_as_onsets(headings: tuple[Heading, ...]) -> tuple[Heading, ...]:
    """`start date` and `end date`, with no column of times, hold the times too."""
    roles = {heading.role for heading in headings}
    if "onset" in roles or not {"date", "end date"} <= roles:
        return headings
    renamed: dict[str | None, str] = {"date": "onset", "end date": "end"}
    return tuple(replace(h, role=renamed.get(h.role, h.role)) for h in headings)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (cells[0][1:2] in ("", " ") or not any(cells[1:]))
