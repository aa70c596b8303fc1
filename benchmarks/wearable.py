"""What a wearer gets, on real seizures, in int8 through the runtime. An interrupted run resumes.

python benchmarks/wearable.py DATA [--seeds 3] [--other-seeds 1] [--jobs 2]

DATA holds one dataset in each folder. Those whose names end in -controls have no seizure.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from classical import classical_study
from edge_training import evaluate
from edge_training._corpus import open_data
from edge_training._datasets import seizures_of
from edge_training._scoring.statistics import proportion_interval, rate_interval
from histories import History, after_other_days, from_onset, replayed
from measuring import SCRATCH, table

GROUPS, OUT = 5, SCRATCH / "wearable"
Strict = dict[str, Any]
Seed = tuple[Strict, Strict | None]


def strict(figures: dict[str, Any]) -> Strict:
    return figures["events"]["strict"]


def total(parts: list[Strict]) -> Strict:
    counts = {
        key: sum(part[key] for part in parts)
        for key in ("seizures", "hits", "false_alarms", "hours")
    }
    return counts | {
        "delays_seconds": [delay for part in parts for delay in part["delays_seconds"]]
    }


def by_seed(seeds: list[Strict], key: str) -> str:
    return ", ".join(str(own[key]) for own in seeds)


def rate(seeds: list[Strict]) -> str:
    """Intervals are those of one seed: more seeds add no EEG."""
    false, hours = (np.mean([own[key] for own in seeds]) for key in ("false_alarms", "hours"))
    low, high = rate_interval(false, hours)
    counts = f"{by_seed(seeds, 'false_alarms')} in {hours:.2f} h"
    return f"{false / hours:.2f} ({low:.1f} to {high:.1f}); {counts}"


def row(title: str, patients: list[Strict], controls: list[Strict]) -> list[str]:
    hits, seizures = np.mean([own["hits"] for own in patients]), patients[0]["seizures"]
    low, high = proportion_interval(hits, seizures)
    delays = [np.median(own["delays_seconds"]) for own in patients if own["hits"]]
    return [
        title,
        f"{hits:.1f} of {seizures} ({low:.0%} to {high:.0%}); {by_seed(patients, 'hits')}",
        f"{np.mean(delays):.1f}" if delays else "",
        rate(patients) if patients[0]["hours"] else "",
        rate(controls) if controls else "",
    ]


class Benchmark:
    """Each row's method gives its patients' and its controls' figures for one seed."""

    def __init__(self, data: Path, jobs: int) -> None:
        self.everyone = sorted(folder for folder in data.iterdir() if folder.is_dir())
        self.patients = [
            folder for folder in self.everyone if not folder.name.endswith("-controls")
        ]
        self.seizures = {s.id: len(seizures_of(s)) for s in open_data(self.patients).subjects}
        self.jobs = jobs

    def study(
        self, datasets: list[Path], settings: dict[str, Any], **options: Any
    ) -> dict[str, Any]:
        return evaluate(
            datasets, OUT, settings=settings, folds=GROUPS, int8=True, jobs=self.jobs, **options
        )

    def across_people(self, summary: dict[str, Any]) -> Seed:
        # A seizure in a recording too short for a decision counts as missed.
        every = {"seizures": sum(self.seizures.values())}
        return strict(summary["patients"]) | every, strict(summary["controls"])

    def new(self, seed: int) -> Seed:
        return self.across_people(
            self.study(self.everyone, {"seed": seed}, recipe="wearable")["summary"]["int8"]
        )

    def adapted(self, seed: int, on: str, fewest: int) -> Seed:
        results = self.study(
            self.patients, {"seed": seed}, recipe="wearable", pretrain=self.everyone, adapt_on=on
        )
        counted = {id: count for id, count in self.seizures.items() if count >= fewest}
        figures = total([strict(s["int8"]) for s in results["subjects"] if s["id"] in counted])
        return figures | {"seizures": sum(counted.values())}, None

    def with_history(self, seed: int, history: History) -> Seed:
        parts = replayed(history, self.patients, self.everyone, seed, GROUPS, OUT)
        return total(list(parts)) | {"seizures": sum(self.seizures.values())}, None

    def classical(self, seed: int) -> Seed:
        return self.across_people(classical_study(self.everyone, seed, GROUPS))

    def older(self, seed: int, model: str) -> Seed:
        settings = {
            "model": model,
            "task": "detection",
            "false_alarms_per_hour": 1,
            "labels": {"margin_before_seconds": 8},
            "seed": seed,
        }
        return self.across_people(self.study(self.everyone, settings)["summary"]["int8"])

    def rows(self, seeds: int, other_seeds: int) -> Iterator[list[str]]:
        # Adapting comes first: the next rows reuse its general models.
        for title, measure, count in (
            ("With their other seizures", partial(self.adapted, on="all", fewest=2), seeds),
            ("New wearer", self.new, seeds),
            ("The same, spliced", partial(self.with_history, history=after_other_days), seeds),
            ("The same, from onset", partial(self.with_history, history=from_onset), seeds),
            (
                "With their background alone",
                partial(self.adapted, on="background", fewest=1),
                other_seeds,
            ),
            ("New wearer, boosted trees", self.classical, other_seeds),
            ("New wearer, `streamnet`", partial(self.older, model="streamnet"), other_seeds),
            ("New wearer, `cnn`", partial(self.older, model="cnn"), other_seeds),
        ):
            patients, controls = zip(*map(measure, range(count)), strict=True)
            yield row(title, list(patients), [own for own in controls if own])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--other-seeds", type=int, default=1, help="for the rows to compare with")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    table(
        ["", "Caught", "Median delay, s", "False alarms an hour: patients", "Controls"],
        Benchmark(args.data, args.jobs).rows(args.seeds, args.other_seeds),
    )
