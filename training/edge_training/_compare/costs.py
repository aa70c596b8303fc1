"""Size and latency of each arm's float graph. Neither depends on what the weights have learnt."""

import time
from collections.abc import Mapping
from importlib.metadata import entry_points
from statistics import median
from typing import Any, cast

import numpy as np
import torch

from edge_sdk._base import EdgeError
from edge_training._compare.results import Cost
from edge_training._compare.studies import Study
from edge_training._fitting import Network, Run, Sample
from edge_training._models import FitsHead

_ROUNDS = 50


def measure_costs(studies: Mapping[str, Study]) -> tuple[dict[str, Cost], list[str]]:
    """By name, and a note for each model that cannot be built here."""
    compiler = entry_points(group="edge_training.exporters")["fp32"].load()
    built, notes = {}, []
    for name, study in studies.items():
        try:
            run = _untrained(study)
            parameters = sum(p.numel() for p in run.network.parameters() if p.requires_grad)
            built[name] = parameters, compiler(run).reference, run.train.windows[0]
        except EdgeError as error:
            notes.append(f"{name} has no size or latency. {error}")
    times: dict[str, list[float]] = {name: [] for name in built}
    for _ in range(_ROUNDS):  # taking turns, so that a busy moment slows all alike
        for name, (_, graphs, window) in built.items():
            graphs.inference.logit(window)  # the others have emptied the caches
            start = time.perf_counter()
            graphs.inference.logit(window)
            times[name].append(time.perf_counter() - start)
    costs = {
        name: Cost(parameters, sum(map(len, graphs.files)), 1000 * median(times[name]))
        for name, (parameters, graphs, _) in built.items()
    }
    return costs, notes


def _untrained(study: Study) -> Run:
    with torch.random.fork_rng([]), torch.no_grad():
        torch.manual_seed(0)
        network = Network(study.recipe, study.input).eval()
        windows, labels = torch.randn(2, *study.input.shape), torch.tensor([0.0, 1.0])
        if isinstance(network.model, FitsHead):  # the head may replace a part of the graph
            network.model.fit_head(lambda function: (function(windows), labels))
    sample = Sample(windows.numpy(), np.array([False, True]))
    no_facts = cast(Any, None)  # they are about training, and only a bundle needs them
    return Run(study.recipe, study.input, no_facts, network, sample, sample)
