"""Turns a run, or a model that was trained elsewhere, into a bundle. Needs the `train` extra."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names

if TYPE_CHECKING:
    from edge_export._export import export
    from edge_export._import import import_model
else:  # so that help works without PyTorch
    __getattr__ = lazy_names(__name__, _export=["export"], _import=["import_model"])

__all__ = ["export", "import_model"]
