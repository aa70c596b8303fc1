"""The results in plain sentences, the conclusion first."""

from statistics import median

from edge_training._report.results import Replay, Results, Study, Summary
from edge_training._scoring import DetectionFigures, Figures, PredictionFigures, StrictFigures

_SIGNIFICANCE = 0.05
_FEW_SEIZURES = 10
_UNUSABLE_PER_DAY = 10
BASELINES = {"always_on": "Always on", "never_on": "Never on", "time_of_day": "Time of day alone"}
_PROTOCOLS = {
    "seizure": "The papers' protocol: each seizure, or group of clips, was tested by a model "
    "trained on the others, later ones included. A device knows only the past, and may do worse.",
    "cluster": "Each cluster of seizures was tested by a model trained on the other clusters, "
    "later ones included.",
    "chronological": "Each stretch was tested by a model trained only on what came before it.",
    "person": "Each person was tested by a model trained on the other people.",
    "kfold": "Each clip was tested by a model trained on other clips, perhaps of the same person.",
}
_GENERAL = "Each person was tested by a general model that was trained without them"
_ADAPTED = {
    "all": f"{_GENERAL}, and then adapted to their other recordings.",
    "background": f"{_GENERAL}, and then adapted to their other background.",
}


def percent(share: float | None) -> str:
    return "n/a" if share is None else f"{100 * share:.1f}%"


def number(value: float | None, digits: int = 3) -> str:
    return "n/a" if value is None else f"{value:.{digits}f}"


def p_text(p: float | None) -> str:
    return "n/a" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def verdict(results: Results) -> list[str]:
    summary, int8, method = results.summary.figures, results.summary.int8, results.method
    lines = _events(results.summary, summary.events) if summary.events else _clips(summary)
    if isinstance(method, Replay) and (seen := method.recordings_seen_in_training):
        lines.insert(
            0, f"Not a fair test: {seen} of these recordings were used to train the model."
        )
    if int8 and summary.windows.auc is None:
        lines.append(f"In int8, {percent(int8.agreement)} of decisions agree with float.")
    elif int8:
        lines.append(
            f"In int8 the window AUC is {number(int8.summary.figures.windows.auc)} against "
            f"{number(summary.windows.auc)} in float, and "
            f"{percent(int8.agreement)} of decisions agree."
        )
    if summary.blind_hours:
        lines.append(
            f"The monitor was blind for {3600 * summary.blind_hours:,.0f} s of the "
            f"{summary.tested_hours:.1f} h tested."
        )
    if results.exclusions:
        lines.append(f"Seizures, recordings or subjects excluded: {len(results.exclusions)}.")
    if isinstance(method, Study):
        general = method.pretraining
        lines.append(_ADAPTED[general.adapt_on] if general else _PROTOCOLS[method.split])
    if results.data.simulated:
        lines.append("The patient is simulated. This is no evidence of clinical performance.")
    return lines


def _clips(summary: Figures) -> list[str]:
    clips = summary.clips
    assert clips and clips.accuracy_ci95
    low, high = clips.accuracy_ci95
    return [
        f"{percent(clips.accuracy)} of {clips.count} clips were classified correctly "
        f"(95% interval {percent(low)} to {percent(high)}); "
        f"balanced accuracy is {percent(clips.balanced_accuracy)}.",
        f"The window AUC is {number(summary.windows.auc)}. Clips cannot show how often a "
        "device would raise false alarms.",
    ]


def _events(summary: Summary, events: DetectionFigures | PredictionFigures) -> list[str]:
    everyone = events.strict
    assert everyone
    if not everyone.seizures:
        return _false_alarms_alone(everyone)
    predicting = isinstance(events, PredictionFigures)
    patients, controls = _strict(summary.patients), _strict(summary.controls)
    # People without seizures are easy, and would dilute the patients' false alarms. But where they
    # have most of the hours, the patients' few would make a daily rate out of one alarm.
    strict = patients if patients and controls and patients.hours >= controls.hours else everyone
    lines = [f"{_heard(strict, predicting)} ({_count(strict)}).{_usability(strict)}"]
    if strict.sensitivity_ci95 and strict.false_alarms_per_hour_ci95:
        low, high = strict.sensitivity_ci95
        lines.append(
            f"With 95% confidence, sensitivity is {percent(low)} to {percent(high)}, and false "
            f"alarms come {_daily_interval(strict)}."
        )
    if patients and controls:
        lines.append(
            f"False alarms in patients: {_count(patients)}, or "
            f"{_daily_interval(patients)}. In people without seizures: {_count(controls)}."
        )
    if isinstance(events, PredictionFigures):
        lines += _prediction(events)
    else:
        lines += _detection(events, strict)
    trivial = (summary.baselines or {}).items()
    lines.append(
        " ".join(
            f"{BASELINES[name]}: {_heard(own.strict, predicting)}."
            for name, own in trivial
            if own.strict
        )
    )
    if events.seizures < _FEW_SEIZURES:
        lines.append("With so few seizures, go by the intervals rather than the single figures.")
    return lines


def _false_alarms_alone(strict: StrictFigures) -> list[str]:
    if not strict.hours:
        return ["No decision could be made, so nothing was measured."]
    return [
        f"{number(strict.false_alarms_per_day, 1)} false alarms a day ({_count(strict)})."
        f"{_usability(strict)}",
        f"With 95% confidence, they come {_daily_interval(strict)}.",
        "This data has no seizure to test on, so it does not show what the model would catch.",
    ]


def _strict(figures: Figures | None) -> StrictFigures | None:
    return figures.events.strict if figures and figures.events else None


def _count(strict: StrictFigures) -> str:
    return f"{strict.false_alarms} in {strict.hours:.1f} h"


def _daily_interval(strict: StrictFigures) -> str:
    if not strict.false_alarms_per_hour_ci95:
        return "at an unknown rate"
    rare, often = strict.false_alarms_per_hour_ci95
    return f"{24 * rare:.1f} to {24 * often:.1f} times a day"


def _usability(strict: StrictFigures) -> str:
    if (strict.false_alarms_per_day or 0) <= _UNUSABLE_PER_DAY:
        return ""
    if strict.false_alarms < 3:
        return " That rate is unusable, but rests on few alarms."
    return " That rate is unusable for a wearer."


def _heard(strict: StrictFigures, predicting: bool) -> str:
    return (
        f"{strict.hits} of {strict.seizures} seizures {'predicted' if predicting else 'caught'}, "
        f"with {number(strict.false_alarms_per_day, 1)} false alarms a day"
    )


def _detection(events: DetectionFigures, strict: StrictFigures) -> list[str]:
    delay = (
        f"The median delay after onset was {median(strict.delays_seconds):.1f} s. "
        if strict.hits
        else ""
    )
    return [
        f"{delay}{percent(strict.background_above_threshold)} of the background "
        "was above the threshold.",
        f"By SzCORE's rules, which merge alarms and accept early ones: {events.hits} of "
        f"{events.seizures} seizures, and false alarms {events.false_alarms} in "
        f"{events.false_alarm_hours:.1f} h.",
    ]


def _prediction(events: PredictionFigures) -> list[str]:
    if events.p_value is None:
        chance = "No verdict on chance: no cluster of seizures had a fair test."
    else:
        better = "Better than" if events.p_value < _SIGNIFICANCE else "Not shown to be better than"
        p = p_text(events.p_value)
        p = p if p[0] == "<" else f"= {p}"
        chance = f"{better} chance (p {p}). Clusters of seizures counted: {events.clusters}."
        if not events.time_of_day_matched:
            chance += " Time of day is not ruled out: little else was recorded at their hours."
    if events.clusters_left_out:
        chance += (
            f" Clusters left out: {events.clusters_left_out}. Each was tested by a model trained "
            "on part of it, which slow drift alone can pass; --split cluster avoids that."
        )
    lines = [
        chance,
        f"Counting only interictal time, as the papers do: false alarms {events.false_alarms} in "
        f"{events.false_alarm_hours:.1f} h.",
    ]
    if events.warning_minutes:
        lines.append(
            f"The median warning came {median(events.warning_minutes):.1f} min before onset."
        )
    return lines
