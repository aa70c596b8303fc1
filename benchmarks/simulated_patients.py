"""Whether the evaluation finds an effect that is there, and only then. Simulated EEG."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from edge_training import evaluate, simulate
from edge_training._corpus import windows_in
from edge_training._datasets import open_dataset
from edge_training._fitting import corpora_for, probabilities, resolve_recipe
from edge_training._fitting.descent import fit_windows
from edge_training._fitting.sampling import Supply
from edge_training._scoring import auc
from measuring import SCRATCH, table

FOLDER = SCRATCH / "simulated"
CHANNELS = 4


def patient(seed: int, effect: float) -> Path:
    """Replaces the one before, whose features are of no further use."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    os.environ["EDGE_SDK_CACHE"] = str(FOLDER / "cache")
    return simulate(FOLDER / "patient", channels=CHANNELS, seed=seed, effect=effect)[0].parent


def honest(data: Path, model: str) -> dict[str, Any]:
    return evaluate(data, FOLDER / model, settings={"model": model}, jobs=2)["summary"]


def shuffled_auc(data: Path) -> float | None:
    """The leaky protocol: overlap preictal windows to balance, shuffle, and only then split."""
    dataset = open_dataset(data)
    recipe = resolve_recipe(dataset, "edge", {})
    (corpus,) = corpora_for(dataset, recipe)
    stride = round(corpus.input.step_frames * corpus.positive.seconds / corpus.negative.seconds)
    classes = windows_in(corpus, corpus.negative), windows_in(corpus, corpus.positive, stride)
    random = np.random.default_rng(0)
    cuts = [
        np.split(random.permutation(w.rows), [len(w) * 6 // 10, len(w) * 8 // 10]) for w in classes
    ]
    train, validation, test = (
        (replace(classes[0], rows=negative), replace(classes[1], rows=positive))
        for negative, positive in zip(*cuts, strict=True)
    )
    supplies = [[Supply(windows)] for windows in train]
    network = fit_windows(supplies, validation, corpus, recipe, torch.device("cpu")).network
    labels = np.repeat([False, True], [len(windows) for windows in test])
    return auc(labels, np.concatenate([probabilities(network, windows) for windows in test]))


def with_an_effect() -> Iterator[list[object]]:
    for seed in range(3):
        data = patient(seed, 1.0)
        for model in ("cnn", "streamnet"):
            summary = honest(data, model)
            events = summary["events"]
            yield [
                seed,
                f"`{model}`",
                f"{summary['windows']['auc']:.3f}",
                f"{events['sensitivity']:.2f}",
                f"{events['false_alarms_per_hour']:.2f}",
            ]


def without_one() -> Iterator[list[object]]:
    p_values = []
    for seed in range(10):
        data = patient(seed, 0.0)
        summary = honest(data, "cnn")
        p_values.append(summary["events"]["p_value"])
        aucs = summary["windows"]["auc"], shuffled_auc(data)
        figures = p_values[-1], summary["events"]["poisson_p_value"], *aucs
        yield [seed, *(f"{x:.3f}" for x in figures)]
    yield ["p < 0.01", f"{sum(p < 0.01 for p in p_values)} of 10", "", "", ""]


if __name__ == "__main__":
    table(["Seed", "Model", "Window AUC", "Sensitivity", "False alarms an hour"], with_an_effect())
    table(
        ["Seed, no effect", "p", "The papers' p", "Window AUC", "AUC with shuffled windows"],
        without_one(),
    )
    shutil.rmtree(FOLDER)
