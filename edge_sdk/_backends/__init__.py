"""Backends run a graph: one float32 array in, one out."""

from typing import TYPE_CHECKING

from edge_sdk._backends.choice import Runner, add_backend_option, choose, open_runner
from edge_sdk._base import lazy_names

if TYPE_CHECKING:
    from edge_sdk._backends.cpu import CpuRunner
else:
    __getattr__ = lazy_names(__name__, cpu=["CpuRunner"])

__all__ = ["CpuRunner", "Runner", "add_backend_option", "choose", "open_runner"]
