"""When a simulated patient is recorded, and has seizures."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edge_sdk import Seizure
from edge_sdk._base import EdgeError, require
from edge_training._datasets import Subject

START_HOUR = 8
"""The time of day at which every schedule begins."""

_HOUR = 3600
_MOST_HOURS = 2400


@dataclass(frozen=True)
class Session:
    start: int
    seconds: int
    seizures: tuple[Seizure, ...] = ()
    """From the session's own start."""


def tidy_schedule(seed: int, seizures: int, interictal_hours: float) -> list[Session]:
    """Interictal files, then a file that ends with a seizure, with over four hours between."""
    random, sessions, now = np.random.default_rng([seed, 0]), [], 0
    files = math.ceil(interictal_hours)
    for _ in range(seizures):
        for _ in range(files):
            sessions.append(Session(now, round(interictal_hours * _HOUR / files)))
            now += sessions[-1].seconds + int(random.integers(3, 30))
        now += int(random.uniform(4, 6) * _HOUR)
        seizure = Seizure(int(random.integers(2160, 2340)), int(random.integers(30, 80)))
        sessions.append(Session(now, int(seizure.end) + 90, (seizure,)))
        now += sessions[-1].seconds + int(random.uniform(4, 6) * _HOUR)
    return sessions


def continuous_schedule(seed: int, kind: str, seizures: int, hours: float | None) -> list[Session]:
    """Hour-long files without a break. `kind` is a name, or the seizures' hours with commas."""
    random = np.random.default_rng([seed, 0])
    require(hours is None or 0.01 <= hours <= _MOST_HOURS, f"Hours must be 0.01 to {_MOST_HOURS}.")
    if kind == "clustered":
        hours = hours or max(24, 8 * seizures)
        onsets = _clustered(random, seizures, hours)
    elif kind == "circadian":
        hours = hours or 24 * max(1, math.ceil(1.5 * seizures))
        nights = math.floor((hours + START_HOUR - 6) / 24)
        require(nights >= seizures, f"{hours:g} hours hold {nights} nights, one for each seizure.")
        days = 1 + random.permutation(nights)[:seizures]
        onsets = (24 * days - START_HOUR + random.uniform(2, 4, seizures)).tolist()
    else:
        try:
            onsets = [float(hour) for hour in kind.split(",") if hour.strip()]
        except ValueError:
            raise EdgeError(
                f"There is no schedule {kind!r}. Use tidy, clustered, circadian, or the hours of "
                "the seizures, such as 10,11,33.5."
            ) from None
        hours = hours or min(_MOST_HOURS, max([0, *onsets]) + 6)
    require(
        all(0 <= hour < hours for hour in onsets), f"Seizures must lie within the {hours:g} hours."
    )
    total = round(hours * _HOUR)
    events = [Seizure(round(h * _HOUR), int(random.integers(30, 80))) for h in sorted(onsets)]
    require(all(a.end < b.onset for a, b in pairwise(events)), "Seizures overlap. Spread them out.")
    # A file that a seizure would run past goes on to that seizure's end.
    cuts = [
        next((int(s.end) for s in events if s.onset < cut < s.end), cut)
        for cut in [*range(0, total, _HOUR), total]
    ]
    return [
        Session(
            start,
            stop - start,
            tuple(Seizure(s.onset - start, s.duration) for s in events if start <= s.onset < stop),
        )
        for start, stop in pairwise(cuts)
        if stop > start
    ]


def _clustered(random: np.random.Generator, seizures: int, hours: float) -> list[float]:
    """In threes, 40 to 100 minutes apart, each three somewhere in its own share of the time."""
    count = math.ceil(seizures / 3)
    require(hours >= 8 * count, f"{seizures} clustered seizures need {8 * count} hours or more.")
    onsets = []
    for index in range(count):
        first = (index + random.uniform(0.25, 0.55)) * hours / count
        onsets += (first + np.cumsum([0, *random.uniform(0.67, 1.67, 2)])).tolist()
    return onsets[:seizures]


def borrowed_schedule(subject: Subject) -> list[Session]:
    """A real subject's files and seizures, at their real times of day. No signal is read."""
    first, sessions, free = subject.entries[0], [], 0
    clock = round((first.clock_seconds or 0) - START_HOUR * _HOUR) % (24 * _HOUR)
    for entry in subject.entries:
        seconds = int(entry.duration)
        start = max(free, clock + round(entry.start - first.start)) if subject.timeline else free
        seizures = tuple(
            Seizure(int(s.onset), max(1, min(int(s.duration), seconds - int(s.onset))))
            for s in entry.seizures
            if s.onset < seconds
        )
        if seconds:
            sessions.append(Session(start, seconds, seizures))
            free = start + seconds
    require(
        0 < free <= 2 * _MOST_HOURS * _HOUR, f"{subject.id} spans too long to simulate, or no time."
    )
    return sessions
