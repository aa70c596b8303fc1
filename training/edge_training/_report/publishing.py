"""Writes what `evaluate` and `score` found."""

import re
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from edge_sdk._base import write_atomically, write_json
from edge_training._corpus import Exclusion
from edge_training._datasets import Dataset
from edge_training._intervals import union
from edge_training._report.page import render_report
from edge_training._report.verdict import verdict
from edge_training._scoring import Tally, agreement, detections, events_tsv, figures

FORMAT, VERSION = "seizure-edge-results", 1


def publish(
    out: Path,
    dataset: Dataset,
    tallies: dict[str, list[Tally]],
    *,
    exclusions: list[Exclusion],
    notes: list[str],
    details: dict[str, Any],
) -> dict[str, Any]:
    """`tallies` is by precision: the first gives the figures, and a second stands beside it."""
    precision, *others = tallies
    main = tallies[precision]

    def compared(which: slice) -> dict[str, Any]:
        beside = {
            other: {
                **figures(tallies[other][which]),
                "agreement": agreement(main[which], tallies[other][which]),
            }
            for other in others
        }
        return {**figures(main[which]), **beside}

    results = {
        "format": FORMAT,
        "version": VERSION,
        "sdk_version": version("seizure-edge-sdk"),
        "data": {"kind": dataset.kind, "path": str(dataset.path), "simulated": dataset.simulated},
        "task": main[0].corpus.task,
        "precision": precision,
        "summary": compared(slice(None)),
        "subjects": [
            {
                "id": tally.corpus.id,
                **compared(slice(i, i + 1)),
                "input": asdict(tally.corpus.input),
            }
            for i, tally in enumerate(main)
        ],
        "exclusions": [asdict(exclusion) for exclusion in exclusions],
        "notes": [*dataset.notes, *notes],
        **details,
    }
    results["verdict"] = verdict(results)
    for tally in main:
        if tally.corpus.task == "detection" and not tally.corpus.clips:
            _write_events(out / "events", tally)
    write_atomically(out / "report.html", render_report(results, main).encode(errors="replace"))
    write_json(out / "results.json", results)
    return results


def _write_events(folder: Path, tally: Tally) -> None:
    alarms = sorted(alarm for fold in tally.folds for alarm in fold.alarms(tally.corpus.input))
    for entry, detected in detections(tally.corpus, alarms, union(f.tested for f in tally.folds)):
        name = re.sub(r"(_eeg)?\.\w+$", "", entry.name) + "_events.tsv"
        write_atomically(folder / name, events_tsv(entry, detected))
