"""Traces a network, and writes its graph in the form each target runs best."""

from edge_export._lower.lint import lint_for_tensorrt
from edge_export._lower.lowering import lower
from edge_export._lower.native import NoNativeForm, lower_native
from edge_export._lower.tracing import trace, usable_split

__all__ = ["NoNativeForm", "lint_for_tensorrt", "lower", "lower_native", "trace", "usable_split"]
