"""Alarms and faults that nobody has heard yet: a file for each, until it is delivered."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from edge_sdk._base import build_stored, require
from firmware_bridge._device.spare import keep, places

FORMAT, VERSION, _FOLDER = "seizure-edge-undelivered", 2, "undelivered"
_ROUTE = re.compile(r"on_alarm|on_fault|on_event|board|notify_\d+")


@dataclass(frozen=True)
class Undelivered:
    number: int
    """Gives the order, which a clock that is set would not."""
    id: int
    to: str
    """The route. Version 1 had only on_alarm, on_fault and board."""
    message: dict[str, Any]

    def __post_init__(self) -> None:
        require(bool(_ROUTE.fullmatch(self.to)), f"{self.to!r:.40} is no route.")

    @property
    def subject_id(self) -> object:
        """Whom it is about. Version 1 did not say."""
        return self.message.get("subject_id")

    @property
    def name(self) -> str:
        return f"{_FOLDER}/{self.number}-{self.id}-{self.to}.json"


def keep_undelivered(folder: Path, item: Undelivered) -> tuple[Path | None, OSError | None]:
    """Returns where it went, and why that was not the folder."""
    return keep(folder, item.name, {"format": FORMAT, "version": VERSION, **asdict(item)})


def read_undelivered(folder: Path) -> dict[Path, Undelivered]:
    """Oldest first. A file that cannot be read is passed over, and left where it is."""
    found = {}
    for file in (f for place in places(folder) for f in place.glob(f"{_FOLDER}/*.json")):
        with suppress(OSError, ValueError):
            content = file.read_bytes()
            item = build_stored(Undelivered, file, content, "a message", FORMAT, VERSION, oldest=1)
            json.dumps(item.message, allow_nan=False)
            found[file] = item
    return dict(sorted(found.items(), key=lambda pair: pair[1].number))
