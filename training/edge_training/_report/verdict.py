"""The results in plain sentences, the conclusion first."""

from statistics import median

from edge_training._report.results import Replay, Results, Study
from edge_training._scoring import DetectionFigures, Figures, PredictionFigures

_SIGNIFICANCE = 0.05
_FEW_SEIZURES = 10
_PROTOCOLS = {
    "seizure": "Each seizure, or group of clips, was tested by a model trained on the others, "
    "later ones included. A device knows only the past, and may do worse.",
    "chronological": "Each stretch was tested by a model trained only on what came before it.",
    "person": "Each person was tested by a model trained on the other people.",
    "kfold": "Each clip was tested by a model trained on other clips, perhaps of the same person.",
}


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{100 * share:.1f}%"


def number(value: float | None, digits: int = 3) -> str:
    return "n/a" if value is None else f"{value:.{digits}f}"


def p_text(p: float | None) -> str:
    return "n/a" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def verdict(results: Results) -> list[str]:
    summary, int8, method = results.summary.figures, results.summary.int8, results.method
    lines = _events(results.task, summary.events) if summary.events else _clips(summary)
    if isinstance(method, Replay) and (seen := method.recordings_seen_in_training):
        lines.insert(
            0, f"Not a fair test: {seen} of these recordings were used to train the model."
        )
    if int8:
        lines.append(
            f"In int8 the window AUC is {number(int8.figures.windows.auc)} against "
            f"{number(summary.windows.auc)} in float, and "
            f"{percent(int8.agreement)} of decisions agree."
        )
    if summary.blind_hours:
        lines.append(
            f"The monitor was blind for {60 * summary.blind_hours:.1f} min of the "
            f"{summary.tested_hours:.1f} h tested."
        )
    if results.exclusions:
        lines.append(f"Seizures, recordings or subjects excluded: {len(results.exclusions)}.")
    if isinstance(method, Study):
        lines.append(_PROTOCOLS[method.split])
    if results.data.simulated:
        lines.append("The patient is simulated. This is no evidence of clinical performance.")
    return lines


def _clips(summary: Figures) -> list[str]:
    clips = summary.clips
    assert clips and clips.accuracy_ci95
    low, high = clips.accuracy_ci95
    return [
        f"{percent(clips.accuracy)} of {clips.count} clips were classified correctly "
        f"(95% interval {percent(low)} to {percent(high)}).",
        f"The window AUC is {number(summary.windows.auc)}. Clips cannot show how often a "
        "device would raise false alarms.",
    ]


def _events(task: str, events: DetectionFigures | PredictionFigures) -> list[str]:
    if events.p_value is None or not (
        events.sensitivity_ci95 and events.false_alarms_per_hour_ci95
    ):
        return ["No verdict: the tested time lacks seizures, or usable time away from them."]
    better = "Better than" if events.p_value < _SIGNIFICANCE else "Not shown to be better than"
    verb = "predicted" if task == "prediction" else "detected"
    (low, high), (rare, often) = events.sensitivity_ci95, events.false_alarms_per_hour_ci95
    p = p_text(events.p_value)
    lines = [
        f"{better} chance (p {p if p[0] == '<' else '= ' + p}): {events.hits} of "
        f"{events.seizures} seizures {verb}, with {events.false_alarms} false "
        f"alarm{'' if events.false_alarms == 1 else 's'} in "
        f"{events.false_alarm_hours:.1f} {events.false_alarm_denominator}.",
        f"With 95% confidence, sensitivity is {percent(low)} to {percent(high)}, and false alarms "
        f"come {rare:.2f} to {often:.2f} times an hour.",
    ]
    if isinstance(events, PredictionFigures) and events.warning_minutes:
        lines.append(
            f"The median warning came {median(events.warning_minutes):.1f} min before onset."
        )
    if isinstance(events, DetectionFigures) and events.onset_delays_seconds:
        lines.append(
            f"The median delay after onset was {median(events.onset_delays_seconds):.1f} s."
        )
    if isinstance(events, PredictionFigures) and events.other_alarms:
        lines.append(
            f"Alarms that predicted no scored seizure, but came too near one to count as "
            f"interictal: {events.other_alarms}."
        )
    if events.seizures < _FEW_SEIZURES:
        lines.append("With so few seizures, go by the intervals rather than the single figures.")
    return lines
