"""Writes what `evaluate` and `score` found."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from edge_sdk._base import as_json, write_atomically, write_json
from edge_training._corpus import Exclusion
from edge_training._datasets import Dataset
from edge_training._intervals import union
from edge_training._report.page import render_report
from edge_training._report.results import Quantized, Replay, Results, Study, SubjectResult, Summary
from edge_training._report.verdict import verdict
from edge_training._scoring import Tally, agreement, detections, events_tsv, measure


def publish(
    out: Path,
    dataset: Dataset,
    tallies: dict[str, list[Tally]],
    *,
    exclusions: list[Exclusion],
    notes: list[str],
    method: Study | Replay,
) -> dict[str, Any]:
    """`tallies` is by precision: the first gives the figures, and "int8" may stand beside it."""
    (precision, main), *beside = tallies.items()

    def summary(which: slice) -> Summary:
        int8 = [
            Quantized(figures=measure(own[which]), agreement=agreement(main[which], own[which]))
            for _, own in beside
        ]
        return Summary(figures=measure(main[which]), int8=int8[0] if int8 else None)

    results = Results(
        data=dataset.origin,
        task=main[0].corpus.task,
        precision=precision,
        summary=summary(slice(None)),
        subjects=[
            SubjectResult(id=t.corpus.id, summary=summary(slice(i, i + 1)), input=t.corpus.input)
            for i, t in enumerate(main)
        ],
        exclusions=exclusions,
        notes=[*dataset.notes, *notes],
        method=method,
    )
    results = replace(results, verdict=verdict(results))
    for tally in main:
        if tally.corpus.task == "detection" and not tally.corpus.clips:
            _write_events(out / "events", tally)
    write_atomically(out / "report.html", render_report(results, main).encode(errors="replace"))
    document = as_json(results)
    write_json(out / "results.json", document)
    return document


def _write_events(folder: Path, tally: Tally) -> None:
    alarms = sorted(alarm for fold in tally.folds for alarm in fold.alarms(tally.corpus.input))
    for entry, detected in detections(tally.corpus, alarms, union(f.tested for f in tally.folds)):
        name = re.sub(r"(_eeg)?\.\w+$", "", entry.name) + "_events.tsv"
        write_atomically(folder / name, events_tsv(entry, detected))
