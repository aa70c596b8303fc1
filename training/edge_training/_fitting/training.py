"""From data to a run."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch

from edge_sdk._base import as_json, listed, require
from edge_training._corpus import (
    Corpus,
    Fold,
    features_of,
    join,
    label_subjects,
    make_fold,
    plan_input,
    require_enough,
    sweep_cache,
    windows_in,
)
from edge_training._datasets import Dataset, marks, open_dataset
from edge_training._fitting.descent import find_device, fit
from edge_training._fitting.network import Network, probabilities
from edge_training._fitting.run import Facts, Run, Sample, save_run
from edge_training._fitting.settings import Settings, resolve_recipe
from edge_training._intervals import Intervals
from edge_training._models import find_model
from edge_training._notes import condensed
from edge_training._progress import progress
from edge_training._recipe import Recipe
from edge_training._scoring import Decisions, Floats, Scorer, Tally, choose_policy, measure

_UNVALIDATED = (
    "No seizure could be spared for validation. Training ran for every epoch, nothing shows "
    "whether it overfitted, and `export` can check its bundle only on training windows."
)
_SHORT_GUARD = (
    "The background is so short, or the seizures so close, that the guard interval was shortened. "
    "Held-out signal then resembles the training signal more than later signal will."
)


def train(
    data: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    subjects: Sequence[str] = (),
    case: str | None = None,
    recipe: str | os.PathLike[str] = "edge",
    settings: Settings | None = None,
    device: str = "auto",
    show_progress: bool = False,
) -> dict[str, Any]:
    """Fit one model, save it as the run `out`, and return a summary.

    `settings` is laid out like a recipe file, and overrides `recipe`.
    """
    processor = find_device(device)
    dataset = open_dataset(data, subjects, case)
    resolved = resolve_recipe(dataset, recipe, settings or {})
    corpus = join(corpora_for(dataset, resolved))
    require_enough(corpus, 1, "training")
    share = resolved.training.validation_share
    fold = make_fold(corpus, "all data", corpus.everything, Intervals(), share, resolved.seed)
    Path(out).mkdir(parents=True, exist_ok=True)
    sweep_cache()
    labelled = list(corpus.entries_in(corpus.positive | corpus.negative))
    for entry in progress(labelled, "features", show_progress, unit="file"):
        features_of(entry, corpus.input)
    run = train_fold(corpus, fold, resolved, processor, show_progress)
    pooled = [f"One model was fitted to {listed(corpus.members)}. Use --subject for one person's."]
    facts = replace(
        run.facts,
        data=dataset.origin,
        subjects=[subject.id for subject in dataset.subjects],
        trained_on=marks(labelled),
        exclusions=list(corpus.exclusions),
        notes=[
            *condensed(dataset.notes, corpus.members),
            *(pooled if corpus.members else []),
            *run.facts.notes,
        ],
    )
    run = replace(run, facts=facts)
    save_run(run, Path(out))
    return summarise(run)


def corpora_for(dataset: Dataset, recipe: Recipe) -> list[Corpus]:
    require(
        not (dataset.clips and recipe.false_alarms_per_hour),
        "A false-alarm budget needs continuous recordings, not clips.",
    )
    plan = plan_input(dataset, recipe, find_model(recipe.model).front_end)
    return label_subjects(dataset, recipe.task, plan, recipe.labels)


def float_scorer(network: Network) -> Scorer:
    def score(corpus: Corpus, part: Intervals) -> tuple[Floats, Floats]:
        windows = windows_in(corpus, part)
        return windows.ends, probabilities(network, windows)

    return score


def train_fold(
    corpus: Corpus, fold: Fold, recipe: Recipe, device: torch.device, show: bool = False
) -> Run:
    fitted = fit(corpus, fold, recipe, device, show)
    held_out = Intervals() if fitted.validation is fitted.train else fold.validation
    validation = Decisions(held_out, recipe.alarm, *float_scorer(fitted.network)(corpus, held_out))
    notes = [] if held_out else [_UNVALIDATED]
    if (
        len(corpus.people) == 1
        and not corpus.clips
        and corpus.guard_seconds < 60 * recipe.labels.guard_minutes
    ):
        notes.append(_SHORT_GUARD)
    if recipe.false_alarms_per_hour:
        policy, caveats = choose_policy(corpus, validation, recipe.false_alarms_per_hour)
        notes += caveats
        recipe, validation = replace(recipe, alarm=policy), replace(validation, policy=policy)
    facts = Facts(
        device=str(device),
        parameters=sum(p.numel() for p in fitted.network.parameters() if p.requires_grad),
        validation_losses=fitted.validation_losses,
        validation=measure([Tally(corpus, (validation,))]),
        notes=notes,
    )
    samples = Sample.of(fitted.train), Sample.of(fitted.validation)
    return Run(recipe, corpus.input, facts, fitted.network, *samples)


def summarise(run: Run) -> dict[str, Any]:
    facts = as_json(replace(run.facts, trained_on=None))
    recipe = run.recipe
    return {
        "model": recipe.model,
        "task": recipe.task,
        "input": asdict(run.input),
        "alarm": asdict(recipe.alarm),
        **facts,
    }
