"""Text files, however an editor or a spreadsheet saved them."""

import re
import unicodedata
from pathlib import Path

from edge_sdk._base import EdgeError, warn

MAX_TEXT_BYTES = 64 << 20

# Full-width forms become ASCII, and invisible characters go.
_PLAIN = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)} | {0x200B: "", 0xFEFF: "", 0: ""}
_SPACES = re.compile("[\xa0\u2007\u2009\u202f\u3000]")


def read_text(path: Path) -> str:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise EdgeError(f"{path} is larger than the limit of 64 MiB for a text file.")
    raw = path.read_bytes()
    if raw[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise EdgeError(f"{path} is a spreadsheet workbook. Save it as CSV.")
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        warn(f"{path.name} is not Unicode. Reading it as Windows-1252.")
        text = raw.decode("cp1252", "replace")
    text = _SPACES.sub(" ", unicodedata.normalize("NFC", text))
    return re.sub(r"\r+\n?", "\n", text).strip("\ufeff\x1a\0")


def encoding_of(start: bytes) -> str:
    if start[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        return "utf-32"
    if start[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    return "utf-8-sig" if max(even, odd) < 3 else "utf-16-be" if even > odd else "utf-16-le"


def plain(cell: str) -> str:
    return (cell if cell.isascii() and "\0" not in cell else cell.translate(_PLAIN)).strip()


def folded(text: str) -> str:
    """Equal for texts that differ only in letter case and spacing."""
    return " ".join(plain(unicodedata.normalize("NFC", text)).casefold().split())
