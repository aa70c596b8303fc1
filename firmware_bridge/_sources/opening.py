"""Opens a source from its description."""

import os
from collections.abc import Collection

from edge_sdk._base import listed
from firmware_bridge._sources.source import Source, WrongOption


def open_source(source: str | os.PathLike[str], *, realtime: bool = False) -> Source:
    """Open a recording's path, `serial:PORT`, `lsl:NAME` or `brainflow:BOARD`.

    Options follow as `?name=value&name=value`. `realtime` paces a file by the clock.
    """
    kind, colon, rest = str(source).partition(":")
    name, _, query = rest.partition("?")
    if colon and kind == "serial":
        from firmware_bridge._sources.serial import SerialSource

        return SerialSource(name, **_options(query, SerialSource.OPTIONS))
    if colon and kind == "lsl":
        from firmware_bridge._sources.lsl import LslSource

        return LslSource(name, **_options(query, LslSource.OPTIONS))
    if colon and kind == "brainflow":
        from firmware_bridge._sources.brainflow import BrainFlowSource

        return BrainFlowSource(name, **_options(query, BrainFlowSource.OPTIONS))
    from firmware_bridge._sources.file import FileSource

    return FileSource(source, realtime)


def is_live(source: str) -> bool:
    return source.startswith(("serial:", "lsl:", "brainflow:"))


def _options(query: str, known: Collection[str]) -> dict[str, str]:
    options = {
        key: value for key, _, value in (item.partition("=") for item in query.split("&") if item)
    }
    if unknown := [key for key in options if key not in known]:
        raise WrongOption(
            f"The source has no option {listed(unknown)}. It has {listed(known, 20)}."
        )
    return options
