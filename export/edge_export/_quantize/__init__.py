"""Rewrites a network into plain layers, and finds their integer weights."""

from typing import TYPE_CHECKING

from edge_export._quantize.preparation import prepare, watch_layers
from edge_export._quantize.weights import FloatWeights, IntegerWeights, Weights
from edge_sdk._base import lazy_names

if TYPE_CHECKING:
    from edge_export._quantize.quantizer import Quantizer
else:
    __getattr__ = lazy_names(__name__, quantizer=["Quantizer"])

__all__ = ["FloatWeights", "IntegerWeights", "Quantizer", "Weights", "prepare", "watch_layers"]
