"""What can be learnt about a model's graph before it is trained."""

from importlib.metadata import entry_points
from typing import Any, cast

import numpy as np
import torch

from edge_sdk._base import EdgeError, warn
from edge_sdk._bundle import InputRecipe
from edge_training._fitting.network import Network
from edge_training._fitting.run import Run, Sample
from edge_training._models import FitsHead, find_model
from edge_training._recipe import Recipe


def untrained_run(recipe: Recipe, input: InputRecipe) -> Run:
    """With fresh weights and two random windows, which is enough for `float_graphs`."""
    with torch.random.fork_rng([]), torch.no_grad():
        torch.manual_seed(0)
        network = Network(recipe, input).eval()
        windows, labels = torch.randn(2, *input.shape), torch.tensor([0.0, 1.0])
        if isinstance(network.model, FitsHead):  # the head may replace a part of the graph
            network.model.fit_head(lambda function: (function(windows), labels))
    sample = Sample(windows.numpy(), np.array([False, True]))
    no_facts = cast(Any, None)  # they are about training, and only a bundle needs them
    return Run(recipe, input, no_facts, network, sample, sample)


def float_graphs(run: Run) -> Any:
    """From `edge_export`, which this package must not import."""
    return entry_points(group="edge_training.exporters")["fp32"].load()(run)


def warn_if_unexportable(recipe: Recipe, input: InputRecipe) -> None:
    """So that nobody finds out after hours of training."""
    if find_model(recipe.model).built_in:
        return
    run = untrained_run(recipe, input)
    try:
        float_graphs(run)
    except EdgeError as error:
        warn(f"{recipe.model} can be trained, but `export` will refuse it. {error}")
