"""Reads studies, gathers their seeds, and refuses those that cannot be set side by side."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from edge_sdk._base import EdgeError, build, listed, require
from edge_sdk._bundle import InputRecipe
from edge_training._compare.metrics import METRICS, Reading, readings
from edge_training._datasets import Origin
from edge_training._recipe import Recipe

_OF_CONTROLS = {metric.key for metric in METRICS if metric.controls}


@dataclass(frozen=True)
class Study:
    folder: Path
    data: Origin
    data_digest: str
    split: str
    folds: tuple[str, ...]
    """Their digests. The order matters only where folds are what is paired."""
    subjects: frozenset[str]
    recipe: Recipe
    settings: dict[str, object]
    """Everything that it was asked for but the seed, by dotted name."""
    input: InputRecipe
    """Of the subject with the most channels."""
    pooled: dict[str, Reading]
    by_subject: bool
    units: dict[str, dict[str, Reading]]
    """Of each subject; or of each fold, if there is only one patient."""


def read_study(source: Path) -> Study:
    path = source if source.is_file() else source / "results.json"
    if not path.is_file():
        raise EdgeError(
            f"{source} is not a finished study: it has no results.json. "
            "Give the --out of `evaluate`, and run that again if it was stopped."
        )
    try:
        results = json.loads(path.read_bytes())
        known = results["format"] == "seizure-edge-results"
        require(known, f"{path} is not from `evaluate`. Give a study's folder.")
        require(results["version"] == 1, f"{path} is of a later format; upgrade seizure-edge-sdk.")
        require(
            "folds" in results,
            f"{source} is from `score`, and has no folds. Give the --out of `evaluate`.",
        )
        require(
            "data_digest" in results,
            f"{source} does not record what its folds tested. Run its `evaluate` again.",
        )
    except EdgeError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise _damaged(path) from None
    try:
        return _study(path.parent, results)
    except (EdgeError, ValueError, LookupError, TypeError, AttributeError):
        raise _damaged(path) from None


def _damaged(path: Path) -> EdgeError:
    return EdgeError(f"{path} is damaged, or is no study's. Run its `evaluate` again.")


def _study(folder: Path, results: Mapping[str, Any]) -> Study:
    summary, subjects = results["summary"], results["subjects"]
    controls = [s for s in subjects if "controls" in summary and not _has_positives(s)]
    by_subject = len(subjects) - len(controls) > 1
    units = (
        {str(s["id"]): _own(s, s in controls) for s in subjects}
        if by_subject
        else {f"{i}: {f['name']}": _own(f, False) for i, f in enumerate(results["folds"], 1)}
    )
    # People without seizures are easy, and would dilute the patients' figures.
    int8 = summary.get("int8") or {}
    patients = {**summary.get("patients", summary), "int8": {**int8, **int8.get("patients", {})}}
    digests = [str(fold["digest"]) for fold in results["folds"]]
    recipe = build(Recipe, results["recipe"])
    settings = {**asdict(recipe), "seed": None, "pretraining": results.get("pretraining")}
    return Study(
        folder=folder,
        data=build(Origin, results["data"]),
        data_digest=str(results["data_digest"]),
        split=str(results["split"]),
        folds=tuple(sorted(digests) if by_subject else digests),
        subjects=frozenset(str(subject["id"]) for subject in subjects),
        recipe=recipe,
        settings=dict(_flattened(settings)),
        input=build(InputRecipe, max((s["input"] for s in subjects), key=_channel_count)),
        pooled=_own(patients, False) | _own(summary.get("controls", {}), True),
        by_subject=by_subject,
        units=units,
    )


def _channel_count(input: Mapping[str, Any]) -> int:
    return len(input["channels"])


def _has_positives(subject: Mapping[str, Any]) -> bool:
    return bool(subject["windows"]["positive"] or subject.get("events", {}).get("seizures"))


def _own(figures: Mapping[str, Any], control: bool) -> dict[str, Reading]:
    return {k: own for k, own in readings(figures).items() if (k in _OF_CONTROLS) == control}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, value


def gather_seeds(studies: Sequence[Study]) -> list[list[Study]]:
    """In the order given. A seed that is repeated, as after editing a model, starts a new arm."""
    arms: list[list[Study]] = []
    for study in studies:
        for arm in arms:
            seeds = [own.recipe.seed for own in arm]
            if arm[0].settings == study.settings and study.recipe.seed not in seeds:
                arm.append(study)
                break
        else:
            arms.append([study])
    return arms


def require_comparable(arms: Sequence[Sequence[Study]]) -> None:
    first, studies = arms[0][0], [study for arm in arms for study in arm]
    for study in studies:
        if why := _unlike(first, study):
            raise EdgeError(f"The folds of {first.folder} and {study.folder} differ: {why}")
    # The seed deals kfold's clips. Arms stay paired so long as each has the same deals.
    for arm in arms:
        if len({s.folds for s in studies}) > 1 and _deals(arm) != _deals(arms[0]):
            ours, theirs = (listed(str(s.recipe.seed) for s in own) for own in (arms[0], arm))
            raise EdgeError(
                f"The folds of {first.folder} and {arm[0].folder} differ: the seed deals the "
                f"clips, and their seeds are {ours} against {theirs}. Give each the same seeds."
            )


def _deals(arm: Sequence[Study]) -> list[tuple[str, ...]]:
    return sorted(study.folds for study in arm)


def _unlike(one: Study, other: Study) -> str | None:
    if one.recipe.task != other.recipe.task:
        return f"one is of {one.recipe.task}, and one of {other.recipe.task}. Use one --task."
    if one.data_digest != other.data_digest:
        return "they are not of the same recordings and marks. Use the same data and --subject."
    if one.split != other.split:
        return f"one has --split {one.split}, and one {other.split}. Use the same."
    if one.subjects != other.subjects:
        odd = listed(sorted(one.subjects ^ other.subjects))
        return f"only one could test {odd}. Evaluate both without them, using --subject."
    dealt_anew = one.split == "kfold" and one.recipe.seed != other.recipe.seed
    if one.recipe.segments != other.recipe.segments or (
        one.folds != other.folds and not dealt_anew
    ):
        return "they test other stretches. Use the same --folds, [labels] and [segments]."
    return None
