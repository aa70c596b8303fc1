"""The figures that are compared, and where results.json keeps each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Metric:
    key: str
    title: str
    paths: tuple[str, ...]
    """Alternatives, each leading from a subject's, a fold's or the pooled figures."""
    kind: Literal["share", "rate"] = "share"
    over: str | None = None
    """For a counted figure, the key beside it that holds its denominator."""
    shown: bool = True
    controls: bool = False
    """Whether it is about the people without seizures, in place of the patients."""


@dataclass(frozen=True)
class Reading:
    value: float
    denominator: float


def _papers(key: str) -> tuple[str, ...]:
    return f"events.{key}", f"clips.events.{key}"


_STRICT_RATE = ("events.strict.false_alarms_per_hour",)

METRICS = (
    Metric("auc", "Window AUC", ("windows.auc",)),
    Metric("balanced_accuracy", "Balanced accuracy", ("windows.balanced_accuracy",)),
    Metric("clip_accuracy", "Clip accuracy", ("clips.accuracy",), over="count"),
    Metric("sensitivity", "Seizures caught", ("events.strict.sensitivity",), over="seizures"),
    Metric("false_alarms_per_hour", "False alarms an hour", _STRICT_RATE, "rate", "hours"),
    Metric("controls_per_hour", "In controls", _STRICT_RATE, "rate", "hours", controls=True),
    Metric("papers_sensitivity", "Caught, papers' rules", _papers("sensitivity"), over="seizures"),
    Metric(
        "papers_false_alarms_per_hour",
        "False an hour, papers' rules",
        _papers("false_alarms_per_hour"),
        "rate",
        "false_alarm_hours",
    ),
    Metric("poisson_p_value", "The papers' p", _papers("poisson_p_value"), "rate", shown=False),
    Metric("accuracy", "Window accuracy", ("windows.accuracy",), shown=False),
    Metric("window_sensitivity", "Window sensitivity", ("windows.sensitivity",), shown=False),
    Metric("specificity", "Window specificity", ("windows.specificity",), shown=False),
    Metric("f1", "Window F1", ("windows.f1",), shown=False),
    Metric("int8_auc", "AUC in int8", ("int8.windows.auc",), shown=False),
    Metric("int8_agreement", "int8 agreement", ("int8.agreement",), shown=False),
)


def readings(figures: Mapping[str, Any]) -> dict[str, Reading]:
    found = {}
    for metric in METRICS:
        for path in metric.paths:
            *tables, key = path.split(".")
            table = figures
            for name in tables:
                table = table.get(name) or {}
            if table.get(key) is not None:
                reading = Reading(
                    float(table[key]), float(table[metric.over] if metric.over else 0)
                )
                if not all(0 <= number < math.inf for number in vars(reading).values()):
                    raise ValueError(path)
                found[metric.key] = reading
    return found
