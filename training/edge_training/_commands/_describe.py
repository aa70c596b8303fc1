"""Summaries of runs, bundles and results, for a terminal."""

from pathlib import Path
from typing import Any

from edge_sdk._base import listed
from edge_sdk._bundle import InputRecipe
from edge_training._datasets import grouped

_SHOWN_BUDGETS = 0.3, 1, 2, 3, 5, 10, 30


def model_lines(summary: dict[str, Any]) -> list[str]:
    recipe = InputRecipe(**summary["input"])
    return [
        f"Model: {summary['model']}, for {summary['task']}",
        f"Input: {len(recipe.channels)} channels ({listed(recipe.channels, 4)}) at "
        f"{recipe.sample_rate:g} Hz; {recipe.front_end} of {recipe.window_seconds:.3g} s, "
        f"every {recipe.step_seconds:.3g} s",
        "Alarm: {k} of {n} at {threshold:g}, then quiet for {refractory_seconds:g} s".format(
            **summary["alarm"]
        ),
    ]


def _what(exclusion: dict[str, str]) -> str:
    return "{what} ({subject})".format(**exclusion)


def caveat_lines(summary: dict[str, Any]) -> list[str]:
    exclusions = summary.get("exclusions", [])
    reasons = grouped(exclusions, lambda exclusion: exclusion["reason"])
    excluded = [
        f"Excluded: {listed(map(_what, own), 4)}: {reason}" for reason, own in reasons.items()
    ]
    return excluded + [f"Note: {note}" for note in summary["notes"]]


def run_text(summary: dict[str, Any]) -> str:
    windows = summary["validation"]["windows"]
    auc = "n/a" if windows["auc"] is None else f"{windows['auc']:.3f}"
    source = "simulated" if summary["data"]["simulated"] else summary["data"]["kind"]
    return "\n".join(
        [
            *model_lines(summary),
            f"Trained: {summary['parameters']:,} parameters for "
            f"{len(summary['validation_losses'])} "
            f"epochs on {summary['device']}, from {source} data",
            f"Validation: AUC {auc} on {windows['count']} windows. They shaped the model, so use "
            "`evaluate` or `score` for figures to quote."
            if windows["count"]
            else "Validation: none. Use `evaluate` or `score` for figures.",
            *_curve_lines(summary),
            *caveat_lines(summary),
        ]
    )


def _curve_lines(summary: dict[str, Any]) -> list[str]:
    if "curve" not in summary:
        return []
    from edge_training._scoring import Curve  # it needs SciPy, which a device lacks

    curve, chosen = Curve(**summary["curve"]), summary["false_alarms_per_day"]
    seizures = len(curve.seizure_peaks)
    lines = [
        f"Budgets for `export`, from {curve.background_hours:.1f} h of background (curve.html):",
        "  false alarms a day  threshold  seizures caught",
    ]
    for budget in sorted({*_SHOWN_BUDGETS, chosen}):
        caught = f"{curve.caught(budget)} of {seizures}" if seizures else "-"
        mark = "  <- in use" if budget == chosen else ""
        lines.append(f"{budget:20g}  {curve.threshold(budget):9.4f}  {caught:>15}{mark}")
    return lines


def results_text(results: dict[str, Any], out: str) -> str:
    return "\n".join(
        [*results["verdict"], *caveat_lines(results), f"Report: {Path(out, 'report.html')}"]
    )
