"""The registry of models. A model maps (batch, frames, features, channels) to one logit each."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, get_args

from edge_sdk._base import EdgeError, listed
from edge_sdk._bundle import FrontEnd
from edge_training._models.abilities import TakesAnyChannels

if TYPE_CHECKING:
    from torch import nn

_BUILT_IN = (
    "cnn",
    "b2_vit",
    "gamrnn",
    "ms_stfm_pcfwnet",
    "arnn",
    "streamnet",
    "wearnet",
    "comparators",
)

_BRAINDECODE = "braindecode:"

Settings = Mapping[str, Any]

AS_PUBLISHED: Settings = {
    "windows_per_epoch": 0,
    "overlap": "minority",
    "patience": 10,
    "settle_share": 0.0,
    "validation_share": 0.25,
    "weight_decay": 0.0,
    "label_smoothing": 0.0,
    "shuffle_channels": 0.0,
    "gain_jitter": 0.0,
    "replace_channels": 0.0,
    "mixup": False,
    "mining_rounds": 0,
}
"""Training settings without the additions of the edge recipes."""

ON_RAW_SAMPLES: Settings = {
    "input": {"highpass_hz": 0.5, "notch": True},
    "training": {"mixup": False},
}
"""Of edge recipes: offsets and mains would swamp the samples, and blended waves are no EEG."""


@dataclass(frozen=True)
class ModelEntry:
    build: Callable[..., "nn.Module"]
    front_end: FrontEnd
    recipes: Mapping[str, Settings]

    @property
    def any_channels(self) -> bool:
        return isinstance(self.build, TakesAnyChannels)

    @property
    def built_in(self) -> bool:
        """Whether it is one of the SDK's own, all of which are known to export."""
        return self.build.__module__.startswith(f"{__package__}.")


_registry: dict[str, ModelEntry] = {}


def register_model(
    name: str,
    build: Callable[..., "nn.Module"],
    *,
    front_end: FrontEnd = "spectrogram",
    recipes: Mapping[str, Settings] | None = None,
) -> None:
    """Make a model available under `name`.

    `build(input, **architecture)` returns a module that maps (batch, *input.shape) to (batch,)
    logits. `input` has `shape` (frames, features, channels), `channels` and `sample_rate`.
    `recipes` maps "edge" and "paper" to settings laid out like a recipe file.
    """
    if front_end not in get_args(FrontEnd):
        raise EdgeError(f"There is no front end {front_end!r}. Use {listed(get_args(FrontEnd))}.")
    entry = ModelEntry(build, front_end, {"edge": {}, **(recipes or {})})
    if not entry.built_in:
        _load_built_in()
    if name in _registry and _registry[name].build.__module__ != build.__module__:
        raise EdgeError(f"There is already a model named {name}. Choose another name.")
    _registry[name] = entry


def register_ablation(
    name: str, parent: str, table: str, edge: Settings | None = None, **changes: object
) -> None:
    """`edge` has further changes, for that recipe alone."""
    entry = _registry[parent]
    recipes = {
        key: {**recipe, table: {**recipe.get(table, {}), **changes}}
        for key, recipe in entry.recipes.items()
    }
    recipes["edge"][table].update(edge or {})
    _registry[name] = ModelEntry(entry.build, entry.front_end, recipes)


def register_comparator(
    name: str,
    build: Callable[..., "nn.Module"],
    rival: str,
    front_end: FrontEnd,
    edge: Settings,
    paper_training: Settings | None = None,
) -> None:
    """Its `paper` recipe is that of `rival`, whose paper compares with it, at `build`'s sizes."""
    import_module(f"{__package__}.{rival.replace('-', '_')}")
    paper = {**_registry[rival].recipes["paper"], "architecture": {}}
    paper["training"] = {**paper["training"], **(paper_training or {})}
    register_model(name, build, front_end=front_end, recipes={"edge": edge, "paper": paper})


@cache
def _load_built_in() -> None:
    for module in _BUILT_IN:
        import_module(f"{__package__}.{module}")


def model_names() -> list[str]:
    _load_built_in()
    plugins = [entry.module for entry in entry_points(group="edge_sdk.models")]
    for module in plugins + os.environ.get("EDGE_SDK_MODELS", "").replace(",", " ").split():
        try:
            import_module(module)
        except ModuleNotFoundError as error:
            raise EdgeError(
                f"Cannot load models from {module}: {error}. Check PYTHONPATH."
            ) from None
    return list(_registry)


def find_model(name: str) -> ModelEntry:
    """The registered model of that name, or one of braindecode's."""
    names = model_names()
    if name in names:
        return _registry[name]
    if name.startswith(_BRAINDECODE):
        from edge_training._models.from_braindecode import Braindecode, find_classifier

        build = partial(Braindecode, find_classifier(name.removeprefix(_BRAINDECODE)))
        return ModelEntry(build, "raw", {"edge": ON_RAW_SAMPLES})
    raise EdgeError(
        f"There is no model {name!r}. Choose from {listed(names, 40)} and {_BRAINDECODE}NAME, or "
        "name the module that registers it in EDGE_SDK_MODELS."
    )
