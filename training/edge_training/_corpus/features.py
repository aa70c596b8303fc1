"""Frames from the signal path, cached on disk.

A cache file holds every frame of one recording as float32, then one byte a frame that says
whether its signal was good. It appears only when whole.
"""

import hashlib
import time
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.metadata import version
from math import prod
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_sdk import Recording
from edge_sdk._base import atomic_path, cache_folder
from edge_sdk._bundle import InputRecipe
from edge_sdk._runtime import WINDOW, open_path
from edge_training._datasets import Entry

_RELEASE = version("seizure-edge-sdk")
_SMALL_BYTES = 1 << 18
_ABANDONED_SECONDS = 3600


@dataclass(frozen=True)
class Features:
    path: Path
    frame_shape: tuple[int, ...]
    good: NDArray[np.bool_]

    @property
    def frames(self) -> NDArray[np.float32]:
        """(frames, features, channels)."""
        shape = (len(self.good), *self.frame_shape)
        return (_loaded if 4 * prod(shape) <= _SMALL_BYTES else _mapped)(self.path, shape)


# A mapping holds a file descriptor, so few are kept, and short clips are simply read.
@lru_cache(128)
def _mapped(path: Path, shape: tuple[int, ...]) -> NDArray[np.float32]:
    return np.asarray(np.memmap(path, np.float32, "r", shape=shape))


@lru_cache(1024)
def _loaded(path: Path, shape: tuple[int, ...]) -> NDArray[np.float32]:
    return np.fromfile(path, np.float32, prod(shape)).reshape(shape)


def fingerprint(entry: Entry) -> str:
    files = [
        (str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns)
        for f in entry.files or (entry.path,)
    ]
    return f"{files} {entry.sources} {entry.channels} {entry.gaps} {_RELEASE}"


def features_of(entry: Entry, recipe: InputRecipe) -> Features:
    framing = replace(recipe, window_frames=1, step_frames=1)
    key = hashlib.sha256(f"{fingerprint(entry)} {framing}".encode(errors="replace")).hexdigest()
    path, shape = cache_folder("features") / f"{key}.f32", recipe.shape[1:]
    frame_bytes = 4 * prod(shape)
    if not (path.is_file() and path.stat().st_size % (frame_bytes + 1) == 0 < path.stat().st_size):
        _write(entry.open(), framing, path)
    count = path.stat().st_size // (frame_bytes + 1)
    return Features(path, shape, np.fromfile(path, np.bool_, offset=count * frame_bytes))


def sweep_cache() -> None:
    """Remove what killed processes left half written."""
    for part in cache_folder("features").glob(".*.part"):
        try:
            if time.time() - part.stat().st_mtime > _ABANDONED_SECONDS:
                part.unlink()
        except FileNotFoundError:
            continue


def _write(recording: Recording, framing: InputRecipe, destination: Path) -> None:
    path = open_path(framing, recording.channels, recording.sample_rate, name=recording.name)
    frame, good = path.ring()[0], bytearray()
    with atomic_path(destination) as temporary, open(temporary, "wb") as file:
        for chunk in recording._chunks():
            done, count = 0, chunk if isinstance(chunk, int) else chunk.shape[1]
            while done < count:
                taken, flags = (
                    path.skip(count - done) if isinstance(chunk, int) else path.push(chunk, done)
                )
                done += taken
                if flags & WINDOW:
                    if path.window_index > len(good):
                        good += bytes(path.window_index - len(good))
                        file.seek(len(good) * frame.nbytes)
                    file.write(frame.data)
                    good.append(1)
        file.write(good)
