"""The figures of one subject, or of several pooled. Field names are those of results.json."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class ClipFigures:
    count: int
    accuracy: float | None
    accuracy_ci95: Interval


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


@dataclass(frozen=True)
class Figures:
    """Continuous recordings have `events`, and clips have `clips`."""

    windows: WindowFigures
    tested_hours: float
    blind_hours: float
    events: DetectionFigures | PredictionFigures | None = optional()
    clips: ClipFigures | None = optional()
