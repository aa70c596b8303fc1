"""Scores a predictor by the papers' rules, and by every alarm that a wearer would hear."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_training._corpus import Corpus
from edge_training._intervals import Intervals, between, union
from edge_training._scoring import statistics
from edge_training._scoring.chance import trials
from edge_training._scoring.decisions import Decisions
from edge_training._scoring.events import Count, Events, Outcome, common_figures
from edge_training._scoring.figures import PredictionFigures


@dataclass(frozen=True)
class Warnings(Events):
    other_alarms: tuple[float, ...]
    """Followed by no scored seizure, but too near one to be in interictal time."""
    tested_seconds: float
    warning_seconds: float
    interictal_warning_seconds: float
    occurrence_seconds: float
    time_of_day_matched: bool
    clusters_left_out: int


def followed(corpus: Corpus, early_seconds: float = 0.0) -> Intervals:
    """Where an alarm has a seizure after it, in time to be the one it warned of."""
    reach = early_seconds + 60 * (corpus.labels.horizon_minutes + corpus.labels.occurrence_minutes)
    return Intervals((s.onset - reach, s.end) for s in corpus.seizures)


def score_prediction(corpus: Corpus, folds: Sequence[Decisions]) -> Warnings:
    sounding = sorted(alarm for fold in folds for alarm in fold.alarms(corpus.input))
    alarms = [time for time, _ in sounding]
    times = np.concatenate([fold.times for fold in folds])
    tested, step_hours = union(f.tested for f in folds), corpus.input.step_seconds / 3600
    horizon, period = 60 * corpus.labels.horizon_minutes, 60 * corpus.labels.occurrence_minutes
    interictal = corpus.negative.holds(times - corpus.input.window_seconds, times)
    false = [t for t in alarms if corpus.negative.holds(t - corpus.input.window_seconds, t)]
    warning = Intervals((t, t + horizon + period) for t in alarms)
    outcomes, accounted = [], set(false)
    for seizure in corpus.scored_seizures:
        due = between(seizure.onset - horizon - period, seizure.onset - horizon)
        if due & tested & corpus.positive:
            timely = [t for t in alarms if due.holds(t, t)]
            accounted.update(timely)
            outcomes.append(Outcome(seizure.onset, min(timely, default=None)))
    justified = followed(corpus)
    unfollowed = tuple(start for start, stop in sounding if not justified & between(start, stop))
    clusters = trials(corpus, folds, outcomes)
    leads = [trial for trial in clusters if trial]
    return Warnings(
        outcomes=tuple(outcomes),
        false_alarms=tuple(false),
        hours=int(interictal.sum()) * step_hours,
        strict=Count(tuple(outcomes), unfollowed, len(times) * step_hours),
        background_decisions=int(interictal.sum()),
        background_positives=int(np.concatenate([f.positives for f in folds])[interictal].sum()),
        luck=tuple(statistics.random_hits(t.chance for t in leads)),
        trial_hits=sum(trial.hit for trial in leads),
        other_alarms=tuple(t for t in alarms if t not in accounted),
        tested_seconds=tested.seconds,
        warning_seconds=(warning & tested).seconds,
        interictal_warning_seconds=(warning & corpus.negative & tested).seconds,
        occurrence_seconds=period,
        time_of_day_matched=all(trial.matched for trial in leads),
        clusters_left_out=len(clusters) - len(leads),
    )


def prediction_figures(subjects: Sequence[Warnings]) -> PredictionFigures:
    common = common_figures(subjects, "interictal hours with decisions")
    hours = common.false_alarm_hours
    chance = statistics.chance_of_alarm(
        common.false_alarms_per_hour or 0, subjects[0].occurrence_seconds
    )
    poisson = statistics.p_value(common.hits, statistics.random_hits([chance] * common.seizures))
    needless = sum(events.interictal_warning_seconds for events in subjects)
    return PredictionFigures(
        **vars(common),
        poisson_p_value=poisson if hours else None,
        warning_minutes=[-delay / 60 for events in subjects for delay in events.delays],
        other_alarms=sum(len(events.other_alarms) for events in subjects),
        time_in_warning=statistics.ratio(
            sum(e.warning_seconds for e in subjects), sum(e.tested_seconds for e in subjects)
        ),
        interictal_time_in_warning=min(1.0, needless / (3600 * hours)) if hours else None,
        clusters=sum(len(events.luck) for events in subjects),
        clusters_left_out=sum(events.clusters_left_out for events in subjects),
        time_of_day_matched=all(events.time_of_day_matched for events in subjects),
    )
