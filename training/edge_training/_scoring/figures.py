"""The figures of one subject, or of several pooled. Field names are those of results.json."""

from dataclasses import dataclass, field

from edge_sdk._base import optional

Interval = list[float] | None
"""The low and high ends at 95% confidence."""


@dataclass(frozen=True)
class WindowFigures:
    count: int
    positive: int
    auc: float | None
    accuracy: float | None
    sensitivity: float | None
    specificity: float | None
    f1: float | None
    balanced_accuracy: float | None = None


@dataclass(frozen=True)
class ClipEventFigures:
    """Prediction, by the papers' rules, with each group of clips played as one stretch."""

    seizures: int
    hits: int
    sensitivity: float | None
    sensitivity_ci95: Interval
    false_alarms: int
    false_alarm_hours: float
    false_alarms_per_hour: float | None
    false_alarms_per_hour_ci95: Interval
    poisson_p_value: float | None


@dataclass(frozen=True)
class ClipFigures:
    count: int
    accuracy: float | None
    accuracy_ci95: Interval
    balanced_accuracy: float | None = None
    events: ClipEventFigures | None = optional()


@dataclass(frozen=True)
class StrictFigures:
    """What a wearer hears: no alarm is merged with another, or excused for being near."""

    seizures: int
    hits: int
    sensitivity: float | None
    sensitivity_ci95: Interval
    false_alarms: int
    hours: float
    false_alarms_per_hour: float | None
    false_alarms_per_hour_ci95: Interval
    false_alarms_per_day: float | None
    delays_seconds: list[float]
    """From onset to the first alarm; negative for a warning."""
    background_above_threshold: float | None


@dataclass(frozen=True)
class EventFigures:
    seizures: int
    hits: int
    sensitivity: float | None
    sensitivity_ci95: Interval
    false_alarms: int
    false_alarm_hours: float
    false_alarm_denominator: str
    false_alarms_per_hour: float | None
    false_alarms_per_hour_ci95: Interval
    p_value: float | None
    strict: StrictFigures | None = field(default=None, kw_only=True)
    """None only in a run of format 1."""


@dataclass(frozen=True)
class DetectionFigures(EventFigures):
    precision: float | None
    f1: float | None
    onset_delays_seconds: list[float]


@dataclass(frozen=True)
class PredictionFigures(EventFigures):
    poisson_p_value: float | None
    warning_minutes: list[float]
    other_alarms: int
    time_in_warning: float | None
    interictal_time_in_warning: float | None
    clusters: int | None = None
    """Those that `p_value` counts."""
    clusters_left_out: int | None = None
    """Tested by a model that had learnt from the same cluster."""
    time_of_day_matched: bool | None = None
    """Whether each was compared with time recorded at about the same hour."""


@dataclass(frozen=True)
class Figures:
    """Continuous recordings have `events`, and clips have `clips`."""

    windows: WindowFigures
    tested_hours: float
    blind_hours: float
    events: DetectionFigures | PredictionFigures | None = optional()
    clips: ClipFigures | None = optional()


@dataclass(frozen=True)
class SubjectMean:
    """Each subject counts once, as in SzCORE, however long their recordings."""

    auc: float | None
    balanced_accuracy: float | None
    sensitivity: float | None = optional()
    precision: float | None = optional()
    f1: float | None = optional()
    false_alarms_per_day: float | None = optional()
    strict_sensitivity: float | None = optional()
    strict_false_alarms_per_day: float | None = optional()
