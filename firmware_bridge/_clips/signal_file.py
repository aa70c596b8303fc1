"""A clip's samples as EDF+, or as BDF+ where they span more than EDF holds."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from edge_sdk._recordings import Clip, Samples
from firmware_bridge._recorder import GAP_TEXT, EdfFile, Layout


@dataclass(frozen=True)
class Excerpt:
    tag: str
    """Tells it from any other clip of that second, on any device."""
    began: datetime
    channels: tuple[str, ...]
    sample_rate: float
    samples: Samples
    clip: Clip
    date: Callable[[], datetime] | None = None
    """Gives `began` again by the present clock, if it came from the clock."""

    @property
    def stem(self) -> str:
        kinds = {event.kind for event in self.clip.events}
        pressed = kinds and "alarm" not in kinds
        kind = "quiet" if self.clip.quiet else "button" if pressed else "alarm"
        return f"{name_date(self.began)}-{self.tag}-{kind}"


def name_date(began: datetime) -> str:
    """How a clip's name begins."""
    return f"{began.year:04}{began:%m%dT%H%M%S}"


def write_signal(excerpt: Excerpt, folder: Path) -> Path | None:
    """Returns None if there is no signal to write."""
    rate, size = excerpt.sample_rate, round(excerpt.sample_rate)
    spare = -excerpt.samples.shape[1] % size
    samples = np.pad(excerpt.samples, ((0, 0), (0, spare)), constant_values=np.nan)
    present = np.isfinite(samples)
    if not present.any():
        return None
    for row, has in zip(samples, present, strict=True):
        if not has.all():  # held, which a reader's health checks take for a dead channel
            row[:] = row[has][np.maximum(has.cumsum() - 1, 0)] if has.any() else 0
    low, high = samples.min(1), samples.max(1)
    layout, centres = (
        Layout(excerpt.channels, size, round(size / rate, 6), "EDF"),
        low / 2 + high / 2,
    )
    if (high - centres).max() >= layout.reach_microvolts:
        layout, centres = (
            Layout(excerpt.channels, size, layout.seconds, "BDF"),
            np.median(samples, 1),
        )
    edges = np.flatnonzero(np.diff(np.pad(~present.any(0), 1))) / rate
    marks: list[tuple[float, str, float | None]] = [
        *((event.time, event.kind, None) for event in excerpt.clip.events),
        *((a, GAP_TEXT, b - a) for a, b in edges.reshape(-1, 2).tolist() if b - a >= 0.1),
    ]
    marks.sort(key=lambda mark: -mark[0])
    path = folder / f"{excerpt.stem}.{layout.kind.lower()}"
    file = EdfFile(path, layout, excerpt.began, centres.clip(-5e6, 5e6).round().astype(np.int64))
    try:
        for stop in range(size, samples.shape[1] + 1, size):
            file.append(samples[:, stop - size : stop])
            while marks and marks[-1][0] <= stop / rate:
                file.annotate(*marks.pop())
    finally:
        file.close()
    return path
