"""Counts windows, clips and events, for one subject or several pooled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge_training._corpus import Corpus, extent
from edge_training._intervals import union
from edge_training._scoring.decisions import Decisions, Floats
from edge_training._scoring.events import Events, event_figures, score_events
from edge_training._scoring.figures import ClipFigures, Figures, WindowFigures
from edge_training._scoring.statistics import auc, proportion_interval, ratio

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Tally:
    """One subject's decisions, fold by fold."""

    corpus: Corpus
    folds: tuple[Decisions, ...]

    @cached_property
    def windows(self) -> tuple[Flags, Floats, Flags]:
        """Label, probability and verdict of each window that lies wholly in one class."""
        ends = np.concatenate([fold.times for fold in self.folds])
        probabilities = np.concatenate([fold.probabilities for fold in self.folds])
        verdicts = np.concatenate([f.probabilities >= f.policy.threshold for f in self.folds])
        starts = ends - self.corpus.input.window_seconds
        labels = self.corpus.positive.holds(starts, ends)
        known = labels | self.corpus.negative.holds(starts, ends)
        return labels[known], probabilities[known], verdicts[known]

    @cached_property
    def clips(self) -> list[bool]:
        """Whether each clip's mean probability is on the right side; a blind clip is wrong."""
        right = []
        for fold in self.folds:
            for span in map(extent, self.corpus.entries_in(fold.tested)):
                own = fold.within(span).probabilities
                positive = bool(span & self.corpus.positive)
                right.append(bool(own.size and (own.mean() >= fold.policy.threshold) == positive))
        return right

    @cached_property
    def events(self) -> Events:
        return score_events(self.corpus, self.folds)

    @cached_property
    def blind_seconds(self) -> float:
        """A step for each decision that was due in tested time and could not be made."""
        recipe, due = self.corpus.input, 0
        for fold in self.folds:
            for entry in self.corpus.entries_in(fold.tested):
                starts = entry.start + np.arange(0, entry.duration, recipe.step_seconds)
                due += (
                    (fold.tested & extent(entry))
                    .holds(starts, starts + recipe.window_seconds)
                    .sum()
                )
        return max(0, int(due) - sum(len(fold.times) for fold in self.folds)) * recipe.step_seconds

    @property
    def tested_seconds(self) -> float:
        return union(fold.tested for fold in self.folds).seconds

    def at_threshold(self, threshold: float) -> "Tally":
        folds = (replace(f, policy=replace(f.policy, threshold=threshold)) for f in self.folds)
        return Tally(self.corpus, tuple(folds))


def pooled_windows(tallies: Sequence[Tally]) -> tuple[Flags, Floats, Flags]:
    labels, probabilities, verdicts = map(
        np.concatenate, zip(*(t.windows for t in tallies), strict=True)
    )
    return labels, probabilities, verdicts


def window_figures(labels: Flags, probabilities: Floats, verdicts: Flags) -> WindowFigures:
    hits = (labels & verdicts).sum()
    return WindowFigures(
        count=len(labels),
        positive=int(labels.sum()),
        auc=auc(labels, probabilities),
        accuracy=ratio((labels == verdicts).sum(), len(labels)),
        sensitivity=ratio(hits, labels.sum()),
        specificity=ratio((~labels & ~verdicts).sum(), (~labels).sum()),
        f1=ratio(2 * hits, labels.sum() + verdicts.sum()),
    )


def measure(tallies: Sequence[Tally]) -> Figures:
    figures = Figures(
        windows=window_figures(*pooled_windows(tallies)),
        tested_hours=sum(tally.tested_seconds for tally in tallies) / 3600,
        blind_hours=sum(tally.blind_seconds for tally in tallies) / 3600,
    )
    corpus = tallies[0].corpus
    if not corpus.clips:
        return replace(figures, events=event_figures(corpus.task, [t.events for t in tallies]))
    right = [clip for tally in tallies for clip in tally.clips]
    counts = sum(right), len(right)
    clips = ClipFigures(len(right), ratio(*counts), proportion_interval(*counts))
    return replace(figures, clips=clips)


def agreement(floats: Sequence[Tally], integers: Sequence[Tally]) -> float | None:
    """The share of windows on which two models give the same verdict."""
    same = [
        (a.probabilities >= a.policy.threshold) == (b.probabilities >= b.policy.threshold)
        for one, other in zip(floats, integers, strict=True)
        for a, b in zip(one.folds, other.folds, strict=True)
    ]
    return ratio(sum(part.sum() for part in same), sum(map(len, same)))
