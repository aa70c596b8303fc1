"""Each paper's CHB-MIT table: its recipe, its patients and its columns. It resumes if stopped."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from edge_training import evaluate
from edge_training._datasets import open_dataset
from measuring import SCRATCH, table

COLUMNS = {
    "AUC": ("windows", "auc"),
    "Accuracy": ("windows", "accuracy"),
    "Window sensitivity": ("windows", "sensitivity"),
    "Specificity": ("windows", "specificity"),
    "F1": ("windows", "f1"),
    "Sensitivity": ("events", "sensitivity"),
    "False alarms an hour": ("events", "false_alarms_per_hour"),
    "p": ("events", "poisson_p_value"),
}
# Subjects (none for all), settings and columns.
PAPERS: dict[str, tuple[list[str], dict[str, Any], list[str]]] = {
    "b2-vit": (["papers-13"], {}, ["AUC", "Sensitivity", "False alarms an hour", "p"]),
    "gamrnn": (["papers-13"], {}, ["Accuracy", "Sensitivity", "False alarms an hour"]),
    "ms-stfm-pcfwnet": ([], {}, ["Accuracy", "Specificity", "Window sensitivity"]),
    "arnn": ([], {"task": "detection"}, ["Accuracy", "F1"]),
}


def rows(model: str, args: argparse.Namespace) -> Iterator[list[str]]:
    subjects, settings, columns = PAPERS[model]
    brief = {"training": {"epochs": 1, "windows_per_epoch": 64}} if args.brief else {}
    results = evaluate(
        args.data,
        args.out / model,
        subjects=subjects if open_dataset(args.data).kind == "CHB-MIT" else [],
        recipe="paper",
        settings={"model": model, **settings, **brief},
        jobs=args.jobs,
        cluster=args.cluster,
        show_progress=True,
    )
    values = np.array(
        [[s[COLUMNS[c][0]][COLUMNS[c][1]] for c in columns] for s in results["subjects"]], float
    )
    for subject, own in zip(results["subjects"], values, strict=True):
        yield [
            subject["id"] + " (simulated)" * results["data"]["simulated"],
            *map("{:.3f}".format, own),
        ]
    yield ["Mean", *(f"{v:.3f}" * (c != "p") for c, v in zip(columns, values.mean(0), strict=True))]
    for exclusion in results["exclusions"]:
        if exclusion["what"] == "the whole subject":
            yield [exclusion["subject"], f"Left out: {exclusion['reason']}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="CHB-MIT, or a simulated patient")
    parser.add_argument("--paper", choices=PAPERS, action="append", help="default: all four")
    parser.add_argument("--out", type=Path, default=SCRATCH / "papers")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--cluster", metavar="ADDRESS")
    parser.add_argument("--brief", action="store_true", help="train two batches, to try it out")
    args = parser.parse_args()
    for paper in args.paper or PAPERS:
        table([f"`{paper}`", *PAPERS[paper][2]], rows(paper, args))
