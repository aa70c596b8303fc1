"""Cuts labelled time into window-long clips, at the class balance that a paper used."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edge_training._corpus.corpus import Corpus, Unit
from edge_training._intervals import Intervals, between


@dataclass(frozen=True)
class Segmented(Corpus):
    """Its clips are its units, and not its entries."""


def segmented(corpus: Corpus, negatives_per_positive: float | None) -> Segmented:
    window, step = corpus.input.window_seconds, corpus.input.step_seconds
    length = step * math.ceil(window / step - 1e-6)  # so that each starts where a decision's does
    cuts = [np.empty((0, 2))]
    for entry in corpus.entries:
        edges = np.append(np.arange(0, entry.duration, length), entry.duration) + entry.start
        cuts.append(np.column_stack([edges[:-1], edges[1:]]))
    spans = np.concatenate(cuts)
    positive, negative = (
        spans[part.holds(spans[:, 0], spans[:, 0] + window)]
        for part in (corpus.positive, corpus.negative)
    )
    if negatives_per_positive:
        count = min(len(negative), round(negatives_per_positive * len(positive)))
        negative = negative[_kept(corpus, negative[:, 0], count)]
    units = [
        Unit(f"{start:.3f} s", between(start, stop), own is positive)
        for own in (positive, negative)
        for start, stop in own.tolist()
    ]
    return replace(
        Segmented(**vars(corpus)),
        clips=True,
        guard_seconds=0.0,
        positive=corpus.positive & Intervals(map(tuple, positive.tolist())),
        negative=corpus.negative & Intervals(map(tuple, negative.tolist())),
        units=tuple(sorted(units, key=lambda unit: unit.span.start)),
    )


def _kept(corpus: Corpus, starts: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """For detection those that come soonest before a seizure; otherwise an even spread."""
    if corpus.task == "detection" and corpus.seizures:
        onsets = np.array([*(seizure.onset for seizure in corpus.seizures), np.inf])
        return np.argsort(onsets[onsets.searchsorted(starts)] - starts, kind="stable")[:count]
    return np.arange(count) * len(starts) // max(1, count)
