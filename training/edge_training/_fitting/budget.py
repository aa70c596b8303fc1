"""Gathers the scores from which a false-alarm budget's policy is chosen."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import torch

from edge_sdk._base import EdgeError
from edge_sdk._bundle import AlarmPolicy
from edge_training._corpus import Corpus, Fold, inner_folds
from edge_training._fitting.corrections import showing_a_rate
from edge_training._fitting.deciding import decide
from edge_training._fitting.fitter import fit
from edge_training._fitting.network import Network
from edge_training._fitting.run import Run
from edge_training._intervals import Intervals, union
from edge_training._progress import progress
from edge_training._recipe import Recipe
from edge_training._scoring import Decisions, choose_policy, supports

_NO_FOLDS = (
    "No part of the data could be left out in turn, so the threshold rests on {}. "
    "Expect more false alarms than the budget."
)


@dataclass(frozen=True)
class KeptBudget:
    policy: AlarmPolicy
    unseen: list[Decisions]
    """All the decisions that were made by a model on time that it had not learnt from."""
    notes: list[str]


def keep_budget(
    corpus: Corpus,
    fold: Fold,
    recipe: Recipe,
    network: Network,
    validation: Decisions,
    parent: Run | None,
    show: bool,
) -> KeptBudget:
    """`network` was fitted to the fold, and `validation` is what it said of any held-out part."""
    budget, pool, unseen = recipe.false_alarms_per_hour, fold.train | fold.validation, [validation]
    assert budget
    inherited = bool(parent and (parent.recipe.false_alarms_per_hour or np.inf) <= budget)
    fair, notes = showing_a_rate(corpus, pool, inherited)
    # Minutes of a wearer's background cannot overrule the hours behind an inherited threshold.
    if not inherited or supports(fair.seconds / 3600, budget):
        if folds := _out_of_fold(corpus, pool, recipe, network.calibration.device, parent, show):
            unseen = folds
        else:
            part = "validation" if validation.tested else "training"
            notes.append(_NO_FOLDS.format(f"the {part} windows"))
    evidence = unseen if unseen[0].tested else [decide(network, corpus, pool, recipe)]
    evidence = [own.within(fair) for own in evidence]
    # A lone seizure cannot be held out, yet shows how high a threshold can go.
    untested = (pool & corpus.positive) - union(own.tested for own in evidence)
    evidence.append(decide(network, corpus, untested, recipe))
    policy, caveats = choose_policy(corpus, evidence, budget, inherited)
    return KeptBudget(policy, unseen, notes + caveats)


def _out_of_fold(
    corpus: Corpus,
    pool: Intervals,
    recipe: Recipe,
    device: torch.device,
    parent: Run | None,
    show: bool,
) -> list[Decisions]:
    """Decisions on `pool`, each by a model that was trained like the final one, but without it."""
    settings, decisions = recipe.training, []
    folds = inner_folds(corpus, pool, settings.budget_folds, settings.validation_share, recipe.seed)
    for fold in progress(folds, "threshold", show, unit="fold"):
        with suppress(EdgeError):  # it holds all of a class, so its hours cannot be counted
            network = fit(corpus, fold, recipe, device, parent).network
            decisions.append(decide(network, corpus, fold.test, recipe))
    return decisions
