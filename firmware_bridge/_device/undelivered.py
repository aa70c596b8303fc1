"""Alarms and faults that nobody has heard yet: a file for each, until it is delivered."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from edge_sdk._base import build_stored
from firmware_bridge._device.spare import keep, places

FORMAT, VERSION, _FOLDER = "seizure-edge-undelivered", 1, "undelivered"

Route = Literal["on_alarm", "on_fault", "board"]


@dataclass(frozen=True)
class Undelivered:
    number: int
    """Gives the order, which a clock that is set would not."""
    id: int
    to: Route
    message: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{_FOLDER}/{self.number}-{self.id}-{self.to}.json"


def keep_undelivered(folder: Path, item: Undelivered) -> Path | None:
    return keep(folder, item.name, {"format": FORMAT, "version": VERSION, **asdict(item)})[0]


def read_undelivered(folder: Path) -> dict[Path, Undelivered]:
    """Oldest first. A file that cannot be read is passed over, and left where it is."""
    found = {}
    for file in (f for place in places(folder) for f in place.glob(f"{_FOLDER}/*.json")):
        with suppress(OSError, ValueError):
            item = build_stored(Undelivered, file, file.read_bytes(), "an alarm", FORMAT, VERSION)
            json.dumps(item.message, allow_nan=False)
            found[file] = item
    return dict(sorted(found.items(), key=lambda pair: pair[1].number))
