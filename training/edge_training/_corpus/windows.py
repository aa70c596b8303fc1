"""The windows that lie in a part of a corpus."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edge_training._corpus.corpus import Corpus
from edge_training._corpus.features import Features, features_of
from edge_training._corpus.montages import spread_indices
from edge_training._intervals import Intervals

_ROW = np.dtype([("source", np.int32), ("frame", np.int32), ("end", np.float64)])


@dataclass(frozen=True)
class Windows:
    sources: tuple[Features, ...]
    shape: tuple[int, int, int]
    rows: NDArray[np.void]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: slice | NDArray[np.intp]) -> NDArray[np.float32]:
        """(windows, frames, features, channels)."""
        rows = self.rows[index]
        batch = np.empty((len(rows), *self.shape), np.float32)
        for window, (source, frame, _) in zip(batch, rows.tolist(), strict=True):
            own = self.sources[source].frames[frame : frame + self.shape[0]]
            have, count = own.shape[2], self.shape[2]
            window[:] = own if have == count else own.take(spread_indices(have, count), 2)
        return batch

    @property
    def ends(self) -> NDArray[np.float64]:
        return self.rows["end"].astype(np.float64)

    def thinned(self, most: int) -> "Windows":
        """At most this many, evenly spread."""
        index = np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(int)
        return self.taken(index)

    def taken(self, index: NDArray[np.intp]) -> "Windows":
        return replace(self, rows=self.rows[index])

    def runs(self, most: int) -> Iterator[tuple[NDArray[np.float32], NDArray[np.int32]]]:
        """Stretches of frames, each with where up to `most` windows that overlap start in it."""
        source, frame = self.rows["source"], self.rows["frame"]
        breaks = (np.diff(source) != 0) | (np.diff(frame) > self.shape[0]) | (np.diff(frame) < 0)
        for first, last in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(self)]):
            for start in range(first, last, most):
                own = frame[start : min(start + most, last)]
                frames = self.sources[source[start]].frames[own[0] : own[-1] + self.shape[0]]
                yield frames, own - own[0]


def windows_in(corpus: Corpus, part: Intervals, stride_frames: int | None = None) -> Windows:
    """Whole windows of good signal; by default those on which a monitor would decide."""
    recipe, sources, tables = corpus.input, list[Features](), [np.empty(0, _ROW)]
    for entry in corpus.entries_in(part):
        features = features_of(entry, corpus.input_of(entry))
        bad = np.concatenate([[0], np.cumsum(~features.good)])
        first = np.arange(0, len(bad) - recipe.window_frames, stride_frames or recipe.step_frames)
        starts = entry.start + first * recipe.hop_samples / recipe.sample_rate
        ends = starts + recipe.window_seconds
        kept = (bad[first + recipe.window_frames] == bad[first]) & part.holds(starts, ends)
        table = np.empty(kept.sum(), _ROW)
        table["source"], table["frame"], table["end"] = len(sources), first[kept], ends[kept]
        sources.append(features)
        tables.append(table)
    return Windows(tuple(sources), recipe.shape, np.concatenate(tables))


def balanced_windows(corpus: Corpus, part: Intervals, overlap: str) -> tuple[Windows, Windows]:
    """(negative, positive) training windows.

    The rarer class overlaps until it is as numerous as the other (B2-ViT, Eq. 1); with `overlap`
    "both", a window of either class may start at any frame.
    """
    spans = part & corpus.negative, part & corpus.positive
    longest = max(span.seconds for span in spans) or 1.0
    step = 1 if overlap == "both" else corpus.input.step_frames
    negative, positive = (
        windows_in(corpus, span, max(1, round(step * span.seconds / longest))) for span in spans
    )
    return negative, positive
