"""Layers defaults, a model's named recipe, a recipe file and flags into one recipe."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from edge_sdk._base import EdgeError, build, existing_file, listed
from edge_training._corpus import clip_task
from edge_training._datasets import Dataset, read_text
from edge_training._models import find_model
from edge_training._recipe import Recipe

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Settings = Mapping[str, Any]

_DETECTION = {"alarm": {"k": 3, "n": 4, "refractory_seconds": 60.0}, "training": {"epochs": 24}}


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


def resolve_recipe(dataset: Dataset, recipe: str | os.PathLike[str], overrides: Settings) -> Recipe:
    own = merged({"base": recipe} if recipe in ("edge", "paper") else _read_file(recipe), overrides)
    base, model = own.pop("base", "edge"), find_model(str(own.setdefault("model", "cnn")))
    if not isinstance(base, str) or base not in model.recipes:
        raise EdgeError(f"{own['model']} has no recipe {base!r}. It has {listed(model.recipes)}.")
    own["task"] = clip_task(dataset, own.get("task")) or own.get("task", "prediction")
    defaults = _DETECTION if own["task"] == "detection" else {}
    return build(Recipe, merged(defaults, model.recipes[base], own))


def _read_file(source: str | os.PathLike[str]) -> Settings:
    path = existing_file(source, "a TOML recipe, or the word edge or paper")
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise EdgeError(f"{path} is not valid TOML: {error}.") from None
