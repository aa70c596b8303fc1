"""The report's tables."""

from collections.abc import Iterable, Sequence
from html import escape
from statistics import median

from edge_training._report.results import FoldSummary, Results
from edge_training._report.verdict import BASELINES, number, p_text, percent
from edge_training._scoring import DetectionFigures, Figures, PredictionFigures


def table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in rows
    )
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>' if body else ""


def _heard(events: DetectionFigures | PredictionFigures) -> dict[str, str]:
    strict = events.strict
    assert strict
    cells = {
        "Seizures caught": f"{strict.hits} of {strict.seizures}",
        "False alarms": f"{strict.false_alarms} in {strict.hours:.1f} h",
        "A day": number(strict.false_alarms_per_day, 1),
        "Background above threshold": percent(strict.background_above_threshold),
    }
    usual = f"{events.false_alarms} in {events.false_alarm_hours:.1f} h"
    if isinstance(events, PredictionFigures):
        return cells | {
            "Interictal alarms": usual,
            "Time in warning": percent(events.time_in_warning),
            "p": p_text(events.p_value),
        }
    return cells | {
        "Median delay, s": number(median(strict.delays_seconds) if strict.hits else None, 1),
        "SzCORE: caught": f"{events.hits} of {events.seizures}",
        "SzCORE: false": usual,
    }


def _main(figures: Figures) -> dict[str, str]:
    if figures.events:
        return _heard(figures.events)
    assert figures.clips
    return {
        "Clips": str(figures.clips.count),
        "Clip accuracy": percent(figures.clips.accuracy),
        "Balanced": percent(figures.clips.balanced_accuracy),
    }


def _windows(figures: Figures) -> dict[str, str]:
    windows = figures.windows
    return {
        "Window AUC": number(windows.auc),
        "Accuracy": percent(windows.accuracy),
        "Balanced accuracy": percent(windows.balanced_accuracy),
        "Sensitivity": percent(windows.sensitivity),
        "Specificity": percent(windows.specificity),
        "F1": number(windows.f1),
    }


def _keyed(rows: Sequence[dict[str, str]]) -> str:
    return (
        table(list(rows[0]), ([row.get(key, "") for key in rows[0]] for row in rows))
        if rows
        else ""
    )


def figure_tables(results: Results) -> str:
    whole, several = results.summary, len(results.subjects) > 1
    groups = [("All", whole)] * several + [(s.id, s.summary) for s in results.subjects]
    rows = []
    for name, summary in groups:
        sides = {results.precision: summary} | (
            {"int8": summary.int8.summary} if summary.int8 else {}
        )
        for precision, side in sides.items():
            parts = {name: side.figures, "Patients": side.patients, "Controls": side.controls}
            rows += [({"Subject": n, "Precision": precision}, f) for n, f in parts.items() if f]
    main = [head | _main(figures) for head, figures in rows]
    windows = [head | _windows(figures) for head, figures in rows]
    if several and (mean := whole.subject_mean):
        head = {"Subject": "Mean of subjects", "Precision": results.precision}
        windows.insert(
            1,
            head
            | {
                "Window AUC": number(mean.auc),
                "Balanced accuracy": percent(mean.balanced_accuracy),
            },
        )
        if whole.figures.events:
            main.insert(
                1,
                head
                | {
                    "Seizures caught": percent(mean.strict_sensitivity),
                    "A day": number(mean.strict_false_alarms_per_day, 1),
                    "SzCORE: caught": percent(mean.sensitivity),
                    "SzCORE: false": f"{number(mean.false_alarms_per_day, 1)} a day",
                },
            )
    main += [{"Subject": BASELINES[n]} | _heard(own) for n, own in (whole.baselines or {}).items()]
    events = whole.figures.events
    footnote = (
        '<p class="legend">Against a random detector with as many false alarms, p is '
        f"{escape(p_text(events.p_value))}.</p>"
        if isinstance(events, DetectionFigures)
        else ""
    )
    return (
        f'<div id="figures">{_keyed(main)}{footnote}'
        f"<h3>Counting windows</h3>{_keyed(windows)}</div>"
    )


def fold_table(folds: list[FoldSummary]) -> str:
    shown = "Clip accuracy", "Seizures caught", "False alarms", "Window AUC"
    return _keyed(
        [
            {
                "Subject": fold.subject,
                "Held out": fold.name,
                "Train / validate / test, min": " / ".join(
                    f"{60 * hours:.1f}"
                    for hours in (
                        fold.train_hours,
                        fold.validation_hours,
                        fold.figures.tested_hours,
                    )
                ),
                "Epochs": str(fold.epochs),
                "Alarm": f"{fold.alarm.k} of {fold.alarm.n} at {fold.alarm.threshold:g}",
                **{
                    k: v
                    for k, v in (_main(fold.figures) | _windows(fold.figures)).items()
                    if k in shown
                },
            }
            for fold in folds
        ]
    )
