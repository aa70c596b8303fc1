"""Live sources for a device app. Flashing and the device service are `edge-sdk` commands."""

from firmware_bridge._sources import Gap, Source, open_source, stream

__all__ = ["Gap", "Source", "open_source", "stream"]
