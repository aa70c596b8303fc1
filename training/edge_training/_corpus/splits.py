"""Divides a corpus into parts for training, validation and testing."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from edge_sdk._base import EdgeError, listed
from edge_training._corpus.corpus import CLUSTER_HOURS, Corpus, Unit
from edge_training._datasets import grouped
from edge_training._intervals import Intervals, between, union

SPLITS = ("seizure", "cluster", "chronological", "person", "kfold")
KFOLDS = 5

T = TypeVar("T")


@dataclass(frozen=True)
class Fold:
    name: str
    train: Intervals
    validation: Intervals
    test: Intervals


def require_enough(corpus: Corpus, needed: int, purpose: str) -> None:
    count = sum(unit.positive for unit in corpus.units)
    if count < needed:
        what = "groups with a positive clip" if corpus.clips else "usable seizures"
        if not corpus.clips and not corpus.seizures:
            raise EdgeError(
                f"{corpus.id} has no seizures. Mark them as EDF+ annotations named `seizure`, or "
                "list them in a CSV beside the recordings."
            )
        why = "".join(f" Excluded: {e.what}, as {e.reason}." for e in corpus.exclusions[:2])
        if not corpus.clips and not all(unit.positive for unit in corpus.units):
            why += " Some are shorter than the window; shorten it with --window."
        if len(corpus.scored_seizures) > len(corpus.units):
            why += " Seizures within minutes of each other count as one."
        raise EdgeError(
            f"{corpus.id} has too few {what}: {count}, where {purpose} needs {needed}.{why}"
        )
    if not corpus.negative:
        if corpus.clips:
            raise EdgeError(f"{corpus.id} has no background or interictal clips. Add some.")
        if corpus.task == "detection":
            raise EdgeError(f"{corpus.id} has no time away from seizures. Add recordings of it.")
        raise EdgeError(
            f"{corpus.id} has no interictal time, which is {corpus.labels.interictal_hours:g} h or "
            "more from every seizure. Add such recordings, or lower labels.interictal_hours."
        )


def make_fold(
    corpus: Corpus, name: str, pool: Intervals, test: Intervals, share: float, seed: int
) -> Fold:
    """Validation takes whole people, whole groups of clips, or the latest seizures and background.

    It is empty if it would leave either part without both classes.
    """
    pool -= corpus.guarded(test)
    random = np.random.default_rng(seed)
    choices = _people, _groups if corpus.clips else _latest
    for choose in choices if share else ():
        validation = choose(corpus, pool, share, random) & pool
        validation -= corpus.guarded(corpus.rejected)  # false alarms were marked to be learnt
        train = pool - corpus.guarded(validation)
        if has_both_classes(corpus, train) and has_both_classes(corpus, validation):
            return Fold(name, train, validation, test)
    return Fold(name, pool, Intervals(), test)


def has_both_classes(corpus: Corpus, part: Intervals) -> bool:
    return all(_fits(corpus, part & span) for span in (corpus.positive, corpus.negative))


def _fits(corpus: Corpus, part: Intervals) -> bool:
    return any(stop - start >= corpus.input.window_seconds - 1e-4 for start, stop in part)


def _people(corpus: Corpus, pool: Intervals, share: float, random: Generator) -> Intervals:
    """A share of those with both classes, and of those with background alone."""
    people = [own & pool for own in corpus.people.values() if own & pool]
    people = [people[i] for i in random.permutation(len(people))] if len(people) > 1 else []
    patients = [own for own in people if has_both_classes(corpus, own)]
    controls = [own for own in people if not own & corpus.positive]
    return union(_last(patients, share) + controls[: int(share * len(controls))])


def _groups(corpus: Corpus, pool: Intervals, share: float, random: Generator) -> Intervals:
    units = [unit for unit in corpus.units if unit.span & pool]
    units = [units[i] for i in random.permutation(len(units))]
    held = _last([unit for unit in units if unit.span & pool & corpus.positive], share)
    negatives = [unit for unit in units if not unit.positive]
    if len(negatives) > 1 or not any(unit.span & corpus.negative for unit in held):
        held += _last(negatives, share)
    return union(unit.span for unit in held)


def _latest(corpus: Corpus, pool: Intervals, share: float, _: Generator) -> Intervals:
    """Of the people who have seizures, so that the two classes come from the same amplifier."""
    pool &= union(own for own in corpus.people.values() if own & pool & corpus.positive)
    units = [unit for unit in corpus.units if _fits(corpus, unit.span & pool & corpus.positive)]
    held = union(unit.span for unit in _last(units, share))
    near = _near(corpus)
    background = _share(corpus, pool - near, 1 - share, 1)
    return background | (corpus.guarded(held) if corpus.task == "detection" else held)


def _last(items: list[T], share: float) -> list[T]:
    return items[-max(1, int(share * len(items))) :]


def _near(corpus: Corpus) -> Intervals:
    """The time that goes with the nearest seizure. No cut elsewhere can cost a seizure."""
    if corpus.task == "prediction":
        return corpus.everything - corpus.negative
    return corpus.everything & corpus.guarded(union(unit.span for unit in corpus.units))


def _share(corpus: Corpus, part: Intervals, low: float, high: float) -> Intervals:
    """As `Intervals.share`, but a cut near the edge of a recording moves to that edge."""
    edges = np.array(list(part)).ravel()

    def moment(fraction: float) -> float:
        if not (part and 0 < fraction < 1):
            return inf if fraction >= 1 else -inf
        cut = part.share(0, fraction).stop
        nearest = float(edges[np.abs(edges - cut).argmin()])
        room = min(60 * corpus.labels.guard_minutes, part.seconds * min(fraction, 1 - fraction) / 2)
        return nearest if abs(nearest - cut) <= room else cut

    return part & between(moment(low), moment(high))


def blocks(corpus: Corpus, pool: Intervals, spans: Sequence[Intervals]) -> list[Intervals]:
    """Divides all of `pool`: each span gets the time near it, and an equal stretch of the rest."""
    near, count = _near(corpus), len(spans)
    cuts = [-inf, *((a.stop + b.start) / 2 for a, b in pairwise(spans)), inf]
    return [
        (pool & near & between(*cell)) | _share(corpus, pool - near, i / count, (i + 1) / count)
        for i, cell in enumerate(pairwise(cuts))
    ]


def _leave_out(corpus: Corpus, units: Sequence[Unit], share: float, seed: int) -> list[Fold]:
    everything, count = corpus.everything, len(units)
    if corpus.clips:
        spare = [unit.span for unit in corpus.units if not unit.positive]
        tests = [
            unit.span | union(spare[i * len(spare) // count : (i + 1) * len(spare) // count])
            for i, unit in enumerate(units)
        ]
    else:
        tests = blocks(corpus, everything, [unit.span for unit in units])
    return [
        make_fold(corpus, unit.name, everything, test, share, seed + i)
        for i, (unit, test) in enumerate(zip(units, tests, strict=True))
    ]


def leave_one_seizure_out(
    corpus: Corpus, share: float, seed: int, adapting: bool = False
) -> list[Fold]:
    """A model that is only adapted needs no seizure to train on."""
    if not (adapting and corpus.units):
        require_enough(corpus, 2, "leaving one out")
    units = [unit for unit in corpus.units if unit.positive or not corpus.clips]
    folds = _leave_out(corpus, units, share, seed)
    return folds if adapting else _with_background(corpus, folds)


def _with_background(corpus: Corpus, folds: list[Fold]) -> list[Fold]:
    """The folds, if the guard intervals have left each some background to train on."""
    if not all(fold.train & corpus.negative for fold in folds):
        raise EdgeError(
            f"{corpus.id} has too little background or interictal time to divide among its folds. "
            "Add data, or lower labels.guard_minutes."
        )
    return folds


def leave_one_cluster_out(corpus: Corpus, share: float, seed: int) -> list[Fold]:
    _require_timeline(corpus, "cluster")
    require_enough(corpus, 2, "leaving one out")
    ends = [cluster[-1].end for cluster in corpus.clusters]
    runs = grouped(corpus.units, lambda unit: str(bisect_left(ends, unit.span.start))).values()
    units = [
        Unit(run[0].name, union(u.span for u in run), any(u.positive for u in run)) for run in runs
    ]
    if sum(unit.positive for unit in units) < 2:
        raise EdgeError(
            f"{corpus.id} has one cluster of usable seizures, with no {CLUSTER_HOURS} h between "
            "any two, where leaving one out needs 2."
        )
    return _with_background(corpus, _leave_out(corpus, units, share, seed))


def _require_timeline(corpus: Corpus, split: str) -> None:
    if corpus.clips or not corpus.timeline:
        raise EdgeError(f"{corpus.id} has no timeline, which --split {split} needs.")


def chronological(corpus: Corpus, share: float, seed: int) -> list[Fold]:
    """Train on the past alone, and test on all the time up to the end of the next seizure."""
    _require_timeline(corpus, "chronological")
    require_enough(corpus, 2, "a chronological split")
    # Labels look ahead: only after this long is it known that a stretch was interictal.
    settled = 3600 * corpus.labels.interictal_hours if corpus.task == "prediction" else 0.0
    # A test starts after the last seizure's onset, and a guard interval after its labelled time.
    lag = max(60 * corpus.labels.horizon_minutes * bool(settled), corpus.guard_seconds)
    cuts = [unit.span.stop + lag for unit in corpus.units]
    folds = []
    for i, unit in enumerate(corpus.units[1:], 1):
        start, stop = cuts[i - 1], cuts[i] if i + 1 < len(cuts) else inf
        past = corpus.everything & between(-inf, start)
        past -= corpus.negative & between(start - settled, inf)
        test = corpus.everything & between(start, stop)
        fold = make_fold(corpus, unit.name, past, test, share, seed + i)
        if has_both_classes(corpus, fold.train):
            folds.append(fold)
    if not folds:
        raise EdgeError(f"{corpus.id} never has a seizure and interictal time before another.")
    return folds


def stratified_kfold(corpus: Corpus, share: float, seed: int, count: int = KFOLDS) -> list[Fold]:
    if not corpus.clips:
        raise EdgeError("--split kfold is for clips; shuffling continuous EEG would leak.")
    require_enough(corpus, count, f"{count}-fold validation")
    shuffled = [corpus.units[i] for i in np.random.default_rng(seed).permutation(len(corpus.units))]
    dealt = sorted(shuffled, key=lambda unit: unit.positive)
    tests = [union(unit.span for unit in dealt[i::count]) for i in range(count)]
    return [
        make_fold(corpus, f"fold {i + 1}", corpus.everything, test, share, seed + i)
        for i, test in enumerate(tests)
    ]


def deal_people(corpus: Corpus, pool: Intervals, most: int | None) -> list[list[str]]:
    """Groups of people, each with someone who has seizures. Dealing in turn mixes the datasets."""
    people = {person: own & pool for person, own in corpus.people.items() if own & pool}
    patients = [
        person
        for person, own in people.items()
        if any(own & u.span for u in corpus.units if u.positive or not corpus.clips)
    ]
    controls = [person for person in people if person not in patients]
    count = min(len(patients), most or len(patients))
    return [patients[i::count] + controls[i::count] for i in range(count)]


def leave_people_out(
    joined: Corpus, share: float, seed: int, most: int | None = None
) -> list[Fold]:
    groups = deal_people(joined, joined.everything, most)
    if len(groups) < 2:
        raise EdgeError(f"--split person needs two people with seizures, not {len(groups)}.")
    require_enough(joined, 2, "leaving one person out")
    return [without_people(joined, group, share, seed + i) for i, group in enumerate(groups)]


def without_people(joined: Corpus, people: list[str], share: float, seed: int) -> Fold:
    test = union(joined.people[person] for person in people)
    return make_fold(joined, listed(people, 3), joined.everything, test, share, seed)


def inner_folds(corpus: Corpus, pool: Intervals, most: int, share: float, seed: int) -> list[Fold]:
    """Folds that score all of `pool`: by people, else by seizures, else by background alone."""
    groups = deal_people(corpus, pool, most)
    spans = [unit.span for unit in corpus.units if unit.span & pool]
    if len(groups) > 1:
        tests = [pool & union(corpus.people[person] for person in group) for group in groups]
    elif sum(bool(span & corpus.positive) for span in spans) > 1:
        runs = np.array_split(np.arange(len(spans)), min(most, len(spans)))
        tests = blocks(corpus, pool, [union(spans[i] for i in run) for run in runs])
    else:
        tests = [
            _share(corpus, pool - _near(corpus), i / most, (i + 1) / most) for i in range(most)
        ]
    return [
        make_fold(corpus, f"part {i + 1}", pool, test, share, seed + i)
        for i, test in enumerate(tests)
        if test
    ]


WITHIN_SUBJECT: dict[str, Callable[[Corpus, float, int], list[Fold]]] = {
    "seizure": leave_one_seizure_out,
    "cluster": leave_one_cluster_out,
    "chronological": chronological,
    "kfold": stratified_kfold,
}
