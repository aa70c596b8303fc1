"""From one fold of a corpus to a run: the network, and its alarm policy."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import torch

from edge_sdk._base import EdgeError
from edge_training._corpus import Corpus, Fold, inner_folds, windows_in
from edge_training._fitting.corrections import correction_notes, showing_a_rate
from edge_training._fitting.descent import hardest
from edge_training._fitting.fitter import fit
from edge_training._fitting.network import Network, probabilities
from edge_training._fitting.run import Facts, Run, Sample
from edge_training._fitting.sampling import Supply
from edge_training._intervals import Intervals, union
from edge_training._progress import progress
from edge_training._recipe import Recipe
from edge_training._scoring import (
    Decisions,
    Floats,
    Scorer,
    Tally,
    choose_policy,
    measure,
    supports,
)

_HARDEST_WINDOWS = 64
_UNVALIDATED = (
    "No seizure could be spared for validation. Training ran for every epoch, nothing shows "
    "whether it overfitted, and `export` can check its bundle only on training windows."
)
_SHORT_GUARD = (
    "The background is so short, or the seizures so close, that the guard interval was shortened. "
    "Held-out signal then resembles the training signal more than later signal will."
)


def float_scorer(network: Network) -> Scorer:
    def score(corpus: Corpus, part: Intervals) -> tuple[Floats, Floats]:
        groups = [windows_in(*group) for group in corpus.by_montage(part)]
        ends = np.concatenate([[], *(windows.ends for windows in groups)])
        scores = np.concatenate([[], *(probabilities(network, windows) for windows in groups)])
        order = ends.argsort(kind="stable")
        return ends[order], scores[order]

    return score


def train_fold(
    corpus: Corpus,
    fold: Fold,
    recipe: Recipe,
    device: torch.device,
    parent: Run | None = None,
    show: bool = False,
) -> Run:
    parent = parent and parent.on_channels(corpus.input.channels)
    fitted = fit(corpus, fold, recipe, device, parent, show)
    held_out = fold.validation if fitted.validation else Intervals()
    unseen = [_decisions(fitted.network, corpus, held_out, recipe)]
    notes = [_UNVALIDATED] if recipe.training.validation_share and not held_out else []
    if recipe.false_alarms_per_hour:
        pool = fold.train | fold.validation
        inherited = bool(
            parent
            and (parent.recipe.false_alarms_per_hour or np.inf) <= recipe.false_alarms_per_hour
        )
        fair, caveats = showing_a_rate(corpus, pool, inherited)
        notes += caveats
        # Minutes of a wearer's background cannot overrule the hours behind an inherited threshold.
        if not inherited or supports(fair.seconds / 3600, recipe.false_alarms_per_hour):
            unseen = _out_of_fold(corpus, pool, recipe, device, parent, show) or unseen
        evidence = (
            unseen if unseen[0].tested else [_decisions(fitted.network, corpus, pool, recipe)]
        )
        evidence = [own.within(fair) for own in evidence]
        # A lone seizure cannot be held out, yet shows how high a threshold can go.
        untested = (pool & corpus.positive) - union(own.tested for own in evidence)
        evidence = [*evidence, _decisions(fitted.network, corpus, untested, recipe)]
        policy, caveats = choose_policy(corpus, evidence, recipe.false_alarms_per_hour, inherited)
        recipe, notes = replace(recipe, alarm=policy), notes + caveats
    shortened = corpus.guard_seconds < 60 * recipe.labels.guard_minutes and not corpus.clips
    if shortened and len(corpus.people) == 1 and (fold.test or unseen[0].tested):
        notes.append(_SHORT_GUARD)
    rejected = corpus.rejected & fold.train
    notes += correction_notes(corpus, _decisions(fitted.network, corpus, rejected, recipe))
    montages = tuple(
        dict.fromkeys([*((parent and parent.facts.montages) or ()), *corpus.montages.values()])
    )
    facts = Facts(
        device=str(device),
        parameters=sum(p.numel() for p in fitted.network.parameters() if p.requires_grad),
        validation_losses=fitted.validation_losses,
        validation=measure([Tally(corpus, tuple(replace(d, policy=recipe.alarm) for d in unseen))]),
        notes=notes,
        montages=montages if len(montages) > 1 else None,
        validated=bool(held_out),
    )
    train = Sample.of(fitted.train, corpus.input)
    validation = (
        Sample.of([[Supply(w)] for w in fitted.validation], corpus.input)
        if fitted.validation
        else train
    )
    background = windows_in(corpus, (held_out or fold.train) & corpus.negative)
    most = min(_HARDEST_WINDOWS, len(train.windows) // 4)
    worst = background[hardest(probabilities(fitted.network, background), most)]
    return Run(recipe, corpus.input, facts, fitted.network, train, validation, worst)


def _decisions(network: Network, corpus: Corpus, part: Intervals, recipe: Recipe) -> Decisions:
    return Decisions(part, recipe.alarm, *float_scorer(network)(corpus, part))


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
            decisions.append(_decisions(network, corpus, fold.test, recipe))
    return decisions
