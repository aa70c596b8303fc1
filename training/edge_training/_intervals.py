"""Sets of time, as sorted disjoint intervals in seconds."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SLACK_SECONDS = 1e-4  # far below a sample, and far above rounding on a long time axis


class Intervals:
    def __init__(self, spans: Iterable[tuple[float, float]] = ()) -> None:
        merged: list[tuple[float, float]] = []
        for start, stop in sorted(span for span in spans if span[1] > span[0]):
            if merged and start <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(merged[-1][1], stop)
            else:
                merged.append((start, stop))
        self._spans = merged
        self._starts, self._stops = np.array(merged, float).reshape(-1, 2).T.copy()

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return iter(self._spans)

    def __bool__(self) -> bool:
        return bool(self._spans)

    def __repr__(self) -> str:
        return f"Intervals({self._spans})"

    def __or__(self, other: "Intervals") -> "Intervals":
        return Intervals([*self, *other])

    def __and__(self, other: "Intervals") -> "Intervals":
        few, many = sorted((self, other), key=lambda intervals: len(intervals._spans))
        return Intervals(
            (max(start, low), min(stop, high))
            for start, stop in few
            for low, high in many._spans[
                many._stops.searchsorted(start, "right") : many._starts.searchsorted(stop)
            ]
        )

    def __sub__(self, other: "Intervals") -> "Intervals":
        edges = [(-np.inf, -np.inf), *other, (np.inf, np.inf)]
        return self & Intervals((before[1], after[0]) for before, after in pairwise(edges))

    @property
    def seconds(self) -> float:
        return float((self._stops - self._starts).sum())

    @property
    def start(self) -> float:
        return self._spans[0][0]

    @property
    def stop(self) -> float:
        return self._spans[-1][1]

    def widened(self, seconds: float) -> "Intervals":
        return Intervals((start - seconds, stop + seconds) for start, stop in self)

    def share(self, low: float, high: float) -> "Intervals":
        """The stretch from one fraction of the total length to another."""
        ends = np.cumsum(self._stops - self._starts)

        def moment(fraction: float) -> float:
            if not 0 < fraction < 1 or not self:
                return np.inf if fraction >= 1 else -np.inf
            index = ends.searchsorted(fraction * ends[-1])
            return float(self._stops[index] - (ends[index] - fraction * ends[-1]))

        return self & between(moment(low), moment(high))

    def holds(self, starts: ArrayLike, stops: ArrayLike) -> NDArray[np.bool_]:
        """Which of the spans lie wholly inside."""
        index = self._starts.searchsorted(np.add(starts, _SLACK_SECONDS), "right") - 1
        return np.asarray(stops) <= np.append(self._stops, -np.inf)[index] + _SLACK_SECONDS


def between(start: float, stop: float) -> Intervals:
    return Intervals([(start, stop)])


def union(parts: Iterable[Intervals]) -> Intervals:
    return Intervals(span for part in parts for span in part)
