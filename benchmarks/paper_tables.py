"""The papers' comparison and ablation tables, each by its paper's protocol. It resumes if stopped.

Tables whose data is not given are left out.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path
from typing import Any

from edge_sdk import EdgeError
from edge_training import compare
from edge_training._datasets import open_dataset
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
from measuring import SCRATCH, table

_CHAINS = "FP1 F7 T7 P7 O1", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FP2 F8 T8 P8 O2", "FZ CZ PZ"
CHANNELS_18 = [f"{a}-{b}" for chain in _CHAINS for a, b in pairwise(chain.split())]
CHANNELS_22 = [*CHANNELS_18, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8"]
"""CHB-MIT's usual 23, which have T8-P8 twice."""

EVENTS = {
    "AUC": "auc",
    "Sensitivity": "papers_sensitivity",
    "False alarms an hour": "papers_false_alarms_per_hour",
    "p": "poisson_p_value",
}
BALANCED = {
    "Balanced accuracy": "balanced_accuracy",
    "Sensitivity": "papers_sensitivity",
    "Specificity": "specificity",
    "False alarms an hour": "papers_false_alarms_per_hour",
}
# These go only with data that is cut to the paper's own class balance.
WINDOWS = {
    "Accuracy": "accuracy",
    "Specificity": "specificity",
    "Sensitivity": "window_sensitivity",
}
ACCURACY_AND_F1 = {"Accuracy": "accuracy", "F1": "f1"}

B2_VIT = ["b2-vit", *B2_VIT_RIVALS]
MS_STFM = ["ms-stfm-pcfwnet", *MS_STFM_RIVALS]
ARNN = ["arnn", *ARNN_RIVALS]
QUARTERS = {"task": "detection", "training": {"validation_share": 0}, "segments": {"folds": 4}}
"""ARNN trains on 75% of the segments, tests on the rest, and does not validate."""


@dataclass(frozen=True)
class Table:
    name: str
    ground: Ground
    rows: list[str]
    columns: dict[str, str]


def chbmit_tables(data: Path) -> Iterator[Table]:
    genuine = open_dataset(data).kind == "CHB-MIT"  # other data keeps its subjects and channels

    def ground(name: str, settings: dict, subject: str = "", channels: Any = None) -> Ground:
        own = {"input": {"channels": channels if genuine else None}}
        subjects = [subject] if genuine and subject else []
        return Ground(f"chbmit-{name}", [data], merged(settings, own), {"subjects": subjects})

    thirteen = ground("13", {"task": "prediction"}, "papers-13")
    yield Table("b2-vit-3", thirteen, B2_VIT, EVENTS)
    yield Table("b2-vit-5", thirteen, ["b2-vit", "bvit", "vit"], EVENTS)
    yield Table("b2-vit-9", thirteen, ["vit", *variants("vit", ["10s", "20s", "40s"])], EVENTS)
    grid = [
        f"features{11 * n}+nodes{m}" for n in range(15, 9, -1) for m in (100, 1, 500, 1000, 5000)
    ]
    first = ground("01", {"task": "prediction"}, "chb01")
    yield Table("b2-vit-fig5", first, variants("b2-vit", grid), {"AUC": "auc"})
    yield Table("gamrnn-2", thirteen, ["gamrnn", "cgrnn"], BALANCED)
    yield Table("gamrnn-3", thirteen, ["gamrnn", *GAMRNN_ABLATIONS], BALANCED)

    segments = {
        "task": "prediction",
        "labels": {"horizon_minutes": 0},
        "segments": {"folds": 5, "negatives_per_positive": 300 / 450},
    }
    yield Table("ms-stfm-2", ground("4s", segments, channels=CHANNELS_18), MS_STFM, WINDOWS)

    def balanced(seconds: float) -> Ground:
        own = {
            "input": {
                "window_seconds": seconds,
                "step_seconds": seconds,
                "frame_seconds": min(1, seconds),
            },
            "labels": {"margin_before_seconds": 0},
            "segments": {"negatives_per_positive": 1, "pooled": True},
        }
        return ground(f"balanced-{seconds:g}s", merged(QUARTERS, own), channels=CHANNELS_22)

    yield Table("arnn-2", balanced(4), ARNN, ACCURACY_AND_F1)
    yield Table("arnn-3", balanced(0.5), ARNN, ACCURACY_AND_F1)
    for seconds in (0.0625, 0.125, 0.25, 1, 2):  # 16 samples cannot make 16 steps
        rows = ["arnn+steps8" if seconds < 0.1 else "arnn", *ARNN_RIVALS]
        yield Table(f"arnn-fig7-{seconds:g}s", balanced(seconds), rows, ACCURACY_AND_F1)
    steps = [f"steps{2**k}{batch}" for batch in ("", "+batch200") for k in range(1, 9)]
    for name, changes in {
        "fig4": [own for own in steps if own != "steps16"],
        "fig8": [f"states{2**k}" for k in range(2, 10) if 2**k != 32],
        "filter": ["filtered"],
    }.items():
        yield Table(
            f"arnn-{name}", balanced(4), ["arnn", *variants("arnn", changes)], ACCURACY_AND_F1
        )


def kaggle_tables(data: Path) -> Iterator[Table]:
    dogs = [subject.id for subject in open_dataset(data).subjects if "dog" in subject.id.lower()]
    ground = Ground("kaggle", [data], options={"subjects": dogs})
    yield Table("b2-vit-4", ground, B2_VIT, EVENTS)
    yield Table("b2-vit-6", ground, ["b2-vit", "bvit", "vit"], EVENTS)


def upenn_tables(data: Path) -> Iterator[Table]:
    settings = merged(QUARTERS, {"input": {"sample_rate": 400}})
    yield Table("arnn-1", Ground("upenn", [data], settings), ARNN, ACCURACY_AND_F1)


def bonn_tables(data: Path) -> Iterator[Table]:
    for case in BONN_CASES:
        ground = Ground(f"bonn-{case}", [data], options={"case": case})
        yield Table(f"ms-stfm-3-{case}", ground, MS_STFM, WINDOWS)


def lines(comparison: dict[str, Any], columns: dict[str, str]) -> Iterator[list[str]]:
    """As the papers lay them out: a line for each subject, and the columns under each model."""
    figures = [
        (key, arm["figures"].get(key, {})) for arm in comparison["arms"] for key in columns.values()
    ]

    def line(title: str, values: list[float | None]) -> list[str]:
        return [title, *("" if value is None else f"{value:.3f}" for value in values)]

    for unit in dict.fromkeys(unit for _, own in figures for unit in own.get("by_unit", ())):
        yield line(unit, [own.get("by_unit", {}).get(unit) for _, own in figures])
    yield line("Mean", [None if key == EVENTS["p"] else own.get("mean") for key, own in figures])
    yield line("Pooled", [own.get("pooled") for _, own in figures])


def publish(own: Table, args: argparse.Namespace) -> None:
    brief = {"training": {"epochs": 1, "windows_per_epoch": 64}} if args.brief else {}
    ground = replace(own.ground, settings=merged(own.ground.settings, brief))
    options = {"recipe": args.recipe, "jobs": args.jobs, "cluster": args.cluster}
    studies = [
        ground.study(args.out / "studies", row, seed, show_progress=True, **options)
        for row in own.rows
        for seed in range(args.seeds)
    ]
    folder = args.out / own.name
    comparison = compare(studies, folder, names=own.rows, timing=not args.brief)
    headings = [f"`{row}` {column}" for row in own.rows for column in own.columns]
    table([own.name, *headings], lines(comparison, own.columns))
    print("", *comparison["verdict"], *comparison["notes"], sep="\n")
    first = json.loads((studies[0] / "results.json").read_text())
    for exclusion in first["exclusions"]:
        if exclusion["what"] == "the whole subject":
            print(f"Left out: {exclusion['reason']}")
    print(f"Page: {folder / 'comparison.html'}")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chbmit", type=Path, nargs="?", help="CHB-MIT, or a simulated patient")
    parser.add_argument("--kaggle", type=Path, help="the seizure prediction contest's clips")
    parser.add_argument("--upenn", type=Path, help="the seizure detection contest's clips")
    parser.add_argument("--bonn", type=Path)
    parser.add_argument(
        "--table", action="append", help="such as b2-vit-3 or 'arnn-*'; default: all"
    )
    parser.add_argument("--list", action="store_true", help="name the tables and their rows")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--recipe", default="paper", choices=["paper", "edge"])
    parser.add_argument("--out", type=Path, default=SCRATCH / "papers")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--cluster", metavar="ADDRESS")
    parser.add_argument("--brief", action="store_true", help="train two batches, to try it out")
    args = parser.parse_args(arguments)
    sources = {
        chbmit_tables: args.chbmit,
        kaggle_tables: args.kaggle,
        upenn_tables: args.upenn,
        bonn_tables: args.bonn,
    }
    try:
        tables = [own for make, data in sources.items() if data for own in make(data)]
    except EdgeError as error:
        parser.error(str(error))
    tables = [own for own in tables if any(fnmatch(own.name, p) for p in args.table or ["*"])]
    if not tables:
        parser.error("no table matches. Give a dataset, and see its tables with --list")
    failures = 0
    for own in tables:
        try:
            print(f"{own.name}: {' '.join(own.rows)}") if args.list else publish(own, args)
        except EdgeError as error:  # days of other tables should not wait on this one
            print(f"{own.name} failed: {error}", file=sys.stderr)
            failures += 1
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
