"""Rewrites a network into plain layers, and finds their integer weights."""

from typing import TYPE_CHECKING

from edge_export._quantize.preparation import (
    copy_for_inference,
    prepare,
    watch_layers,
    without_int8_form,
)
from edge_export._quantize.weights import FloatWeights, IntegerWeights, Weights
from edge_sdk._base import lazy_names

if TYPE_CHECKING:
    from edge_export._quantize.quantizer import Observed, Quantizer, quantize_alone
else:
    __getattr__ = lazy_names(__name__, quantizer=["Observed", "Quantizer", "quantize_alone"])

__all__ = [
    "FloatWeights",
    "IntegerWeights",
    "Observed",
    "Quantizer",
    "Weights",
    "copy_for_inference",
    "prepare",
    "quantize_alone",
    "watch_layers",
    "without_int8_form",
]
