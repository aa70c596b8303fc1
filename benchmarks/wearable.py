"""What a wearer gets, on real seizures, in int8 through the runtime. An interrupted run resumes.

python benchmarks/wearable.py DATA [--seeds 3] [--jobs 2]

DATA holds one dataset in each folder. Those whose names end in -controls have no seizure.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from classical import classical_study
from edge_training import evaluate
from edge_training._scoring.statistics import proportion_interval, rate_interval
from measuring import SCRATCH, table

GROUPS = 5
Strict = dict[str, Any]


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


def row(title: str, patients: list[Strict], controls: list[Strict] | None = None) -> list[str]:
    hits, seizures = np.mean([own["hits"] for own in patients]), patients[0]["seizures"]
    low, high = proportion_interval(hits, seizures)
    delays = [np.median(own["delays_seconds"]) for own in patients if own["hits"]]
    return [
        title,
        f"{hits:.1f} of {seizures} ({low:.0%} to {high:.0%}); {by_seed(patients, 'hits')}",
        f"{np.mean(delays):.1f}" if delays else "",
        rate(patients),
        rate(controls) if controls else "",
    ]


def rows(data: Path, seeds: range, jobs: int) -> Iterator[list[str]]:
    everyone = sorted(folder for folder in data.iterdir() if folder.is_dir())
    patients = [folder for folder in everyone if not folder.name.endswith("-controls")]

    def studies(
        datasets: list[Path], settings: dict[str, Any], **options: Any
    ) -> list[dict[str, Any]]:
        out = SCRATCH / "wearable"
        return [
            evaluate(
                datasets,
                out,
                settings={**settings, "seed": seed},
                folds=GROUPS,
                int8=True,
                jobs=jobs,
                **options,
            )
            for seed in seeds
        ]

    def across_people(title: str, summaries: list[dict[str, Any]]) -> list[str]:
        return row(
            title, *([strict(own[part]) for own in summaries] for part in ("patients", "controls"))
        )

    def adapted(title: str, results: list[dict[str, Any]], fewest: int = 1) -> list[str]:
        people = [[strict(subject["int8"]) for subject in own["subjects"]] for own in results]
        return row(title, [total([p for p in own if p["seizures"] >= fewest]) for own in people])

    # The general models come first, as the study across people can reuse them.
    general = {"recipe": "wearable", "pretrain": everyone}
    with_seizures = studies(patients, {}, **general)
    new = studies(everyone, {}, recipe="wearable")
    yield across_people("New wearer", [own["summary"]["int8"] for own in new])
    yield adapted("With their other seizures", with_seizures, fewest=2)
    yield adapted(
        "With their background alone", studies(patients, {}, adapt_on="background", **general)
    )
    yield across_people(
        "New wearer, boosted trees", [classical_study(everyone, seed, GROUPS) for seed in seeds]
    )
    for model in ("streamnet", "cnn"):
        settings = {
            "model": model,
            "task": "detection",
            "false_alarms_per_hour": 1,
            "labels": {"margin_before_seconds": 2},
        }
        yield across_people(
            f"New wearer, `{model}`",
            [own["summary"]["int8"] for own in studies(everyone, settings)],
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    table(
        ["", "Caught", "Median delay, s", "False alarms an hour: patients", "Controls"],
        rows(args.data, range(args.seeds), args.jobs),
    )
