"""Studies: cross-validation, whose folds are jobs, and the replay of a bundle."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from edge_training._study.replay import score

if TYPE_CHECKING:
    from edge_training._study.cross_validation import evaluate
else:
    __getattr__ = lazy_names(__name__, cross_validation=["evaluate"])

__all__ = ["evaluate", "score"]
