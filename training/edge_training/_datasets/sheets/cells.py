"""Numbers, clock times and dates in a table's cells. What could be read two ways is refused."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

from edge_sdk._base import EdgeError
from edge_training._datasets.sheets.headings import SECONDS_PER

_CLOCK = re.compile(
    r"(?:^|[\sT])(\d{1,3})(?::([0-5]\d)(?::([0-5]\d))?([.,]\d+)?|\.([0-5]\d)\.([0-5]\d))"
    r"\s?(?:([ap])\.?m\.?)?\s?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_LONGEST_CELL = 64
_NUMERIC_DATE = re.compile(r"(\d\d?)([/.-])\s?(\d\d?)\2\s?(\d{4}|\d\d)")
_DATE_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y%m%d")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Clock:
    """A cell written with colons, which may be a time of day or a length of time."""

    day: str
    """What precedes the time."""
    seconds: float
    as_minutes: float | None
    """Its seconds if it is mm:ss; None if it cannot be."""
    of_day: bool
    """Whether a date, am or pm, or a zone makes it a time of day."""
    zone: str


@lru_cache(64)
def read_clock(text: str) -> Clock | None:
    found = _CLOCK.search(text) if len(text) <= _LONGEST_CELL else None
    if not found:
        return None
    first, second, third = int(found[1]), int(found[2] or found[5]), found[3] or found[6]
    fraction = float((found[4] or "0").replace(",", "."))
    hours = first % 12 + 12 * (found[7].lower() == "p") if found[7] else first
    day = text[: found.start()].strip(" ,")
    of_day = bool(day or found[7] or found[8])
    return Clock(
        day,
        3600 * hours + 60 * second + int(third or 0) + fraction,
        None if third or of_day else 60 * first + second + fraction,
        of_day,
        found[8] or "",
    )


def from_serial(days: float) -> datetime:
    """Excel counts days from the end of 1899."""
    return datetime(1899, 12, 30) + timedelta(seconds=round(days * 86400, 2))


def is_serial(number: float) -> bool:
    return 20_000 < number < 80_000  # the years 1954 to 2119


class Conventions:
    """The decimal mark and date order that a table's own cells give away."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        marks, self._orders = set(), set()
        self._dates: dict[str, date] = {}
        for cell in (cell for cell in cells if len(cell) <= _LONGEST_CELL):
            decimal = re.fullmatch(r"[+-]?[\d., ]*([.,])\d+", cell)
            if decimal and not _MAYBE_THOUSANDS.fullmatch(cell) and cell.count(decimal[1]) == 1:
                marks.add(decimal[1])
            if (day := _NUMERIC_DATE.match(cell)) and max(int(day[1]), int(day[3])) > 12:
                self._orders.add("day" if int(day[1]) > 12 else "month")
        self._mark = marks.pop() if len(marks) == 1 else "," if delimiter == ";" else "."

    def number(self, text: str, where: str) -> float:
        plain = re.sub(r"[\s'’]|(?<=[\d\s])(s|secs?|seconds)$", "", text.lower()).replace("−", "-")
        plain = plain if len(plain) <= _LONGEST_CELL else "too long"
        if (doubtful := _MAYBE_THOUSANDS.fullmatch(plain)) and doubtful[1] != self._mark:
            raise EdgeError(
                f"{where}: {text!r} is ambiguous, as {doubtful[1]!r} may mark thousands or "
                "decimals. Write numbers without thousands separators and with one decimal mark."
            )
        if grouped := re.fullmatch(r"([+-]?\d{1,3}([.,])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)", plain):
            plain = grouped[1].replace(grouped[2], "") + grouped[3]
        if not re.fullmatch(r"[+-]?(\d{1,13}([.,]\d*)?|[.,]\d+)(e(-\d\d?|\+?0?\d))?", plain):
            raise EdgeError(f"{where}: {text!r:.40} is neither seconds nor a time like 14:05:30.")
        return float(plain.replace(",", "."))

    def with_units(self, text: str, where: str) -> float | None:
        """The seconds of a cell such as `2 min` or `1m 30s`; None if it names no unit."""
        parts = re.findall(r"([\d.,]+) ?([^\W\d]+)\.? ?", text.lower()[:_LONGEST_CELL])
        spelled = "".join(number + unit for number, unit in parts).replace(".", "")
        if not parts or spelled != re.sub(r"[ .]", "", text.lower()):
            return None
        if not all(unit in SECONDS_PER for _, unit in parts):
            return None
        return sum(self.number(number, where) * SECONDS_PER[unit] for number, unit in parts)

    def day(self, text: str, where: str) -> date:
        if text not in self._dates:  # a row is tried against every recording
            self._dates[text] = self._day(text, where)
        return self._dates[text]

    def _day(self, text: str, where: str) -> date:
        if re.fullmatch(r"\d{5}([.,]0+)?", text) and is_serial(int(text[:5])):
            return from_serial(int(text[:5])).date()
        words, formats = re.sub(r"[\s/.,-]+", " ", text), list(_DATE_FORMATS)
        if found := _NUMERIC_DATE.fullmatch(text):
            year = "%Y" if len(found[4]) == 4 else "%y"
            orders = {"day"} if found[2] == "." or int(found[1]) == int(found[3]) else self._orders
            if len(orders) != 1:
                raise EdgeError(
                    f"{where}: the date {text!r} is ambiguous, as day or month may come first. "
                    "Write dates as YYYY-MM-DD."
                )
            formats = [f"%d %m {year}" if "day" in orders else f"%m %d {year}"]
        for pattern in formats:
            try:
                return datetime.strptime(words, pattern).date()
            except ValueError:
                continue
        raise EdgeError(f"{where}: cannot read {text!r:.40}. Write it as YYYY-MM-DD HH:MM:SS.")
