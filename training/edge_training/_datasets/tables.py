"""Text and tables, however a spreadsheet or editor saved them."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from edge_sdk._base import EdgeError, warn

MAX_TEXT_BYTES = 64 << 20

_HEADER_WITHIN_ROWS = 30
# Full-width forms become ASCII, and invisible characters go.
_PLAIN = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_PLAIN |= {0xA0: " ", 0x200B: "", 0xFEFF: ""}
_EMPTY = ("n/a", "na", "nan", "null", "none", "-")


@dataclass(frozen=True)
class Row:
    where: str
    """File and line, for messages."""
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")


@dataclass(frozen=True)
class Table:
    headings: dict[str, str]
    """For each known column, its heading as written."""
    rows: tuple[Row, ...]
    delimiter: str


def read_text(path: Path) -> str:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise EdgeError(f"{path} is larger than the limit of 64 MiB for a text file.")
    raw = path.read_bytes()
    if raw[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise EdgeError(f"{path} is a spreadsheet workbook. Save it as CSV.")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        warn(f"{path.name} is not Unicode. Reading it as Windows-1252.")
        text = raw.decode("cp1252", "replace")
    return re.sub(r"\r+\n?", "\n", unicodedata.normalize("NFC", text)).strip("\ufeff\x1a\0")


def _encoding(raw: bytes) -> str:
    if raw[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        return "utf-32"
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    return "utf-8" if max(even, odd) < 3 else "utf-16-be" if even > odd else "utf-16-le"


def read_table(
    path: Path, columns: Mapping[str, Collection[str]], required: Collection[str]
) -> Table | None:
    """None if no early row names the `required` columns. `columns` lists each one's headings."""
    text = read_text(path).replace("\0", "")
    names = {heading: column for column, headings in columns.items() for heading in headings}
    try:
        candidates = [(_find_header(text, d, names, required), d) for d in ",;\t|"]
        (header_line, header), delimiter = max(candidates, key=lambda c: len(c[0][1]))
        if not header:
            return None
        known = {i: names[key] for i, cell in enumerate(header) if (key := _key(cell)) in names}
        places = {column: i for i, column in reversed(known.items())}
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = []
        for raw in reader:
            cells = [_clean(cell) for cell in raw]
            if reader.line_num <= header_line or not any(cells) or cells == header:
                continue
            if cells[0].startswith("#") and (cells[0][1:2] in ("", " ") or not any(cells[1:])):
                continue
            where = f"{path.name} line {reader.line_num}"
            if any(cells[len(header) :]):
                raise EdgeError(
                    f"{where} has more cells than the header. Quote values that hold {delimiter!r}."
                )
            values = {column: cells[i] for column, i in places.items() if i < len(cells)}
            rows.append(Row(where, {c: v for c, v in values.items() if v.lower() not in _EMPTY}))
    except csv.Error as error:
        raise EdgeError(f"{path} cannot be read as a table: {error}.") from None
    return Table({column: header[i] for column, i in places.items()}, tuple(rows), delimiter)


def _find_header(
    text: str, delimiter: str, names: Mapping[str, str], required: Collection[str]
) -> tuple[int, list[str]]:
    reader = csv.reader(io.StringIO(text[:65536]), delimiter=delimiter, skipinitialspace=True)
    for cells in islice(reader, _HEADER_WITHIN_ROWS):
        if {names.get(_key(cell)) for cell in cells} >= set(required):
            return reader.line_num, [_clean(cell) for cell in cells]
    return 0, []


def _clean(cell: str) -> str:
    return cell.translate(_PLAIN).strip()


def _key(heading: str) -> str:
    """`Start time (s)` and `start_time_sec` both become `starttime`."""
    bare = re.sub(
        r"[(\[].*?[)\]]|[\s_](s|secs?|seconds|ms|min|minutes)$", "", _clean(heading).lower()
    )
    return re.sub(r"[\W_]", "", bare)
