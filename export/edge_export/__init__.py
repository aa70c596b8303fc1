"""Turns a trained run into a bundle. Needs the `train` extra."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names

if TYPE_CHECKING:
    from edge_export._export import export
else:  # so that help works without PyTorch
    __getattr__ = lazy_names(__name__, _export=["export"])

__all__ = ["export"]
