"""Alarms against seizures: what is counted for one subject, and the figures of several."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_training._scoring import statistics
from edge_training._scoring.figures import EventFigures, StrictFigures
from edge_training._scoring.statistics import ratio


@dataclass(frozen=True)
class Outcome:
    onset: float
    alarm: float | None
    """The first alarm that counts for this seizure."""


@dataclass(frozen=True)
class Count:
    """The alarms as one set of rules sees them."""

    outcomes: tuple[Outcome, ...]
    false_alarms: tuple[float, ...]
    hours: float
    """The denominator of the false-alarm rate."""

    @property
    def hits(self) -> int:
        return sum(outcome.alarm is not None for outcome in self.outcomes)

    @property
    def delays(self) -> list[float]:
        return [round(o.alarm - o.onset, 3) for o in self.outcomes if o.alarm is not None]


def total(counts: Sequence[Count]) -> Count:
    return Count(
        tuple(outcome for count in counts for outcome in count.outcomes),
        tuple(time for count in counts for time in count.false_alarms),
        sum(count.hours for count in counts),
    )


@dataclass(frozen=True)
class Events(Count):
    """By the field's usual rules, with the strict count beside them."""

    strict: Count
    background_decisions: int
    background_positives: int
    luck: tuple[statistics.Luck, ...]
    trial_hits: int
    """The hits that `luck` is the chance of."""


def common_figures(subjects: Sequence[Events], denominator: str) -> EventFigures:
    count = total(subjects)
    seizures, false = len(count.outcomes), len(count.false_alarms)
    parts = [part for events in subjects for part in events.luck]
    testable = parts and count.hours
    return EventFigures(
        seizures=seizures,
        hits=count.hits,
        sensitivity=ratio(count.hits, seizures),
        sensitivity_ci95=statistics.proportion_interval(count.hits, seizures),
        false_alarms=false,
        false_alarm_hours=count.hours,
        false_alarm_denominator=denominator,
        false_alarms_per_hour=ratio(false, count.hours),
        false_alarms_per_hour_ci95=statistics.rate_interval(false, count.hours),
        p_value=statistics.p_value(sum(e.trial_hits for e in subjects), parts)
        if testable
        else None,
        strict=_strict_figures(subjects),
    )


def _strict_figures(subjects: Sequence[Events]) -> StrictFigures:
    count = total([events.strict for events in subjects])
    seizures, false = len(count.outcomes), len(count.false_alarms)
    return StrictFigures(
        seizures=seizures,
        hits=count.hits,
        sensitivity=ratio(count.hits, seizures),
        sensitivity_ci95=statistics.proportion_interval(count.hits, seizures),
        false_alarms=false,
        hours=count.hours,
        false_alarms_per_hour=ratio(false, count.hours),
        false_alarms_per_hour_ci95=statistics.rate_interval(false, count.hours),
        false_alarms_per_day=ratio(24 * false, count.hours),
        delays_seconds=count.delays,
        background_above_threshold=ratio(
            sum(events.background_positives for events in subjects),
            sum(events.background_decisions for events in subjects),
        ),
    )
