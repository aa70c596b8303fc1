"""One self-contained HTML page, without scripts."""

import json
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple
from html import escape
from importlib.resources import files
from typing import Any

from edge_training._report import charts
from edge_training._report.results import Attention, FoldSummary, Replay, Results, Study
from edge_training._report.verdict import number, p_text, percent
from edge_training._scoring import (
    THRESHOLDS,
    Figures,
    PredictionFigures,
    Tally,
    event_figures,
    pooled_windows,
    roc,
)

_POSITIVE = {"prediction": "preictal", "detection": "seizure"}


def render_report(results: Results, tallies: Sequence[Tally]) -> str:
    data, method = results.data, results.method
    study = method if isinstance(method, Study) else None
    source = f"{'simulated' if data.simulated else data.kind} data"
    title = escape(f"Seizure {results.task}: {method.model} ({results.precision}) on {source}")
    sections = [
        ("Figures", _figures(results)),
        ("Probability over time", _timelines(results, tallies)),
        ("Trade-offs", _curves(results, tallies)),
        ("Channel attention", _attention(results.task, study.channel_attention if study else [])),
        ("Folds", _folds(study.folds if study else [])),
        (
            "Exclusions",
            _table(["Subject", "What", "Why"], (astuple(e) for e in results.exclusions))
            or "<p>None.</p>",
        ),
        ("Notes on the data", "".join(f"<p>{escape(note)}</p>" for note in results.notes)),
        ("To reproduce", _settings(results)),
    ]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{files(__package__).joinpath('report.css').read_text()}</style>"
        f'<h1>{title}</h1><div id="verdict">'
        + "".join(f"<p>{escape(line)}</p>" for line in results.verdict)
        + "</div>"
        + "".join(f"<h2>{heading}</h2>{body}" for heading, body in sections if body)
        + f"<footer>seizure-edge-sdk {results.sdk_version}: "
        + "a research SDK, not a medical device.</footer></html>"
    )


def _table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in rows
    )
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>' if body else ""


def _columns(figures: Figures) -> dict[str, str]:
    windows = figures.windows
    if figures.clips:
        first = {
            "Clips": str(figures.clips.count),
            "Clip accuracy": percent(figures.clips.accuracy),
        }
    else:
        events = figures.events
        assert events
        first = {
            "Seizures caught": f"{events.hits} of {events.seizures}",
            "False alarms": f"{events.false_alarms} in {events.false_alarm_hours:.1f} h",
            "Per hour": number(events.false_alarms_per_hour, 2),
            "p": p_text(events.p_value),
        }
        if isinstance(events, PredictionFigures):
            first["Time in warning"] = percent(events.time_in_warning)
    shares = {
        name.capitalize(): percent(getattr(windows, name))
        for name in ("accuracy", "sensitivity", "specificity")
    }
    return {**first, "Window AUC": number(windows.auc), **shares, "F1": number(windows.f1)}


def _figures(results: Results) -> str:
    groups = [(subject.id, subject.summary) for subject in results.subjects]
    rows = []
    for name, summary in ([("All", results.summary)] if len(groups) > 1 else []) + groups:
        rows.append([name, results.precision, *_columns(summary.figures).values()])
        if summary.int8:
            rows.append([name, "int8", *_columns(summary.int8.figures).values()])
    table = _table(["Subject", "Precision", *_columns(results.summary.figures)], rows)
    return f'<div id="figures">{table}</div><p class="legend">From AUC on, windows are counted.</p>'


def _folds(folds: list[FoldSummary]) -> str:
    rows = [
        {
            "Subject": fold.subject,
            "Held out": fold.name,
            "Train / validate / test, min": " / ".join(
                f"{60 * hours:.1f}"
                for hours in (fold.train_hours, fold.validation_hours, fold.figures.tested_hours)
            ),
            "Epochs": fold.epochs,
            "Alarm": f"{fold.alarm.k} of {fold.alarm.n} at {fold.alarm.threshold:g}",
            **{
                k: v
                for k, v in _columns(fold.figures).items()
                if k in ("Clip accuracy", "Seizures caught", "False alarms", "Window AUC")
            },
        }
        for fold in folds
    ]
    return _table(list(rows[0]), (row.values() for row in rows)) if rows else ""


def _legend(*keys: tuple[str, str, str]) -> str:
    items = (f'<span class="{kind}">{symbol}</span>&nbsp;{text}' for kind, symbol, text in keys)
    return f'<p class="legend">{" &emsp; ".join(items)}</p>'


def _timelines(results: Results, tallies: Sequence[Tally]) -> str:
    keys = [
        ("bar-positive", "■", "probability"),
        ("", "- -", "threshold"),
        ("positive", "■", _POSITIVE[results.task]),
    ]
    if results.summary.figures.events:
        keys += [
            ("seizure", "┃", "onset"),
            ("true", "▼", "true alarm"),
            ("false", "◆", "false alarm"),
            ("other", "◆", "other alarm"),
            ("gap", "■", "gap, drawn short"),
        ]
    return _legend(*keys) + "".join(
        f"<h3>{escape(t.corpus.id)}</h3>{charts.timeline(t)}" for t in tallies
    )


def _curves(results: Results, tallies: Sequence[Tally]) -> str:
    summary, panels = results.summary.figures, {}
    windows = summary.windows
    if windows.specificity is not None and windows.sensitivity is not None:
        points = list(zip(*roc(*pooled_windows(tallies)[:2]), strict=True))
        mark = 1 - windows.specificity, windows.sensitivity
        panels["ROC of windows"] = "1 − specificity", points, mark
    if summary.events and summary.events.p_value is not None:
        sweep = [
            event_figures(results.task, [t.at_threshold(h).events for t in tallies])
            for h in THRESHOLDS
        ]
        *points, mark = (
            (e.false_alarms_per_hour or 0, e.sensitivity or 0) for e in [*sweep, summary.events]
        )
        panels["Seizures against false alarms"] = "False alarms an hour", points, mark
    body = "".join(
        f"<div><h3>{title}</h3>{charts.curve(title, *panel)}</div>"
        for title, panel in panels.items()
    )
    return body and (
        f'<div class="pair">{body}</div><p class="legend">The dot is the threshold in use, fixed '
        "before testing. Picking another point from these curves would be tuning on test data.</p>"
    )


def _attention(task: str, rows: list[Attention]) -> str:
    plots = "".join(
        f"<h3>{escape(row.subject)}</h3>"
        + charts.attention(
            row.channels, {k: own for k in ("negative", "positive") if (own := getattr(row, k))}
        )
        for row in rows
    )
    keys = (
        ("bar-negative", "■", "away from seizures"),
        ("bar-positive", "■", _POSITIVE[task]),
    )
    return plots and _legend(*keys) + plots


def _settings(results: Results) -> str:
    path, method = results.data.path, results.method
    if isinstance(method, Replay):
        words, lead = (
            ["score", method.bundle.name, path],
            f"The bundle has SHA-256 {method.bundle.sha256}, and these settings:",
        )
    else:
        words, lead = (
            ["evaluate", path, "--recipe", "recipe.toml", "--split", method.split],
            "With this as recipe.toml:",
        )
        words += ["--int8"] * bool(results.summary.int8)
    words += ["--case", method.case] if method.case else []
    words += [word for subject in results.subjects for word in ("--subject", subject.id)]
    command = shlex.join(["edge-sdk", *words, "--out", "again"])
    recipe = escape(_toml(asdict(method.recipe)))
    return f'<pre>{escape(command)}</pre><p>{lead}</p><pre id="recipe">{recipe}</pre>'


def _toml(table: dict[str, Any], prefix: str = "") -> str:
    values = {key: value for key, value in table.items() if value is not None}
    plain = [
        f"{k} = {json.dumps(v, ensure_ascii=False)}\n"
        for k, v in values.items()
        if not isinstance(v, dict)
    ]
    nested = [
        f"\n[{prefix}{k}]\n{_toml(v, f'{prefix}{k}.')}"
        for k, v in values.items()
        if isinstance(v, dict)
    ]
    return "".join(plain + nested)
