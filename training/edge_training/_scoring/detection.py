"""Scores a detector by SzCORE's rules, and strictly."""

from collections.abc import Iterator, Sequence

import numpy as np

from edge_training._corpus import Corpus
from edge_training._datasets import Entry
from edge_training._intervals import Intervals, between, union
from edge_training._scoring import statistics, szcore
from edge_training._scoring.decisions import Decisions
from edge_training._scoring.events import Count, Events, Outcome, common_figures
from edge_training._scoring.figures import DetectionFigures


def detections(
    corpus: Corpus, alarms: list[szcore.Span], tested: Intervals
) -> Iterator[tuple[Entry, list[szcore.Span]]]:
    """SzCORE scores recording by recording. `alarms` are in order."""
    starts = np.array([start for start, _ in alarms])
    for entry in () if corpus.clips else corpus.entries_in(tested):
        stop = entry.start + entry.duration
        own = alarms[slice(*starts.searchsorted([entry.start, stop + 1e-6], "right"))]
        yield entry, szcore.regularise((a, min(b, stop)) for a, b in own)


def excused(corpus: Corpus) -> Intervals:
    """Where a strict count does not call an alarm false: from an onset to a minute past its end."""
    return Intervals((s.onset + 1e-3, s.end + szcore.AFTER_SECONDS) for s in corpus.seizures)


def score_detection(corpus: Corpus, folds: Sequence[Decisions]) -> Events:
    alarms = sorted(alarm for fold in folds for alarm in fold.alarms(corpus.input))
    times = np.concatenate([fold.times for fold in folds])
    tested, step_hours = union(f.tested for f in folds), corpus.input.step_seconds / 3600
    detected = [span for _, own in detections(corpus, alarms, tested) for span in own]
    reference = szcore.regularise((s.onset, s.end) for s in corpus.scored_seizures)
    firsts, unmatched = szcore.match(reference, detected)
    found = [
        (span, first)
        for span, first in zip(reference, firsts, strict=True)
        if tested & between(span[0], span[1] + 1)
    ]
    outcomes = tuple(Outcome(start, first) for (start, _), first in found)
    hours = len(times) * step_hours

    # No false alarm in a few hours does not show a rate of zero, at which any hit is proof.
    rate = max(1, len(unmatched)) / hours if hours else float("inf")
    slack = szcore.BEFORE_SECONDS + szcore.AFTER_SECONDS
    # Merging caps the rate, so a model that always alarms needs the second term.
    sounding = (Intervals(szcore.regularise(alarms)) & corpus.negative).seconds
    share = sounding / ((corpus.negative & tested).seconds or 1)
    chances = (
        min(1.0, max(statistics.chance_of_alarm(rate, stop - start + slack), share))
        for (start, stop), _ in found
    )

    ictal, raised = excused(corpus), np.array([time for time, _ in alarms])
    background = ~ictal.holds(times, times)
    strict = Count(
        tuple(
            Outcome(
                s.onset,
                min(
                    raised[
                        (raised > s.onset + 1e-3) & (raised <= s.end + szcore.AFTER_SECONDS)
                    ].tolist(),
                    default=None,
                ),
            )
            for s in corpus.scored_seizures
            if tested & between(s.onset, s.end + 1)
        ),
        tuple(raised[~ictal.holds(raised, raised)].tolist()),
        int(background.sum()) * step_hours,
    )
    return Events(
        outcomes=outcomes,
        false_alarms=tuple(start for start, _ in unmatched),
        hours=hours,
        strict=strict,
        background_decisions=int(background.sum()),
        background_positives=int(np.concatenate([f.positives for f in folds])[background].sum()),
        luck=tuple(statistics.random_hits(chances)),
        trial_hits=sum(outcome.alarm is not None for outcome in outcomes),
    )


def detection_figures(subjects: Sequence[Events]) -> DetectionFigures:
    common = common_figures(subjects, "hours with decisions")
    hits, claims = common.hits, common.hits + common.false_alarms
    return DetectionFigures(
        **vars(common),
        precision=statistics.ratio(hits, claims),
        f1=statistics.ratio(2 * hits, claims + common.seizures),
        onset_delays_seconds=[delay for events in subjects for delay in events.delays],
    )
