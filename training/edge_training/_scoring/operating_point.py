"""Chooses the alarm policy for a false-alarm budget, from decisions on unseen time."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, gammaincinv, logit

from edge_sdk._bundle import AlarmPolicy
from edge_training._corpus import Corpus
from edge_training._intervals import Intervals, union
from edge_training._scoring.decisions import Decisions, Floats
from edge_training._scoring.detection import excused
from edge_training._scoring.prediction import followed
from edge_training._scoring.szcore import AFTER_SECONDS

_VOTES = ((2, 3), (3, 4), (4, 5), (6, 8), (8, 10))
_CONFIDENCE = 0.95
_TAIL_PEAKS, _TAIL_AIM = 10, 0.8
_MARGIN_SHARE, _LEAST_MARGIN, _MOST_ROOM_SHARE = 0.25, 0.05, 0.6
_MOST_LOG_ODDS = 12.0


def supports(hours: float, budget: float) -> bool:
    """Whether no false alarm in these hours would show that the budget is kept."""
    return hours * budget >= gammaincinv(1, _CONFIDENCE)


class _Levels:
    """For one k of n, the log odds of the highest threshold at which each decision alarms."""

    def __init__(self, corpus: Corpus, folds: Sequence[Decisions], policy: AlarmPolicy) -> None:
        self.corpus, self.policy, n = corpus, policy, policy.n
        times = np.concatenate([fold.times for fold in folds])
        order = times.argsort()
        self.times = times[order]
        odds = logit(np.concatenate([f.probabilities for f in folds])[order].clip(1e-13, 1 - 1e-13))
        cast, votes = (
            sliding_window_view(np.pad(x, (n, 0), constant_values=-np.inf), n)[1:]
            for x in (self.times, odds)
        )
        fresh = cast > self.times[:, None] - (n - 0.5) * corpus.input.step_seconds
        self.levels = np.partition(np.where(fresh, votes, -np.inf), n - policy.k)[:, n - policy.k]

    def within(self, part: Intervals) -> tuple[Floats, Floats]:
        kept = part.holds(self.times, self.times)
        return self.times[kept], self.levels[kept]

    def hours(self, part: Intervals) -> float:
        return len(self.within(part)[0]) * self.corpus.input.step_seconds / 3600

    def lowest(self, part: Intervals, allowed: int) -> float:
        """The lowest threshold that raises at most `allowed` alarms there."""
        times, levels = self.within(part)
        candidates = np.unique(levels[np.isfinite(levels)])

        def quiet(level: float) -> bool:
            due, index = times[levels > level], 0
            for _ in range(allowed):
                if index < len(due):
                    index = max(
                        index + 1,
                        int(due.searchsorted(due[index] + self.policy.refractory_seconds)),
                    )
            return index >= len(due)

        return (
            float(candidates[bisect_left(candidates, True, key=quiet)]) if len(candidates) else 0.0
        )

    def within_budget(self, part: Intervals, budget: float) -> float:
        """Allows as many alarms as would still show, with confidence, that the budget is kept."""
        if not (expected := self.hours(part) * budget):
            return -_MOST_LOG_ODDS
        bounds = gammaincinv(np.arange(1, min(expected, 1e6) + 1), _CONFIDENCE)
        return self.lowest(part, max(0, int((bounds <= expected).sum()) - 1)) + _LEAST_MARGIN

    def extrapolated(self, part: Intervals, expected: float) -> float:
        """Where `expected` alarms would come, if the highest peaks thin out exponentially."""
        quarter = self.hours(part) * 3600 / 4  # in seconds; lower peaks are no tail
        tail = min(_TAIL_PEAKS, int(quarter / max(1, self.policy.refractory_seconds)))
        peaks = np.unique([self.lowest(part, count) for count in range(tail + 1)])[::-1]
        # A tail is never taken to be shorter than a handful of peaks can show.
        scale = ((peaks[:-1] - peaks[-1]).sum() + 0.5) / len(peaks)
        return float(peaks[-1] + scale * math.log(len(peaks) / max(expected, 1e-3)))

    def seizure_peaks(self) -> Floats:
        corpus, labels = self.corpus, self.corpus.labels
        horizon, period = 60 * labels.horizon_minutes, 60 * labels.occurrence_minutes
        spans = [
            (s.onset + 1e-3, s.end + AFTER_SECONDS)
            if corpus.task == "detection"
            else (s.onset - horizon - period, s.onset - horizon)
            for s in corpus.scored_seizures
        ]
        tested = (self.levels[slice(*self.times.searchsorted(span))] for span in spans)
        peaks = np.array([own.max(initial=-np.inf) for own in tested])
        return peaks[np.isfinite(peaks)]  # one too short to fill a vote says nothing of a level


def choose_policy(
    corpus: Corpus, folds: Sequence[Decisions], budget: float, inherited: bool = False
) -> tuple[AlarmPolicy, list[str]]:
    """The most sensitive policy that should keep to `budget` false alarms an hour, and caveats.

    If the folds' own policy is `inherited` from a run with such a budget, it stands in for the
    hours that are lacking.
    """
    own = folds[0].policy
    alarming = (
        excused(corpus) if corpus.task == "detection" else followed(corpus, own.refractory_seconds)
    )
    background = union(fold.tested for fold in folds) - alarming
    if corpus.task == "detection":
        # One seizure that begins before its mark would otherwise silence all the weaker ones.
        early = corpus.labels.margin_before_seconds or 0
        background -= Intervals((s.onset - early, s.end) for s in corpus.seizures)
    # The budget must hold on patients' own background: other people's is easier.
    hard = (
        background & union(p for p in corpus.people.values() if p & corpus.positive) or background
    )
    options = []
    for k, n in dict.fromkeys([(own.k, own.n), *(() if inherited else _VOTES)]):
        levels = _Levels(corpus, folds, replace(own, k=k, n=n))
        hours, seizures = levels.hours(hard), levels.seizure_peaks()
        floor = max(levels.within_budget(part, budget) for part in (hard, background - hard))
        if supports(hours, budget):
            floor, basis = _with_margin(floor, seizures), None
        elif not inherited:
            wanted = levels.extrapolated(hard, _TAIL_AIM * hours * budget)
            floor = _with_margin(_quieter(floor, wanted, seizures), seizures)
            basis = "is extrapolated, and errs on the quiet side"
        elif hours and len(seizures):
            # The inherited threshold is for strangers, and this wearer is now known in both states.
            floor = max(floor, 0.0, floor + _MOST_ROOM_SHARE * (float(np.median(seizures)) - floor))
            basis = "lies between this background and these seizures, which the model has learnt"
        else:
            floor = max(floor, float(logit(own.threshold)))
            basis = "rests on the earlier run's, and on these few hours"
        threshold = round(float(expit(np.clip(floor, -_MOST_LOG_ODDS, _MOST_LOG_ODDS))), 7)
        options.append(
            (int((seizures >= floor).sum()), replace(levels.policy, threshold=threshold))
        )
    # Another k of n must win clearly: among several, one leads by a seizure through luck.
    best = max(options, key=lambda option: option[0])
    hits, policy = best if best[0] > 1.2 * options[0][0] + 1 else options[0]
    notes = []
    if basis:
        notes.append(
            f"Too few hours to support {budget:g} false alarms an hour: even with no false alarm "
            f"it would take {gammaincinv(1, _CONFIDENCE) / budget:.3g} h of the "
            f"patients' background. The threshold {basis}."
        )
    if len(seizures) and not hits:
        notes.append("Within the false-alarm budget, no known seizure raised an alarm.")
    return policy, notes


def _with_margin(floor: float, seizures: Floats) -> float:
    """Room that costs no known seizure is shared with the artefacts not yet met."""
    return float(floor + _MARGIN_SHARE * min(seizures[seizures >= floor] - floor, default=0))


def _quieter(floor: float, wanted: float, seizures: Floats) -> float:
    """Towards `wanted`, but never as far as a typical seizure: minutes of EEG would ask for it."""
    room = max(1.0, _MOST_ROOM_SHARE * (np.median(seizures) - floor)) if len(seizures) else 4.0
    rise = max(0.0, wanted - floor)
    return float(floor + rise * room / math.hypot(rise, room))
