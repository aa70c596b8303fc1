"""The last 24 hours, from the logs."""

import json
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from firmware_bridge._device.health import FAILURES, Health

_DAY_SECONDS = 86400.0
_ENDINGS = {"service_stopped": "not_running", **{failure: failure for failure in FAILURES}}
_UNREADABLE = (KeyError, TypeError, ValueError, RecursionError)


@dataclass(frozen=True)
class LastDay:
    """`commonest_reason` is the one for which it was blind longest."""

    watched_share: float = 0.0
    episodes: int = 0
    commonest_reason: str | None = None


def last_day(folder: Path, health: Health) -> LastDay:
    """`health` says how things stand now, which the log of a service that was killed does not."""
    now = time.time()
    start, until = now - _DAY_SECONDS, now
    seconds_by_reason: dict[str | None, float] = defaultdict(float)
    for since, reason in _spells(folder, health):
        since = min(until, max(start, since))
        seconds_by_reason[reason] += until - since
        until = since
        if until <= start:
            break
    seconds_by_reason["not_running"] += until - start
    watched = seconds_by_reason.pop(None, 0.0)
    commonest = max(seconds_by_reason, key=seconds_by_reason.__getitem__)
    reason = commonest if seconds_by_reason[commonest] else None
    return LastDay(round(watched / _DAY_SECONDS, 6), _episodes(folder, start, now), reason)


def _spells(folder: Path, health: Health) -> Iterator[tuple[float, str | None]]:
    """When each began by today's clock, and why it was blind. The latest comes first."""
    if health.reason in ("not_running", "not_responding"):
        with suppress(*_UNREADABLE):
            yield _unix(health.since), health.reason
    correction = 0.0
    for record in _records(folder, "faults"):
        with suppress(*_UNREADABLE):
            event, time_stamp = record["event"], record.get("since") or record["utc"]
            if event == "clock_set":
                correction += record["by_seconds"]
            elif event == "service_started":  # the run before may have had another clock
                correction = 0.0
            elif event == "recovered":
                yield _unix(time_stamp) + correction, None
            elif event == "blind" or event in _ENDINGS:
                yield _unix(time_stamp) + correction, _ENDINGS.get(event) or str(record["reason"])


def _episodes(folder: Path, start: float, stop: float) -> int:
    ids = set()
    for record in _records(folder, "alarms", b'{"event": "alarm",'):
        with suppress(*_UNREADABLE):
            if start <= _unix(record["utc"]) <= stop + 1:
                ids.add(record.get("episode") or record["utc"])  # earlier releases had no episodes
    return len(ids)


def _records(folder: Path, log: str, prefix: bytes = b"{") -> Iterator[dict[str, Any]]:
    """The latest first."""
    for name in (f"{log}.jsonl", f"{log}.jsonl.1"):
        try:
            lines = (folder / name).read_bytes().splitlines()
        except OSError:
            continue
        for line in reversed(lines):
            if line.startswith(prefix):
                with suppress(*_UNREADABLE):
                    yield json.loads(line)


def _unix(time_stamp: Any) -> float:
    return datetime.fromisoformat(time_stamp).timestamp()
