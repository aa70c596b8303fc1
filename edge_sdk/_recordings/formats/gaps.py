"""Stretches without signal, and recordings held in memory that have some."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from edge_sdk._base import check_source
from edge_sdk._recordings.formats.channel_choice import Picks
from edge_sdk._recordings.recording import Recording, Samples

Span = tuple[float, float]


def all_gaps(recording: Recording, breaks: Iterable[Span] = ()) -> tuple[Span, ...]:
    """`breaks`, and the padding that MNE marks as skipped, apart and in order."""
    skips = [a for a in recording.annotations if a.text.upper().endswith("BAD_ACQ_SKIP")]
    gaps: list[Span] = []
    for start, stop in sorted([*breaks, *((a.onset, a.onset + a.duration) for a in skips)]):
        start, stop = max(0.0, start), min(stop, recording.duration)
        if gaps and start <= gaps[-1][1]:
            gaps[-1] = gaps[-1][0], max(stop, gaps[-1][1])
        elif stop > start:
            gaps.append((start, stop))
    return tuple(gaps)


def blank_gaps(recording: Recording, samples: Samples, first: int) -> Samples:
    gaps, rate = recording.gaps, recording.sample_rate
    for index in range(bisect_right(gaps, first / rate, key=lambda gap: gap[1]), len(gaps)):
        start, stop = (max(0, round(time * rate) - first) for time in gaps[index])
        if start >= samples.shape[1]:
            break
        samples[:, start:stop] = np.nan
    return samples


class LoadedRecording(Recording):
    """For formats that cannot be read in part. Gaps take no memory."""

    def __init__(
        self,
        name: str,
        picks: Picks,
        sample_rate: float,
        microvolts: Samples,
        lost: Sequence[tuple[int, int]],
    ) -> None:
        """`lost` is, in order, (index of a stored sample, samples missing before it)."""
        check_source(name, len(picks.names), sample_rate)
        picks.describe(self)
        self.name, self.sample_rate, self._microvolts = name, sample_rate, microvolts
        self._stored = [0, *(index for index, _ in lost), microvolts.shape[1]]
        self._shifts = np.cumsum([0, *(count for _, count in lost)]).tolist()
        self._starts = [a + b for a, b in zip(self._stored, self._shifts, strict=False)]
        self.sample_count = microvolts.shape[1] + self._shifts[-1]
        self.gaps = tuple(
            ((index + before) / sample_rate, (index + after) / sample_rate)
            for (index, _), (before, after) in zip(lost, pairwise(self._shifts), strict=True)
        )

    def seconds_at(self, stored_index: int) -> float:
        piece = min(bisect_right(self._stored, stored_index), len(self._shifts)) - 1
        return (stored_index + self._shifts[piece]) / self.sample_rate

    def _read(self, first: int, last: int) -> Samples:
        samples = np.full((len(self.channels), last - first), np.nan, np.float32)
        for piece in range(bisect_right(self._starts, first) - 1, bisect_right(self._starts, last)):
            shift = self._shifts[piece]
            low = max(self._stored[piece], first - shift)
            high = min(self._stored[piece + 1], last - shift)
            if low < high:
                out = slice(low + shift - first, high + shift - first)
                samples[:, out] = self._microvolts[:, low:high]
        return samples
