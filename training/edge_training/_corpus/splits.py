"""Divides a corpus into parts for training, validation and testing."""

from dataclasses import dataclass
from math import inf

import numpy as np

from edge_sdk._base import EdgeError
from edge_training._corpus.corpus import Corpus, Unit
from edge_training._intervals import Intervals, between, union

SPLITS = ("seizure", "chronological", "person", "kfold")
KFOLDS = 5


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
    """Validation takes the latest seizures and background of `pool`, or whole groups."""
    pool -= corpus.guarded(test)
    units = [unit for unit in corpus.units if unit.span & pool]
    if corpus.clips:
        order = np.random.default_rng(seed).permutation(len(units))
        units = [units[i] for i in order]
    positives = [unit for unit in units if unit.positive and unit.span & pool & corpus.positive]
    held = _last(positives, share)
    if not corpus.clips:
        validation = union(u.span for u in held) | (corpus.negative & pool).share(1 - share, 1)
    else:
        negatives = [unit for unit in units if not unit.positive]
        if len(negatives) > 1 or not any(unit.span & corpus.negative for unit in held):
            held += _last(negatives, share)
        validation = union(unit.span for unit in held)
    validation &= pool
    return Fold(name, pool - corpus.guarded(validation), validation, test)


def _last(units: list[Unit], share: float) -> list[Unit]:
    return units[-max(1, int(share * len(units))) :]


def leave_one_seizure_out(corpus: Corpus, share: float, seed: int) -> list[Fold]:
    """Each seizure is tested with its own contiguous block of the negative time."""
    require_enough(corpus, 3, "leaving one out (train, validate, test)")
    units = [unit for unit in corpus.units if unit.positive or not corpus.clips]
    spare = [unit for unit in corpus.units if not unit.positive]
    count, everything, folds = len(units), corpus.everything, []
    for i, unit in enumerate(units):
        if corpus.clips:
            block = union(
                u.span for u in spare[i * len(spare) // count : (i + 1) * len(spare) // count]
            )
        else:
            block = corpus.negative.share(i / count, (i + 1) / count)
        folds.append(make_fold(corpus, unit.name, everything, unit.span | block, share, seed + i))
    return folds


def chronological(corpus: Corpus, share: float, seed: int) -> list[Fold]:
    """Train on the past alone, and test on all the time up to the end of the next seizure."""
    if corpus.clips or not corpus.timeline:
        raise EdgeError(f"{corpus.id} has no timeline, which --split chronological needs.")
    require_enough(corpus, 3, "a chronological split")
    # Labels look ahead: only after this long is it known that a stretch was interictal.
    settled = 3600 * corpus.labels.interictal_hours if corpus.task == "prediction" else 0.0
    # A test starts after the last seizure's onset, and a guard interval after its labelled time.
    lag = 60 * max(corpus.labels.horizon_minutes * bool(settled), corpus.labels.guard_minutes)
    cuts = [unit.span.stop + lag for unit in corpus.units]
    folds = []
    for i, unit in enumerate(corpus.units[1:], 1):
        start, stop = cuts[i - 1], cuts[i] if i + 1 < len(cuts) else inf
        past = corpus.everything & between(-inf, start)
        past -= corpus.negative & between(start - settled, inf)
        test = corpus.everything & between(start, stop)
        fold = make_fold(corpus, unit.name, past, test, share, seed + i)
        classes = corpus.positive, corpus.negative
        if all(part & span for part in (fold.train, fold.validation) for span in classes):
            folds.append(fold)
    if not folds:
        raise EdgeError(f"{corpus.id} never has two seizures and interictal time before a third.")
    return folds


def stratified_kfold(corpus: Corpus, share: float, seed: int) -> list[Fold]:
    if not corpus.clips:
        raise EdgeError("--split kfold is for clips; shuffling continuous EEG would leak.")
    require_enough(corpus, KFOLDS, f"{KFOLDS}-fold validation")
    shuffled = [corpus.units[i] for i in np.random.default_rng(seed).permutation(len(corpus.units))]
    dealt = sorted(shuffled, key=lambda unit: unit.positive)
    tests = [union(unit.span for unit in dealt[i::KFOLDS]) for i in range(KFOLDS)]
    return [
        make_fold(corpus, f"fold {i + 1}", corpus.everything, test, share, seed + i)
        for i, test in enumerate(tests)
    ]


def leave_one_person_out(
    joined: Corpus, subjects: list[Corpus], share: float, seed: int
) -> list[Fold]:
    people = list(dict.fromkeys(subject.person for subject in subjects))
    if len(people) < 2:
        raise EdgeError("--split person needs at least two people, and there is one.")
    require_enough(joined, 3, "leaving one person out")
    tests = {p: union(s.everything for s in subjects if s.person == p) for p in people}
    return [
        make_fold(joined, person, joined.everything, test, share, seed + i)
        for i, (person, test) in enumerate(tests.items())
        if test
    ]


WITHIN_SUBJECT = {
    "seizure": leave_one_seizure_out,
    "chronological": chronological,
    "kfold": stratified_kfold,
}
