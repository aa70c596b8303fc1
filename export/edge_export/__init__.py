"""Turns a trained run into a bundle. Needs the `train` extra."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge_export._export import export

__all__ = ["export"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that help works without PyTorch."""
    if name != "export":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from edge_export._export import export

    return export
