"""A recording as a source."""

import os
import time
from collections.abc import Iterator

from edge_sdk import Recording, read_recording
from firmware_bridge._sources.source import Chunk, Gap, Source, length

_PACED_SECONDS, _UNPACED_SECONDS = 0.125, 4.0


class FileSource(Source):
    live = False
    _recording: Recording

    def __init__(self, path: str | os.PathLike[str], realtime: bool) -> None:
        self._recording, self._realtime = read_recording(path), realtime
        self.name, self.channels = self._recording.name, self._recording.channels
        self.sample_rate = self._recording.sample_rate

    def __iter__(self) -> Iterator[Chunk]:
        due = time.monotonic()
        for chunk in self._pieces():
            if self._realtime:
                due += length(chunk) / self.sample_rate
                time.sleep(max(0.0, due - time.monotonic()))
            yield chunk

    def _pieces(self) -> Iterator[Chunk]:
        size = round(self.sample_rate * (_PACED_SECONDS if self._realtime else _UNPACED_SECONDS))
        for block in self._recording._chunks():
            if not isinstance(block, int):
                yield from (block[:, i : i + size] for i in range(0, block.shape[1], size))
            elif self._realtime:
                yield from (Gap(min(size, block - i)) for i in range(0, block, size))
            else:
                yield Gap(block)
