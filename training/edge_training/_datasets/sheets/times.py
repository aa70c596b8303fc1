"""Where in which recording a row's times lie.

`00:10` may be a time of day or ten seconds, and `0.5836` seconds or Excel's 14:00:23. Each way of
reading is tried on the whole table against the recordings, and one that fits alone is taken.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from edge_sdk._base import EdgeError, warn
from edge_sdk._recordings import remedy
from edge_training._datasets.clock import DAY_SECONDS, clock_change
from edge_training._datasets.dataset import Entry
from edge_training._datasets.sheets.cells import Conventions, from_serial, is_serial, read_clock
from edge_training._datasets.sheets.headings import SECONDS_PER, TIME_ROLES
from edge_training._datasets.sheets.table import Row, Table

_STYLES = {
    "seconds": "seconds from the start of the recording",
    "clock": "times of day",
    "elapsed": "time elapsed since the start of the recording",
    "mm:ss": "minutes and seconds from the start of the recording",
    "excel": "Excel's dates and fractions of a day",
    "excel elapsed": "Excel's fractions of a day, from the start of the recording",
}
_DAY_FRACTION = re.compile(r"0?[.,]\d{4,}|\d([.,]\d+)?[eE]-\d+")
_AGREEMENT_SECONDS = 2.0
_LONGEST_DAYS = 400

Located = tuple[Row, Sequence[Entry]]
"""A row, and the recordings it may be about."""


@dataclass(frozen=True)
class Place:
    entry: Entry
    onset: float
    duration: float

    @property
    def fits(self) -> bool:
        return -self.duration <= self.onset < self.entry.duration


@dataclass(frozen=True)
class _Time:
    seconds: float
    of_day: bool = False
    """Otherwise they count from the start of the recording."""
    day: date | None = None


class Times:
    def __init__(self, table: Table, rows: list[Located], stated: str | None) -> None:
        self._table, self._name = table, table.grid.name
        cells = (row[role] for row, _ in rows for role in ("date", *TIME_ROLES))
        self._conventions = Conventions(cells, table.grid.delimiter)
        stated = stated or table.heading("onset").style
        self._style = self._choose(rows, self._styles([row for row, _ in rows], stated))
        if any((clock := read_clock(row["onset"])) and clock.zone for row, _ in rows):
            warn(f"{self._name}: time zones are dropped, as recordings keep local time only.")

    def place(self, row: Row, entries: Sequence[Entry]) -> Place | None:
        """None if it fits no recording."""
        places = self._places(row, entries, self._style)
        of_day = self._time(row, "onset", entries[0], self._style).of_day
        if len(places) > 1 and of_day:
            places = [p for p in places if p.fits and p.onset >= 0] or [p for p in places if p.fits]
        if len(places) > 1:
            raise EdgeError(
                f"{row.where}: the onset {row['onset']!r} is ambiguous, as it fits several "
                "recordings or days. Add a `file` column, or write YYYY-MM-DD HH:MM:SS."
            )
        if not places:
            return None
        place = places[0]
        if place.duration < 0:
            raise EdgeError(f"{row.where}: the seizure ends before it starts. Correct the row.")
        began = place.entry.began
        if of_day and began and place.fits and clock_change(began, place.onset):
            warn(
                f"{row.where}: clocks change that night in some countries, which would move "
                f"{row['onset']} by an hour. Give the onset in seconds to be sure."
            )
        return place

    def _styles(self, rows: list[Row], stated: str | None) -> list[str]:
        """The ways to read this table, the usual one first."""
        onsets = [row["onset"] for row in rows]
        clocks = [clock for cell in onsets if (clock := read_clock(cell))]
        fractions = not self._table.heading("onset").unit and all(
            _DAY_FRACTION.fullmatch(cell) or re.fullmatch(r"0([.,]\d+)?", cell) for cell in onsets
        )
        if stated:
            return ["excel elapsed" if stated == "elapsed" and fractions else stated]
        if clocks:
            if any(clock.of_day for clock in clocks) or any(row["date"] for row in rows):
                return ["clock"]
            return ["clock", "elapsed" if any(c.as_minutes is None for c in clocks) else "mm:ss"]
        cells = [row[role] for row in rows for role in TIME_ROLES]
        if fractions and any(map(_DAY_FRACTION.fullmatch, cells)):
            lengths = [row["end"] or row["duration"] for row in rows]
            in_days = all(re.match(r"0?[.,]|.*[eE]-", cell) for cell in lengths)
            return ["excel", "excel elapsed" if in_days else "seconds"]
        if not self._table.heading("onset").unit and all(
            re.fullmatch(r"\d{5}[.,]\d{2,}", cell) and is_serial(int(cell[:5])) for cell in onsets
        ):
            return ["seconds", "excel"]
        return ["seconds"]

    def _choose(self, rows: list[Located], styles: list[str]) -> str:
        if len(styles) == 1:
            return styles[0]
        usual, other = (self._fitting(rows, style) for style in styles)
        if usual == other or not all(other):
            chosen = styles[0]
        elif not any(usual) or styles[1] == "excel":  # seconds hardly ever hit the very date
            chosen = styles[1]
        elif styles[1] == "elapsed" and all(usual):
            warn(
                f"{self._name}: onsets such as {rows[0][0]['onset']} are read as a time of day, "
                f"but fit as elapsed time too. If so, {remedy('times', self._name, 'elapsed')}."
            )
            chosen = styles[0]
        else:
            answers = [style.rpartition(" ")[2] for style in styles]
            raise EdgeError(
                f"{rows[0][0].where}: the onset {rows[0][0]['onset']!r} is ambiguous, as the table "
                f"fits both as {_STYLES[styles[0]]} and as {_STYLES[styles[1]]}. Write seconds, or "
                f"{remedy('times', self._name, *answers)}."
            )
        if chosen not in ("seconds", "clock"):
            warn(f"{self._name}: the times are read as {_STYLES[chosen]}.")
        return chosen

    def _fitting(self, rows: list[Located], style: str) -> list[list[Place]]:
        """For each row, where this style would put it."""
        fitting = []
        for row, entries in rows:
            try:
                unnamed = (
                    len(entries) > 1 and not self._time(row, "onset", entries[0], style).of_day
                )
                places = [] if unnamed else self._places(row, entries, style)
            except EdgeError:
                places = []
            fitting.append([place for place in places if place.fits])
        return fitting

    def _places(self, row: Row, entries: Sequence[Entry], style: str) -> list[Place]:
        places = []
        for entry in entries:
            onset = self._time(row, "onset", entry, style)
            duration = round(self._duration(row, entry, style, onset), 6)
            places += [Place(entry, round(t, 6), duration) for t in _within(row, entry, onset)]
        return places

    def _time(self, row: Row, role: str, entry: Entry, style: str) -> _Time:
        day = row["end date" if role == "end" and row["end date"] else "date"]
        if clock := read_clock(row[role]):
            if not clock.of_day and style == "elapsed":
                return _Time(clock.seconds)
            if clock.as_minutes is not None and style == "mm:ss":
                return _Time(clock.as_minutes)
            if clock.seconds >= DAY_SECONDS * (2 if clock.as_minutes is None else 1):
                raise EdgeError(f"{row.where}: {row[role]!r} is no time of day. Write seconds.")
            return _Time(clock.seconds, True, self._day(row, clock.day or day))
        if not style.startswith("excel"):
            return _Time(self._amount(row, role, entry))
        days = self._conventions.number(row[role], row.where)
        if is_serial(days):
            return _Time(round(days % 1 * DAY_SECONDS, 2), True, from_serial(days // 1).date())
        if style == "excel elapsed":
            return _Time(round(days * DAY_SECONDS, 2))
        return _Time(round(days * DAY_SECONDS, 2), True, self._day(row, day))

    def _day(self, row: Row, cell: str) -> date | None:
        cell = clock.day if (clock := read_clock(cell)) and clock.day else cell
        return self._conventions.day(cell, row.where) if cell else None

    def _amount(self, row: Row, role: str, entry: Entry) -> float:
        if (seconds := self._conventions.with_units(row[role], row.where)) is not None:
            return seconds
        heading, onset_unit = self._table.heading(role), self._table.heading("onset").unit
        unit = heading.unit or (onset_unit if role == "end" else "")
        if role == "onset" and not unit:
            unit = self._table.heading("end").unit
        number = self._conventions.number(row[role], row.where)
        if unit == "samples":
            return number / entry.sample_rate
        unstated = not unit and (onset_unit == "samples" or SECONDS_PER.get(onset_unit, 1) != 1)
        if unstated or (unit and unit not in SECONDS_PER):
            raise EdgeError(
                f"{self._name}: the unit of {heading.text!r} is ambiguous. End the heading in (s), "
                "(ms), (min), (h) or (samples)."
            )
        return number * SECONDS_PER.get(unit, 1.0)

    def _duration(self, row: Row, entry: Entry, style: str, onset: _Time) -> float:
        stated = self._stated_duration(row, entry, style, onset) if row["duration"] else None
        if not row["end"]:
            return stated or 0.0
        end = self._time(row, "end", entry, style)
        if end.of_day != onset.of_day:
            if stated is not None:
                return stated
            raise EdgeError(f"{row.where}: give onset and end both in seconds or both as times.")
        between = end.seconds - onset.seconds
        if onset.day and end.day and onset.day != end.day:
            between += (end.day - onset.day).days * DAY_SECONDS
        elif onset.of_day:  # past midnight is a short step forward; a short step back is an error
            between = (between + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2
        if stated is None:
            return between
        # Either may have been rounded to whole minutes.
        clock, unit = read_clock(row["end"]), self._table.heading("duration").unit
        coarse_end = onset.of_day and clock is not None and clock.seconds % 60 == 0
        slack = 60.0 if coarse_end or SECONDS_PER.get(unit, 1) >= 60 else _AGREEMENT_SECONDS
        if abs(between - stated) > slack:
            raise EdgeError(
                f"{row.where} is ambiguous: its end is {between:g} s after its onset, but its "
                f"duration is {stated:g} s. Correct one, or put the unit in the heading."
            )
        return stated if coarse_end else between

    def _stated_duration(self, row: Row, entry: Entry, style: str, onset: _Time) -> float:
        cell, heading = row["duration"], self._table.heading("duration")
        if clock := read_clock(cell):
            if clock.as_minutes is None or heading.style == "clock":
                return clock.seconds
            if "mm:ss" in (heading.style, style):
                return clock.as_minutes
            raise EdgeError(
                f"{row.where}: {cell!r} is ambiguous. Write seconds, or head it `duration (mm:ss)`."
            )
        amount = self._amount(row, "duration", entry)
        in_days = (onset.of_day or style.startswith("excel")) and not heading.unit and amount < 0.05
        return round(amount * DAY_SECONDS, 2) if in_days else amount


def _within(row: Row, entry: Entry, onset: _Time) -> list[float]:
    """Every moment of this recording, or just before it, that the onset may mean."""
    if not onset.of_day:
        return [onset.seconds]
    if onset.day and entry.began:
        since = datetime.combine(onset.day, time()) - entry.began
        return [since / timedelta(seconds=1) + onset.seconds]
    if entry.clock_seconds is None:
        raise EdgeError(f"{row.where}: {entry.name} has no start time. Give onsets in seconds.")
    first = (onset.seconds - entry.clock_seconds) % DAY_SECONDS
    days = math.floor(min((entry.duration - first) / DAY_SECONDS, _LONGEST_DAYS))
    return [first + day * DAY_SECONDS for day in range(-1, max(days, 0) + 1)]
