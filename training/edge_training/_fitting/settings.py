"""Layers defaults, a model's named recipe, a recipe file and flags into one recipe."""

import os
import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from edge_sdk._base import EdgeError, build, existing_file, listed, require
from edge_training._corpus import clip_task
from edge_training._datasets import Dataset, read_text
from edge_training._models import find_model
from edge_training._recipe import Recipe

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Settings = Mapping[str, Any]

_NAMED = {"edge": "cnn", "paper": "cnn", "wearable": "wearnet"}
"""Each named recipe, and the model it takes unless told."""
_DETECTION = {
    "alarm": {"k": 3, "n": 4, "refractory_seconds": 60.0},
    "training": {"epochs": 24, "mining_rounds": 1},
}


def merged(*layers: Settings) -> dict[str, Any]:
    """Later layers win, table by table; None leaves a setting alone."""
    result: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            if isinstance(value, Mapping):
                below = result.get(key)
                result[key] = merged(below if isinstance(below, dict) else {}, value)
            elif value is not None:
                result[key] = value
    return result


def resolve_recipe(
    dataset: Dataset,
    recipe: str | os.PathLike[str],
    overrides: Settings,
    parent: Recipe | None = None,
) -> Recipe:
    """With a `parent`, its settings stand in for the defaults and the named recipe."""
    chosen = {"base": recipe} if recipe in _NAMED else _read_file(recipe)
    own = merged(_budget_by_the_hour(chosen), _budget_by_the_hour(overrides))
    base = own.pop("base", "edge")
    if parent:
        if "epochs" in own.get("training", {}):
            own["training"]["adapt_epochs"] = own["training"].pop("epochs")
        below = merged(asdict(parent))
        below["input"].pop("channels", None)
    else:
        model = find_model(str(own.setdefault("model", _NAMED.get(str(base), "cnn"))))
        if not isinstance(base, str) or base not in model.recipes:
            raise EdgeError(
                f"{own['model']} has no recipe {base!r}. It has {listed(model.recipes)}."
            )
        below = _budget_by_the_hour(model.recipes[base])
    asked = own.get("task", below.get("task"))
    own["task"] = clip_task(dataset, asked) or asked or "prediction"
    if dataset.clips:  # only a budget that the user asks for is refused
        below.pop("false_alarms_per_hour", None)
    resolved = build(Recipe, merged(_DETECTION if own["task"] == "detection" else {}, below, own))
    if parent:
        _require_same_network(parent, resolved)
    return resolved


def _budget_by_the_hour(layer: Settings) -> dict[str, Any]:
    """A budget may be given by the day, but a recipe keeps it by the hour."""
    settings = merged(layer)
    if "false_alarms_per_day" in settings:
        require(
            "false_alarms_per_hour" not in settings,
            "Give the false-alarm budget by the day or by the hour, not both.",
        )
        per_day = build(float, settings.pop("false_alarms_per_day"), "false_alarms_per_day")
        settings["false_alarms_per_hour"] = per_day / 24
    return settings


def _require_same_network(parent: Recipe, child: Recipe) -> None:
    def fixed(recipe: Recipe) -> dict[str, object]:
        # The bins that mains removed are part of the network, whatever the new data's mains.
        input = asdict(replace(recipe.input, channels=None, pairs=False, mains_hz=None))
        return {
            "model": recipe.model,
            "task": recipe.task,
            "architecture": recipe.architecture,
            **input,
        }

    changed = [name for name, value in fixed(parent).items() if fixed(child)[name] != value]
    require(
        not changed, f"--from keeps the run's {listed(changed)}. Leave that out, or train anew."
    )


def _read_file(source: str | os.PathLike[str]) -> Settings:
    path = existing_file(source, "a TOML recipe, or the word edge, paper or wearable")
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise EdgeError(f"{path} is not valid TOML: {error}.") from None
