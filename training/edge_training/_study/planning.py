"""Turns a protocol into jobs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from edge_sdk._base import EdgeError, listed, require
from edge_training._corpus import (
    SPLITS,
    WITHIN_SUBJECT,
    Corpus,
    Exclusion,
    Fold,
    join,
    leave_one_seizure_out,
    leave_people_out,
    only,
)
from edge_training._datasets import Dataset
from edge_training._fitting import corpora_for, load_run
from edge_training._intervals import Intervals
from edge_training._recipe import Recipe
from edge_training._study.jobs import Job
from edge_training._study.pretraining import GROUPS, general_jobs
from edge_training._study.resuming import Machines, run_jobs

ADAPT_ON = ("all", "background")


@dataclass(frozen=True)
class Protocol:
    split: str
    folds: int | None = None
    pretrain: Dataset | None = None
    adapt_on: str = "all"
    int8: bool = False

    def __post_init__(self) -> None:
        split, by_person = self.split, self.split == "person"
        require(split in SPLITS, f"There is no split {split!r}. Use {listed(SPLITS)}.")
        require(self.adapt_on in ADAPT_ON, f"--adapt-on is one of {listed(ADAPT_ON)}.")
        require(self.adapt_on == "all" or bool(self.pretrain), "--adapt-on needs --pretrain.")
        require(
            not (by_person and self.pretrain),
            "--pretrain adapts to each person, so it cannot take --split person.",
        )
        require(
            self.folds is None or (self.folds >= 2 and (by_person or bool(self.pretrain))),
            "--folds is 2 or more, and goes with --split person or --pretrain.",
        )


def plan_study(
    dataset: Dataset, out: Path, recipe: Recipe, protocol: Protocol, machines: Machines
) -> tuple[list[Corpus], list[Job], list[Exclusion]]:
    share, seed = recipe.training.validation_share, recipe.seed
    job = partial(Job, recipe=recipe, device=machines.device, int8=protocol.int8)
    if protocol.split == "person":
        corpora = corpora_for(dataset, recipe)
        joined = join(corpora)
        return (
            corpora,
            [job(joined, f) for f in leave_people_out(joined, share, seed, protocol.folds)],
            [],
        )
    parents = _pretrain(dataset, out, recipe, protocol, machines, job)
    split = WITHIN_SUBJECT[protocol.split]
    if parents and protocol.split == "seizure":
        split = partial(leave_one_seizure_out, adapting=True)
    corpora, work, skipped = [], [], []
    for subject in dataset.subjects:
        parent = parents.get(subject.person)
        run = load_run(parent) if parent else None
        own = replace(recipe, alarm=run.recipe.alarm) if run else recipe
        try:
            (corpus,) = corpora_for(only(dataset, subject), own, run)
            corpora.append(corpus)
            folds = _restricted(corpus, split(corpus, share, seed), protocol.adapt_on)
            work += [job(corpus, fold, recipe=own, parent=parent) for fold in folds]
        except EdgeError as error:
            skipped.append(Exclusion(subject.id, "the whole subject", str(error)))
    if not work:
        others = " No other subject can be evaluated either." if len(skipped) > 1 else ""
        raise EdgeError(skipped[0].reason + others)
    return corpora, work, skipped


def _pretrain(
    dataset: Dataset,
    out: Path,
    recipe: Recipe,
    protocol: Protocol,
    machines: Machines,
    job: Callable[..., Job],
) -> dict[str, Path | None]:
    """Each person's general run."""
    if not protocol.pretrain:
        return {}
    jobs = general_jobs(
        dataset,
        protocol.pretrain,
        recipe,
        protocol.folds or GROUPS,
        job,
        out.absolute(),
    )
    for _, result in run_jobs(
        list({job.keep: job for job in jobs.values()}.values()), out, machines
    ):
        if isinstance(result, EdgeError):
            raise result
    return {person: job.keep for person, job in jobs.items()}


def _restricted(corpus: Corpus, folds: list[Fold], adapt_on: str) -> list[Fold]:
    if adapt_on == "background":
        return [
            Fold(f.name, (f.train | f.validation) & corpus.negative, Intervals(), f.test)
            for f in folds
        ]
    return folds
