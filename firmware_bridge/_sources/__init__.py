"""Where samples come from: a file, a serial board, LSL or BrainFlow."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from firmware_bridge._sources.opening import is_live, open_source
from firmware_bridge._sources.source import (
    Chunk,
    Gap,
    Source,
    WrongOption,
    events_of,
    feed,
    length,
    obstacle,
    stream,
)

if TYPE_CHECKING:
    from firmware_bridge._sources.lsl import MarkerOutlet
    from firmware_bridge._sources.noise_board import NoiseBoard
else:
    __getattr__ = lazy_names(__name__, lsl=["MarkerOutlet"], noise_board=["NoiseBoard"])

__all__ = [
    "Chunk",
    "Gap",
    "MarkerOutlet",
    "NoiseBoard",
    "Source",
    "WrongOption",
    "events_of",
    "feed",
    "is_live",
    "length",
    "obstacle",
    "open_source",
    "stream",
]
