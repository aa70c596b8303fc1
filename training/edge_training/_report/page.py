"""One self-contained HTML page, without scripts."""

import json
import shlex
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from edge_training._report import charts
from edge_training._report.verdict import number, p_text, percent
from edge_training._scoring import THRESHOLDS, Tally, event_figures, pooled_windows, roc

Results = dict[str, Any]

_POSITIVE = {"prediction": "preictal", "detection": "seizure"}


def render_report(results: Results, tallies: Sequence[Tally]) -> str:
    data = results["data"]
    source = f"{'simulated' if data['simulated'] else data['kind']} data"
    title = escape(
        f"Seizure {results['task']}: {results['model']} ({results['precision']}) on {source}"
    )
    sections = [
        ("Figures", _figures(results)),
        ("Probability over time", _timelines(results, tallies)),
        ("Trade-offs", _curves(results, tallies)),
        ("Channel attention", _attention(results)),
        ("Folds", _folds(results.get("folds", []))),
        (
            "Exclusions",
            _table(["Subject", "What", "Why"], (e.values() for e in results["exclusions"]))
            or "<p>None.</p>",
        ),
        ("Notes on the data", "".join(f"<p>{escape(note)}</p>" for note in results["notes"])),
        ("To reproduce", _settings(results)),
    ]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{files(__package__).joinpath('report.css').read_text()}</style>"
        f'<h1>{title}</h1><div id="verdict">'
        + "".join(f"<p>{escape(line)}</p>" for line in results["verdict"])
        + "</div>"
        + "".join(f"<h2>{heading}</h2>{body}" for heading, body in sections if body)
        + f"<footer>seizure-edge-sdk {results['sdk_version']}: "
        + "a research SDK, not a medical device.</footer></html>"
    )


def _table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in rows
    )
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>' if body else ""


def _columns(figures: Results) -> dict[str, str]:
    windows = figures["windows"]
    if "clips" in figures:
        first = {
            "Clips": str(figures["clips"]["count"]),
            "Clip accuracy": percent(figures["clips"]["accuracy"]),
        }
    else:
        events = figures["events"]
        first = {
            "Seizures caught": f"{events['hits']} of {events['seizures']}",
            "False alarms": f"{events['false_alarms']} in {events['false_alarm_hours']:.1f} h",
            "Per hour": number(events["false_alarms_per_hour"], 2),
            "p": p_text(events["p_value"]),
        }
        if "time_in_warning" in events:
            first["Time in warning"] = percent(events["time_in_warning"])
    shares = {
        name.capitalize(): percent(windows[name])
        for name in ("accuracy", "sensitivity", "specificity")
    }
    return {**first, "Window AUC": number(windows["auc"]), **shares, "F1": number(windows["f1"])}


def _figures(results: Results) -> str:
    groups = [(subject["id"], subject) for subject in results["subjects"]]
    rows = []
    for name, figures in ([("All", results["summary"])] if len(groups) > 1 else []) + groups:
        rows.append([name, results["precision"], *_columns(figures).values()])
        if "int8" in figures:
            rows.append([name, "int8", *_columns(figures["int8"]).values()])
    table = _table(["Subject", "Precision", *_columns(results["summary"])], rows)
    return f'<div id="figures">{table}</div><p class="legend">From AUC on, windows are counted.</p>'


def _folds(folds: list[Results]) -> str:
    rows = [
        {
            "Subject": fold["subject"],
            "Held out": fold["name"],
            "Train / validate / test, min": " / ".join(
                f"{60 * fold[f'{p}_hours']:.1f}" for p in ("train", "validation", "tested")
            ),
            "Epochs": fold["epochs"],
            "Alarm": "{k} of {n} at {threshold:g}".format(**fold["alarm"]),
            **{
                k: v
                for k, v in _columns(fold).items()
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
        ("positive", "■", _POSITIVE[results["task"]]),
    ]
    if "events" in results["summary"]:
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
    summary, panels = results["summary"], {}
    windows = summary["windows"]
    if windows["auc"] is not None:
        points = list(zip(*roc(*pooled_windows(tallies)[:2]), strict=True))
        mark = 1 - windows["specificity"], windows["sensitivity"]
        panels["ROC of windows"] = "1 − specificity", points, mark
    if summary.get("events", {}).get("p_value") is not None:
        sweep = [
            event_figures(results["task"], [t.at_threshold(h).events for t in tallies])
            for h in THRESHOLDS
        ]
        *points, mark = (
            (e["false_alarms_per_hour"], e["sensitivity"]) for e in [*sweep, summary["events"]]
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


def _attention(results: Results) -> str:
    plots = "".join(
        f"<h3>{escape(row['subject'])}</h3>"
        + charts.attention(
            row["channels"], {k: row[k] for k in ("negative", "positive") if k in row}
        )
        for row in results.get("channel_attention", [])
    )
    keys = (
        ("bar-negative", "■", "away from seizures"),
        ("bar-positive", "■", _POSITIVE[results["task"]]),
    )
    return plots and _legend(*keys) + plots


def _settings(results: Results) -> str:
    path = results["data"]["path"]
    if "bundle" in results:
        words, lead = (
            ["score", results["bundle"]["name"], path],
            f"The bundle has SHA-256 {results['bundle']['sha256']}, and these settings:",
        )
    else:
        words, lead = (
            ["evaluate", path, "--recipe", "recipe.toml", "--split", results["split"]],
            "With this as recipe.toml:",
        )
        words += ["--int8"] * ("int8" in results["summary"])
    words += ["--case", results["case"]] if results["case"] else []
    words += [word for subject in results["subjects"] for word in ("--subject", subject["id"])]
    command = shlex.join(["edge-sdk", *words, "--out", "again"])
    recipe = escape(_toml(results["recipe"]))
    return f'<pre>{escape(command)}</pre><p>{lead}</p><pre id="recipe">{recipe}</pre>'


def _toml(table: Results, prefix: str = "") -> str:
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
