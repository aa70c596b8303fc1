"""The cells of a text table or a workbook, before anything is known of their meaning."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from edge_sdk._base import EdgeError
from edge_sdk._recordings import MAX_TEXT_BYTES, plain, read_text

WORKBOOKS = (".xlsx", ".xlsm")

_MOST_CELLS = 5_000_000

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    name: str
    """For messages."""
    sheet: str = ""
    delimiter: str = ""
    content: str | list[Line] = ""

    def lines(self) -> Iterator[Line]:
        """The rows that hold anything, with their numbers."""
        if isinstance(self.content, list):
            yield from self.content
            return
        text = io.StringIO(self.content)
        reader = csv.reader(text, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for raw in reader:
                if any(cells := [plain(cell) for cell in raw]):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise EdgeError(f"{self.name} cannot be read as a table: {error}.") from None


def read_grids(path: Path) -> list[list[Grid]]:
    """For each sheet, the ways to split it into cells: a text file has one for each delimiter."""
    if path.suffix.lower() in WORKBOOKS:
        return [[grid] for grid in _read_workbook(path)]
    text = read_text(path).replace("\0", "")
    return [[Grid(path.name, "", delimiter, text) for delimiter in ",;\t|"]]


def _read_workbook(path: Path) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
                raise EdgeError(f"{path} unpacks to more than the limit of 64 MiB for a table.")
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            return [
                Grid(
                    f"{path.name} sheet {sheet.title!r}" if len(sheets) > 1 else path.name,
                    sheet.title,
                    content=_sheet_lines(path, sheet),
                )
                for sheet in sheets
            ]
    except EdgeError:
        raise
    except Exception as error:  # openpyxl lets through what zip, XML and number parsers raise
        raise EdgeError(
            f"{path} cannot be read as a workbook ({type(error).__name__}). Save it as CSV."
        ) from None


def _sheet_lines(path: Path, sheet: Any) -> list[Line]:
    sheet.reset_dimensions()  # some programs state too few rows
    lines, count = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(row) + 1) > _MOST_CELLS:
            raise EdgeError(f"{path} has a sheet of over {_MOST_CELLS} cells. Save it as CSV.")
        if any(cells := [_text(cell) for cell in row]):
            lines.append((number, cells))
    return lines


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() and "h" not in _shown(cell) else value)
    if isinstance(value, time):
        # Excel takes a typed 1:30 for an hour and a half, whatever was meant, so that stays open.
        is_short = "s" not in _shown(cell) and not value.second
        return value.isoformat("minutes" if is_short else "auto")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else plain(str(value))


def _shown(cell: Any) -> str:
    return str(cell.number_format).lower()
