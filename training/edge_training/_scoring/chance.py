"""Would a seizure have been predicted as well, had it come at another time?

A cluster is one trial, decided by its first tested seizure. The seizure is moved to every other
tested period, and its chance is the share of those in which the model would have warned. Periods
at about the same hour, on its own day and on others, are also counted alone: a model that follows
drift or the clock warns in those too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from edge_training._corpus import Corpus
from edge_training._datasets import DAY_SECONDS
from edge_training._intervals import Intervals, between
from edge_training._scoring.decisions import Decisions, Floats
from edge_training._scoring.events import Outcome

_SAME_HOUR_SECONDS = 2.5 * 3600
_FEWEST_PERIODS = 6


@dataclass(frozen=True)
class Trial:
    hit: bool
    chance: float
    matched: bool
    """Whether any period was recorded at about the same hour."""


def trials(
    corpus: Corpus, folds: Sequence[Decisions], outcomes: Sequence[Outcome]
) -> list[Trial | None]:
    """For each tested cluster; None if the model that tested it had learnt from it."""
    middles, triggered = _periods(corpus, folds)
    leads: list[Trial | None] = []
    for cluster in corpus.clusters:
        own = [o for o in outcomes if cluster[0].onset <= o.onset <= cluster[-1].onset]
        if not own:
            continue
        lead, labels = own[0], corpus.labels
        due = lead.onset - 60 * (labels.horizon_minutes + labels.occurrence_minutes / 2)
        span = between(
            cluster[0].onset - 60 * (labels.horizon_minutes + labels.occurrence_minutes),
            cluster[-1].onset,
        )
        testers = (
            f
            for f in folds
            if f.tested
            & corpus.positive
            & between(due - 30 * labels.occurrence_minutes, lead.onset)
        )
        if any(fold.learnt & span & corpus.positive for fold in testers):
            leads.append(None)
            continue
        apart = clock_distance(corpus, middles, due)
        if apart is None:
            apart = np.abs(middles - due)
        near = np.argsort(apart)[: max(_FEWEST_PERIODS, (apart <= _SAME_HOUR_SECONDS).sum())]
        # The seizure's own period is one of those that it might have fallen in.
        chance = max((own.sum() + 1) / (len(own) + 1) for own in (triggered, triggered[near]))
        leads.append(
            Trial(lead.alarm is not None, float(chance), bool((apart <= _SAME_HOUR_SECONDS).any()))
        )
    return leads


def clock_distance(corpus: Corpus, times: Floats, moment: float) -> Floats | None:
    """Seconds between the times of day; None where the recordings have no clock."""
    if corpus.timeline:
        clock = np.append(times, moment)
    elif all(entry.clock_seconds is not None for entry in corpus.entries):
        starts = np.array([entry.start for entry in corpus.entries])
        offsets = np.array([entry.clock_seconds for entry in corpus.entries]) - starts
        clock = np.append(times, moment)
        clock += offsets[np.maximum(starts.searchsorted(clock, "right") - 1, 0)]
    else:
        return None
    return np.abs((clock[:-1] - clock[-1] + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2)


def _periods(corpus: Corpus, folds: Sequence[Decisions]) -> tuple[Floats, NDArray[np.bool_]]:
    """The middle of each period that a seizure could be moved to, and whether it reaches k of n.

    The refractory period is left out. It hides these triggers, but seldom a preictal one.
    """
    recipe, labels = corpus.input, corpus.labels
    before = 60 * (labels.horizon_minutes + 1.5 * labels.occurrence_minutes)
    taken = Intervals((s.onset - before, s.end + 60 * labels.lead_minutes) for s in corpus.seizures)
    reached = [
        time
        for fold in folds
        for time, _ in replace(fold, policy=replace(fold.policy, refractory_seconds=0)).alarms(
            recipe
        )
    ]
    times = np.sort(np.concatenate([fold.times for fold in folds]))
    times = times[~taken.holds(times, times)]
    count = int(len(times) * recipe.step_seconds / (60 * labels.occurrence_minutes))
    periods = np.array_split(np.arange(len(times)), count) if count else []
    flags = np.isin(times, reached)
    return (
        np.array([times[period[len(period) // 2]] for period in periods if len(period)]),
        np.array([flags[period].any() for period in periods if len(period)], bool),
    )
