"""A model with a running baseline, given other pasts than its recordings happen to have."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from edge_export._export import export_fold
from edge_sdk import Alarm, Decision
from edge_sdk._recordings import Montage, Samples
from edge_sdk._runtime import Pipeline
from edge_training._corpus import Corpus, open_data
from edge_training._datasets import Entry
from edge_training._fitting import corpora_for, load_run, resolve_recipe
from edge_training._study.jobs import Job
from edge_training._study.pretraining import general_jobs

History = Callable[[Corpus, Entry], tuple[Samples, float] | None]
"""For a recording, a stream that ends with it, and where in the stream its time 0 lies."""


def signal(corpus: Corpus, entry: Entry, start: float = 0, stop: float | None = None) -> Samples:
    wanted, samples = corpus.montages[entry.name], entry.open().read(start, stop)
    return Montage(entry.channels).apply(wanted, entry.name, samples)


def after_other_days(corpus: Corpus, entry: Entry) -> tuple[Samples, float]:
    """The background of the person's other recordings comes first, with no break."""
    before = [
        signal(corpus, other, start - other.start, stop - other.start)
        for other in corpus.entries
        for start, stop in corpus.negative
        if other is not entry and other.start <= start < other.start + other.duration
    ]
    seconds = sum(part.shape[1] for part in before) / entry.sample_rate
    return np.hstack([*before, signal(corpus, entry)]), seconds


def from_onset(corpus: Corpus, entry: Entry) -> tuple[Samples, float] | None:
    """The device starts just as the seizure does."""
    if not entry.seizures:
        return None
    return signal(corpus, entry, entry.seizures[0].onset), -entry.seizures[0].onset


def replayed(
    history: History, patients: list[Path], everyone: list[Path], seed: int, groups: int, out: Path
) -> Iterator[dict[str, Any]]:
    """Each recording's strict counts, by the general models that `evaluate` has kept in `out`."""
    tested, general = open_data(patients), open_data(everyone)
    recipe = resolve_recipe(tested, "wearable", {"seed": seed})
    job = partial(Job, device="cpu", int8=True)
    jobs = general_jobs(tested, general, recipe, groups, job, out)

    @cache
    def pipeline_for(run: Path, channels: tuple[str, ...]) -> Pipeline:
        return Pipeline(export_fold(load_run(run).on_channels(channels))[0], "cpu")

    for corpus in corpora_for(tested, recipe):
        (person,) = corpus.people
        for entry in corpus.entries:
            if stream := history(corpus, entry):
                pipeline = pipeline_for(jobs[person].keep, corpus.montages[entry.name])
                yield counts(pipeline, entry, *stream)


def counts(pipeline: Pipeline, entry: Entry, samples: Samples, zero: float) -> dict[str, Any]:
    """No recording here has anything after its one seizure."""
    pipeline.attach(pipeline.manifest.input.channels, entry.sample_rate)
    start = max(0, round(zero * entry.sample_rate))
    pipeline.push(samples[:, :start])
    pipeline.set_last_alarm(None)
    events = pipeline.push(samples[:, start:])
    onset = zero + (entry.seizures[0].onset if entry.seizures else np.inf)
    alarms = [event.time for event in events if isinstance(event, Alarm)]
    delays = [time - onset for time in alarms if time > onset][:1]
    decisions = sum(isinstance(event, Decision) and event.time <= onset for event in events)
    return {
        "seizures": len(entry.seizures),
        "hits": len(delays),
        "delays_seconds": delays,
        "false_alarms": sum(time <= onset for time in alarms),
        "hours": decisions * pipeline.manifest.input.step_seconds / 3600,
    }
