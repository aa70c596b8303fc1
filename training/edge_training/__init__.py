"""Datasets, training and evaluation. Needs the `train` extra."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge_training._evaluation.scoring import score
    from edge_training._evaluation.study import evaluate
    from edge_training._explain import channel_attention
    from edge_training._models import register_model
    from edge_training._simulator import simulate
    from edge_training._train import train

__all__ = ["channel_attention", "evaluate", "register_model", "score", "simulate", "train"]

_MODULES = {
    "channel_attention": "_explain",
    "evaluate": "_evaluation.study",
    "register_model": "_models",
    "score": "_evaluation.scoring",
    "simulate": "_simulator",
    "train": "_train",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `inspect` and help work without PyTorch."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
