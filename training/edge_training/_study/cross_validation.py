"""Cross-validation."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge_sdk._base import EdgeError, listed, require
from edge_training._corpus import (
    SPLITS,
    WITHIN_SUBJECT,
    Corpus,
    Exclusion,
    Fold,
    join,
    leave_people_out,
    sweep_cache,
)
from edge_training._datasets import Dataset, open_dataset
from edge_training._fitting import Settings, corpora_for, find_device, resolve_recipe
from edge_training._progress import progress
from edge_training._recipe import Recipe
from edge_training._report import Attention, FoldSummary, Study, publish
from edge_training._scoring import Tally, measure
from edge_training._study.executors import run_locally, run_on_cluster
from edge_training._study.jobs import FoldResult, Job, load_result, save_result


def evaluate(
    data: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    subjects: Sequence[str] = (),
    case: str | None = None,
    recipe: str | os.PathLike[str] = "edge",
    settings: Settings | None = None,
    split: str | None = None,
    int8: bool = False,
    device: str = "auto",
    jobs: int = 1,
    cluster: str | None = None,
    show_progress: bool = False,
) -> dict[str, Any]:
    """Cross-validate, write results.json and report.html in `out`, and return the results.

    `settings` is laid out like a recipe file, and overrides `recipe`.
    """
    dataset = open_dataset(data, subjects, case)
    resolved = resolve_recipe(dataset, recipe, settings or {})
    grouped = any(entry.group for subject in dataset.subjects for entry in subject.entries)
    split = split or ("kfold" if dataset.clips and not grouped else "seizure")
    require(split in SPLITS, f"There is no split {split!r}. Use {listed(SPLITS)}.")
    require(jobs >= 1, f"--jobs is {jobs}; it must be at least 1.")
    if not cluster and find_device(device).type == "cuda":
        jobs = 1
    corpora, folds, skipped = _plan(dataset, resolved, split)
    work = [Job(corpus, fold, resolved, device, int8) for corpus, fold in folds]
    done = _run(work, Path(out), jobs, cluster, show_progress)

    # Dropping only the failed folds would leave out the hardest seizures and flatter the rest.
    failed = {job.corpus.id: result for job, result in done if isinstance(result, EdgeError)}
    kept = [(j, r) for j, r in done if isinstance(r, FoldResult) and j.corpus.id not in failed]
    if not kept:
        raise next(iter(failed.values()))
    skipped += [Exclusion(id, "the whole subject", str(error)) for id, error in failed.items()]
    tallies = {
        precision: [tally for corpus in corpora if (tally := _tally(corpus, kept, precision)).folds]
        for precision in (["float", "int8"] if int8 else ["float"])
    }
    return publish(
        Path(out),
        dataset,
        tallies,
        exclusions=[*skipped, *(e for corpus in corpora for e in corpus.exclusions)],
        notes=[
            note if job.corpus.members else f"{job.corpus.id}: {note}"
            for job, result in kept
            for note in result.notes
        ],
        method=Study(
            model=resolved.model,
            split=split,
            case=case,
            recipe=resolved,
            folds=[_describe(job, result) for job, result in kept],
            channel_attention=_attention(kept),
        ),
    )


def _plan(
    dataset: Dataset, recipe: Recipe, split: str
) -> tuple[list[Corpus], list[tuple[Corpus, Fold]], list[Exclusion]]:
    share, seed = recipe.training.validation_share, recipe.seed
    if split == "person":
        corpora = corpora_for(dataset, recipe)
        joined = join(corpora)
        return (
            corpora,
            [(joined, f) for f in leave_people_out(joined, share, seed)],
            [],
        )
    corpora, folds, skipped = [], [], []
    for subject in dataset.subjects:
        try:
            corpora += corpora_for(replace(dataset, subjects=(subject,)), recipe)
            folds += [
                (corpora[-1], fold) for fold in WITHIN_SUBJECT[split](corpora[-1], share, seed)
            ]
        except EdgeError as error:
            skipped.append(Exclusion(subject.id, "the whole subject", str(error)))
    if not folds:
        others = " No other subject can be evaluated either." if len(skipped) > 1 else ""
        raise EdgeError(skipped[0].reason + others)
    return corpora, folds, skipped


def _run(
    work: list[Job], out: Path, processes: int, cluster: str | None, show: bool
) -> list[tuple[Job, FoldResult | EdgeError]]:
    sweep_cache()
    out.mkdir(parents=True, exist_ok=True)
    files = [job.file(out) for job in work]
    results: dict[int, FoldResult | EdgeError] = {
        i: result for i, file in enumerate(files) if (result := load_result(file))
    }
    todo = {i: job for i, job in enumerate(work) if i not in results}
    finished = run_on_cluster(todo, cluster) if cluster and todo else run_locally(todo, processes)
    for i, result in progress(finished, "folds", show, total=len(work), initial=len(results)):
        results[i] = result
        if isinstance(result, FoldResult):
            save_result(files[i], result)
    return [(job, results[i]) for i, job in enumerate(work)]


def _tally(corpus: Corpus, done: list[tuple[Job, FoldResult]], precision: str) -> Tally:
    own = corpus.everything
    folds = (
        job.decisions(result, precision).within(own)
        for job, result in done
        if corpus.id in (job.corpus.id, *job.corpus.members)
    )
    return Tally(corpus, tuple(fold for fold in folds if fold.tested))


def _describe(job: Job, result: FoldResult) -> FoldSummary:
    fold = job.fold
    return FoldSummary(
        subject=fold.name if job.corpus.members else job.corpus.id,
        name=fold.name,
        train_hours=fold.train.seconds / 3600,
        validation_hours=fold.validation.seconds / 3600,
        epochs=result.epochs,
        alarm=result.policy,
        figures=measure([Tally(job.corpus, (job.decisions(result, "float"),))]),
    )


def _attention(done: list[tuple[Job, FoldResult]]) -> list[Attention]:
    rows = []
    for corpus in {job.corpus.id: job.corpus for job, result in done if result.attention}.values():
        own = [result.attention for job, result in done if job.corpus.id == corpus.id]
        means = {
            name: np.mean(weights, 0).tolist()
            for name in ("negative", "positive")
            if (weights := [attention[name] for attention in own if name in attention])
        }
        rows.append(Attention(subject=corpus.id, channels=corpus.input.channels, **means))
    return rows
