"""The latest samples of a stream."""

import numpy as np

from edge_sdk._recordings import Samples
from firmware_bridge._sources import Chunk, Gap, length


class Ring:
    def __init__(self, channels: int, capacity: int) -> None:
        self._samples, self._capacity = np.empty((channels, capacity), np.float32), capacity
        self.position = 0

    def write(self, chunk: Chunk) -> None:
        total = length(chunk)
        done = max(0, total - self._capacity)
        while done < total:
            start = (self.position + done) % self._capacity
            count = min(total - done, self._capacity - start)
            new = np.nan if isinstance(chunk, Gap) else chunk[:, done : done + count]
            self._samples[:, start : start + count] = new
            done += count
        self.position += total

    def read(self, first: int, last: int) -> Samples:
        return self._samples.take(np.arange(first, last) % self._capacity, 1)
