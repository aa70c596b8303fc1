"""Numbers, clock times and dates in a table's cells. What could be read two ways is refused."""

import re
from collections.abc import Iterable
from datetime import date, datetime

from edge_sdk._base import EdgeError

_CLOCK = re.compile(
    r"(?:^|[\sT])(\d\d?)(?::([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?|\.([0-5]\d)\.([0-5]\d))"
    r"\s*(?:([ap])\.?m\.?)?Z?$",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(\d\d?)([/.-])\s?(\d\d?)\2\s?(\d{4}|\d\d)")
_DATE_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def split_clock(text: str) -> tuple[str, float | None]:
    """What precedes the time of day, and that time in seconds (None if there is none)."""
    found = _CLOCK.search(text)
    if not found:
        return text, None
    hours = int(found[1])
    if found[6]:
        hours = hours % 12 + 12 * (found[6].lower() == "p")
    seconds = float((found[3] or found[5] or "0").replace(",", "."))
    return text[: found.start()].strip(" ,"), 3600 * hours + 60 * int(
        found[2] or found[4]
    ) + seconds


class Conventions:
    """The decimal mark and date order that a table's own cells give away."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        marks, self._orders = set(), set()
        for cell in cells:
            decimal = re.fullmatch(r"[+-]?[\d., ]*([.,])\d+", cell)
            if decimal and not _MAYBE_THOUSANDS.fullmatch(cell) and cell.count(decimal[1]) == 1:
                marks.add(decimal[1])
            if (day := _NUMERIC_DATE.match(cell)) and max(int(day[1]), int(day[3])) > 12:
                self._orders.add("day" if int(day[1]) > 12 else "month")
        self._mark = marks.pop() if len(marks) == 1 else "," if delimiter == ";" else "."

    def number(self, text: str, where: str) -> float:
        plain = re.sub(r"[\s'’]|(?<=[\d\s])(s|secs?|seconds)$", "", text.lower()).replace("−", "-")
        if (doubtful := _MAYBE_THOUSANDS.fullmatch(plain)) and doubtful[1] != self._mark:
            raise EdgeError(
                f"{where}: {text!r} is ambiguous, as {doubtful[1]!r} may mark thousands or "
                "decimals. Write numbers without thousands separators and with one decimal mark."
            )
        if grouped := re.fullmatch(r"([+-]?\d{1,3}([.,])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)", plain):
            plain = grouped[1].replace(grouped[2], "") + grouped[3]
        if not re.fullmatch(r"[+-]?(\d{1,12}[.,]?\d*|[.,]\d+)(e[+-]?\d\d?)?", plain):
            raise EdgeError(f"{where}: {text!r:.40} is neither seconds nor a time like 14:05:30.")
        return float(plain.replace(",", "."))

    def date(self, text: str, where: str) -> date:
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
