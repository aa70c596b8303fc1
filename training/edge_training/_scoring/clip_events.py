"""Alarms on clips that come in runs, as Kaggle's six to the hour do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_training._corpus import Corpus, Segmented, extent
from edge_training._datasets import Entry, grouped
from edge_training._scoring import statistics
from edge_training._scoring.decisions import Decisions
from edge_training._scoring.figures import ClipEventFigures


@dataclass(frozen=True)
class Stretch:
    """A group's clips of one class. If they are preictal, they stand for one seizure."""

    preictal: bool
    alarms: int
    hours: float


def has_stretches(corpus: Corpus) -> bool:
    if corpus.task != "prediction" or isinstance(corpus, Segmented):
        return False
    return any(entry.group for entry in corpus.entries)


def stretches(corpus: Corpus, fold: Decisions) -> Iterator[Stretch]:
    for own in grouped(corpus.entries_in(fold.tested), _stretch_of).values():
        played = _played(corpus, fold, own)
        yield Stretch(
            preictal=bool(extent(own[0]) & corpus.positive),
            alarms=len(played.alarms(corpus.input)),
            hours=len(played.times) * corpus.input.step_seconds / 3600,
        )


def _stretch_of(entry: Entry) -> str:
    return entry.name if entry.group is None else f"{entry.label} {entry.group}"


def _played(corpus: Corpus, fold: Decisions, clips: Sequence[Entry]) -> Decisions:
    """Each clip's first decision comes a step after the last that was due in the one before."""
    window, step = corpus.input.window_seconds, corpus.input.step_seconds
    times, probabilities, start = [], [], 0.0
    for clip in clips:
        own = fold.within(extent(clip))
        times.append(own.times - clip.start + start)
        probabilities.append(own.probabilities)
        start += step * (1 + int((clip.duration - window) / step + 1e-6))
    return replace(fold, times=np.concatenate(times), probabilities=np.concatenate(probabilities))


def clip_event_figures(found: Sequence[Stretch], occurrence_minutes: float) -> ClipEventFigures:
    warned = [own.alarms > 0 for own in found if own.preictal]
    seizures, hits = len(warned), sum(warned)
    false = sum(own.alarms for own in found if not own.preictal)
    hours = sum(own.hours for own in found if not own.preictal)
    rate = statistics.ratio(false, hours)
    chance = statistics.chance_of_alarm(rate or 0, 60 * occurrence_minutes)
    poisson = statistics.p_value(hits, statistics.random_hits([chance] * seizures))
    return ClipEventFigures(
        seizures=seizures,
        hits=hits,
        sensitivity=statistics.ratio(hits, seizures),
        sensitivity_ci95=statistics.proportion_interval(hits, seizures),
        false_alarms=false,
        false_alarm_hours=hours,
        false_alarms_per_hour=rate,
        false_alarms_per_hour_ci95=statistics.rate_interval(false, hours),
        poisson_p_value=poisson if hours and seizures else None,
    )
