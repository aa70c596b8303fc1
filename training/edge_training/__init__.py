"""Datasets, training and evaluation. Needs the `train` extra."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names

if TYPE_CHECKING:
    from edge_training._compare import compare
    from edge_training._fitting import channel_attention, train
    from edge_training._models import register_model
    from edge_training._review import review
    from edge_training._simulator import simulate
    from edge_training._study import evaluate, score
else:  # so that `inspect` and help work without PyTorch
    __getattr__ = lazy_names(
        __name__,
        _compare=["compare"],
        _fitting=["channel_attention", "train"],
        _models=["register_model"],
        _review=["review"],
        _simulator=["simulate"],
        _study=["evaluate", "score"],
    )

__all__ = [
    "channel_attention",
    "compare",
    "evaluate",
    "register_model",
    "review",
    "score",
    "simulate",
    "train",
]
