"""The papers' comparisons and ablations on real EEG, at edge sizes. An interrupted run resumes.

DATA holds bonn/, chbmit-clips/clips.csv, and real/ with one dataset in each folder.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_training import compare
from experiments import (
    ARNN_RIVALS,
    B2_VIT_RIVALS,
    BONN_CASES,
    GAMRNN_ABLATIONS,
    MS_STFM_RIVALS,
    Ground,
    merged,
    variants,
)
from measuring import SCRATCH, print_hardware, table

SHORT = {"training": {"epochs": 10, "mining_rounds": 0}}
BY_PERSON = {
    "task": "detection",
    "labels": {"margin_before_seconds": 2},  # the usual minute would take nearly all the lead-ins
    "training": {"balance_people": True},
}
CLAIMS = [
    ("b2-vit", ["bvit", *B2_VIT_RIVALS]),
    ("bvit", ["vit"]),
    ("vit+10s", ["vit"]),
    ("b2-vit", variants("b2-vit", ["nodes1", "nodes1000", "features110"])),
    ("gamrnn", GAMRNN_ABLATIONS),
    ("cgrnn-lion", ["cgrnn"]),
    ("ms-stfm-pcfwnet", MS_STFM_RIVALS),
    ("arnn+cell", ARNN_RIVALS),
    ("arnn+cell", variants("arnn+cell", ["steps2", "steps8", "states4"])),
    ("arnn+cell+0.5s", ["arnn+cell"]),
]
"""A row, and those that a paper puts below it."""
OFF_THE_SHELF = ["braindecode:EEGNet", "braindecode:SPARCNet"]
"""What a user would otherwise pick."""
UNCLAIMED = ["arnn+cell+unfiltered", "arnn", "streamnet", *OFF_THE_SHELF]
RESEEDED = ["b2-vit", "cnn"]
DEFAULTS = ["cnn", "b2-vit", "gamrnn", "ms-stfm-pcfwnet", "arnn", "streamnet"]
SHUFFLED = ["cnn", "b2-vit", "gamrnn", "arnn"]
WORDS = {"worse": " **holds**", "better": " **reversed**", "undecided": ""}


def results(study: Path) -> dict[str, Any]:
    return json.loads((study / "results.json").read_text())


def on_bonn(row: str) -> bool:
    """Changes of size are left out there: they take longest, and every model is near 100%."""
    return row == "arnn+cell" or "+" not in row


def quality(real: dict[str, Any]) -> list[str]:
    own, cost = real["figures"], real["cost"]
    low, high = own["auc"]["mean_ci95"]
    return [
        f"{own['auc']['mean']:.3f} ({low:.2f}–{high:.2f})",
        f"{own['sensitivity']['pooled']:.0%}",
        f"{own['false_alarms_per_hour']['pooled']:.0f}, {own['controls_per_hour']['pooled']:.0f}",
        f"{cost['parameters'] / 1000:.1f}",
        f"{cost['latency_ms']:.2f}",
    ]


def orderings(bonn: Ground, real: Ground, out: Path) -> Iterator[list[str]]:
    rows = [*dict.fromkeys(row for top, below in CLAIMS for row in (top, *below)), *UNCLAIMED]
    of_bonn = [*filter(on_bonn, rows)]
    studies = {
        ground.name: {row: ground.study(out, row) for row in own}
        for ground, own in ((bonn, of_bonn), (real, rows))
    }

    def arms(ground: str, name: str, own: list[str], timing: bool = False) -> dict[str, Any]:
        if own[0] not in studies[ground]:
            return {}
        if len(own := [row for row in own if row in studies[ground]]) < 2:
            return {}
        folders = [studies[ground][row] for row in own]
        found = compare(folders, out / f"{ground}-{name}", names=own, timing=timing)
        return {arm["name"]: arm for arm in found["arms"]}

    claims: dict[str, list[str]] = {row: [] for row in rows}
    for index, (top, below) in enumerate(CLAIMS):
        found = [arms(ground, f"claim-{index}", [top, *below]) for ground in ("real", "bonn")]
        for row in below:
            changes = [own[row]["differences"]["auc"] for own in found if row in own]
            cells = (f"{own['mean']:+.3f}{WORDS[own['verdict']]}" for own in changes)
            claims[row].append(f"`{top}` {', '.join(cells)}")
    accuracies = {
        row: f"{arm['figures']['clip_accuracy']['pooled']:.1%}"
        for row, arm in arms("bonn", "all", of_bonn).items()
    }
    for row, arm in arms("real", "all", rows, timing=True).items():
        yield [f"`{row}`", accuracies.get(row, ""), *quality(arm), "; ".join(claims[row])]


def seeds(real: Ground, out: Path) -> Iterator[list[str]]:
    studies = [real.study(out, row, seed) for row in RESEEDED for seed in range(3)]
    for arm in compare(studies, out / "real-seeds", timing=False)["arms"]:
        yield [f"`{arm['name']}`", *(f"{auc:.3f}" for auc in arm["figures"]["auc"]["by_seed"])]


def on_clips(clips: Ground, out: Path) -> Iterator[list[str]]:
    def aucs(study: dict[str, Any]) -> str:
        return ", ".join(f"{subject['windows']['auc']:.3f}" for subject in study["subjects"])

    for model in DEFAULTS:
        own = results(clips.study(out, model, int8=True))
        changes = (s["int8"]["windows"]["auc"] - s["windows"]["auc"] for s in own["subjects"])
        yield [
            f"`{model}`",
            aucs(own),
            aucs(results(clips.study(out, f"{model}+shuffle"))) if model in SHUFFLED else "",
            ", ".join(f"{change:+.4f}" for change in changes),
            f"{own['summary']['int8']['agreement']:.1%}",
        ]
    yield ["`arnn+paper`", aucs(results(clips.study(out, "arnn+paper"))), "", "", ""]


def bonn_cases(bonn: Ground, out: Path) -> Iterator[str]:
    for case in BONN_CASES:
        ground = Ground(f"bonn-{case}", bonn.data, SHORT, {"case": case})
        study = (bonn if case == "ABCD-E" else ground).study(out, "ms-stfm-pcfwnet")
        yield f"{results(study)['summary']['clips']['accuracy']:.1%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    data, out = parser.parse_args().data, SCRATCH / "real"
    bonn = Ground("bonn", [data / "bonn"], SHORT)
    people = sorted(folder for folder in (data / "real").iterdir() if folder.is_dir())
    real = Ground("real", people, merged(SHORT, BY_PERSON), {"folds": 3})
    print_hardware()
    headings = ["Bonn accuracy", "AUC by person", "Caught", "False an hour", "k parameters", "ms"]
    table(["Row", *headings, "Claimed to be below"], orderings(bonn, real, out))
    table(["AUC by person", "Seed 0", "Seed 1", "Seed 2"], seeds(real, out))
    table(["Bonn case", *BONN_CASES], [["`ms-stfm-pcfwnet`", *bonn_cases(bonn, out)]])
    table(
        ["chb01, chb02", "AUC", "With shuffled channels", "AUC change in int8", "int8 agreement"],
        on_clips(Ground("clips", [data / "chbmit-clips" / "clips.csv"]), out),
    )
