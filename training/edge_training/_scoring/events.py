"""Alarms against seizures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_training._corpus import Corpus
from edge_training._datasets import Entry
from edge_training._intervals import Intervals, between, union
from edge_training._scoring import statistics, szcore
from edge_training._scoring.decisions import Decisions
from edge_training._scoring.figures import DetectionFigures, EventFigures, PredictionFigures


@dataclass(frozen=True)
class Outcome:
    onset: float
    alarm: float | None
    """The first alarm that counts for this seizure."""


@dataclass(frozen=True)
class Events:
    outcomes: tuple[Outcome, ...]
    false_alarms: tuple[float, ...]
    hours: float
    """The denominator of the false-alarm rate."""
    luck: tuple[statistics.Luck, ...]
    other_alarms: tuple[float, ...] = ()
    """Prediction: followed by no scored seizure, but too near one to be in interictal time."""
    tested_seconds: float = 0.0
    warning_seconds: float = 0.0
    interictal_warning_seconds: float = 0.0
    occurrence_seconds: float = 0.0

    @property
    def hits(self) -> int:
        return sum(outcome.alarm is not None for outcome in self.outcomes)


def score_events(corpus: Corpus, folds: Sequence[Decisions]) -> Events:
    alarms = sorted(alarm for fold in folds for alarm in fold.alarms(corpus.input))
    times = np.concatenate([fold.times for fold in folds])
    tested = union(fold.tested for fold in folds)
    if corpus.task == "detection":
        return _detection(corpus, alarms, tested, len(times) * corpus.input.step_seconds / 3600)
    watched = corpus.negative.holds(times - corpus.input.window_seconds, times).sum()
    hours = float(watched * corpus.input.step_seconds / 3600)
    return _prediction(corpus, folds, [time for time, _ in alarms], tested, hours)


def _triggered_periods(corpus: Corpus, folds: Sequence[Decisions]) -> tuple[int, int]:
    """Cuts interictal time into occurrence periods: how many reach k of n, and out of how many.

    The refractory period is left out. It hides interictal triggers, but seldom a preictal one.
    """
    recipe, flags = corpus.input, []
    for fold in folds:
        unmuted = replace(fold, policy=replace(fold.policy, refractory_seconds=0))
        reached = np.isin(fold.times, [time for time, _ in unmuted.alarms(recipe)])
        flags.append(reached[corpus.negative.holds(fold.times - recipe.window_seconds, fold.times)])
    every = np.concatenate(flags)
    count = int(len(every) * recipe.step_seconds / (60 * corpus.labels.occurrence_minutes))
    return sum(bool(period.any()) for period in np.array_split(every, count or 1)), count


def _prediction(
    corpus: Corpus, folds: Sequence[Decisions], alarms: list[float], tested: Intervals, hours: float
) -> Events:
    horizon, period = 60 * corpus.labels.horizon_minutes, 60 * corpus.labels.occurrence_minutes
    interictal = corpus.negative & tested
    false = [t for t in alarms if corpus.negative.holds(t - corpus.input.window_seconds, t)]
    warning = Intervals((t, t + horizon + period) for t in alarms)
    outcomes, accounted = [], set(false)
    for seizure in corpus.scored_seizures:
        due = between(seizure.onset - horizon - period, seizure.onset - horizon)
        if due & tested & corpus.positive:
            timely = [t for t in alarms if due.holds(t, t)]
            accounted.update(timely)
            outcomes.append(Outcome(seizure.onset, min(timely, default=None)))
    return Events(
        outcomes=tuple(outcomes),
        false_alarms=tuple(false),
        hours=hours,
        luck=(statistics.hits_like_interictal(len(outcomes), *_triggered_periods(corpus, folds)),),
        other_alarms=tuple(t for t in alarms if t not in accounted),
        tested_seconds=tested.seconds,
        warning_seconds=(warning & tested).seconds,
        interictal_warning_seconds=(warning & interictal).seconds,
        occurrence_seconds=period,
    )


def detections(
    corpus: Corpus, alarms: list[szcore.Span], tested: Intervals
) -> Iterator[tuple[Entry, list[szcore.Span]]]:
    """SzCORE scores recording by recording."""
    for entry in corpus.entries_in(tested):
        stop = entry.start + entry.duration
        yield (
            entry,
            szcore.regularise((a, min(b, stop)) for a, b in alarms if entry.start < a <= stop),
        )


def _detection(
    corpus: Corpus, alarms: list[szcore.Span], tested: Intervals, hours: float
) -> Events:
    found: list[tuple[szcore.Span, float | None]] = []
    false: list[float] = []
    for entry, detected in detections(corpus, alarms, tested):
        spans = ((entry.start + s.onset, entry.start + s.end) for s in entry.seizures)
        reference = szcore.regularise(spans)
        firsts, unmatched = szcore.match(reference, detected)
        pairs = zip(reference, firsts, strict=True)
        found += [(span, first) for span, first in pairs if tested & between(span[0], span[1] + 1)]
        false += [start for start, _ in unmatched]
    # No false alarm in a few hours does not show a rate of zero, at which any hit is proof.
    rate = max(1, len(false)) / hours if hours else float("inf")
    slack = szcore.BEFORE_SECONDS + szcore.AFTER_SECONDS
    # Merging caps the rate, so a model that always alarms needs the second term.
    sounding = (Intervals(szcore.regularise(alarms)) & corpus.negative).seconds
    share = sounding / ((corpus.negative & tested).seconds or 1)
    chances = (
        min(1.0, max(statistics.chance_of_alarm(rate, stop - start + slack), share))
        for (start, stop), _ in found
    )
    outcomes = tuple(Outcome(start, first) for (start, _), first in found)
    return Events(outcomes, tuple(false), hours, tuple(statistics.random_hits(chances)))


def event_figures(task: str, subjects: Sequence[Events]) -> DetectionFigures | PredictionFigures:
    outcomes = [outcome for events in subjects for outcome in events.outcomes]
    hits, false = sum(e.hits for e in subjects), sum(len(e.false_alarms) for e in subjects)
    hours = sum(events.hours for events in subjects)
    delays = [round(o.alarm - o.onset, 3) for o in outcomes if o.alarm is not None]
    figures = EventFigures(
        seizures=len(outcomes),
        hits=hits,
        sensitivity=statistics.ratio(hits, len(outcomes)),
        sensitivity_ci95=statistics.proportion_interval(hits, len(outcomes)),
        false_alarms=false,
        false_alarm_hours=hours,
        false_alarm_denominator="interictal hours with decisions"
        if task == "prediction"
        else "hours with decisions",
        false_alarms_per_hour=statistics.ratio(false, hours),
        false_alarms_per_hour_ci95=statistics.rate_interval(false, hours),
        p_value=statistics.p_value(hits, (part for events in subjects for part in events.luck))
        if outcomes and hours
        else None,
    )
    if task == "detection":
        precision, f1 = (
            statistics.ratio(hits, hits + false),
            statistics.ratio(2 * hits, hits + false + len(outcomes)),
        )
        return DetectionFigures(
            **vars(figures), precision=precision, f1=f1, onset_delays_seconds=delays
        )
    poisson = statistics.chance_of_alarm(false / (hours or 1), subjects[0].occurrence_seconds)
    return PredictionFigures(
        **vars(figures),
        poisson_p_value=statistics.p_value(hits, statistics.random_hits([poisson] * len(outcomes)))
        if hours
        else None,
        warning_minutes=[-delay / 60 for delay in delays],
        other_alarms=sum(len(events.other_alarms) for events in subjects),
        time_in_warning=statistics.ratio(
            sum(e.warning_seconds for e in subjects), sum(e.tested_seconds for e in subjects)
        ),
        interictal_time_in_warning=min(
            1.0, sum(e.interictal_warning_seconds for e in subjects) / (3600 * hours)
        )
        if hours
        else None,
    )
