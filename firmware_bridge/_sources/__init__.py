"""Where samples come from: a file, a serial board, LSL or BrainFlow."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from firmware_bridge._sources.opening import open_source
from firmware_bridge._sources.source import Chunk, Gap, Source, events_of, feed, length, stream

if TYPE_CHECKING:
    from firmware_bridge._sources.lsl import MarkerOutlet
else:
    __getattr__ = lazy_names(__name__, lsl=["MarkerOutlet"])

__all__ = [
    "Chunk",
    "Gap",
    "MarkerOutlet",
    "Source",
    "events_of",
    "feed",
    "length",
    "open_source",
    "stream",
]
