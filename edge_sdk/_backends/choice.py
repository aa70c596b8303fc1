"""Chooses a backend, and opens a graph on it."""

import argparse
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

from edge_sdk._base import EdgeError, listed
from edge_sdk._recordings import Samples

CHOICES = ("auto", "cpu", "tensorrt")


class Runner(Protocol):
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]

    def run(self, values: Samples) -> Samples:
        """The result is valid until the next call."""


def add_backend_option(parser: argparse.ArgumentParser, default: str | None = "auto") -> None:
    parser.add_argument(
        "--backend", choices=CHOICES, default=default, help="auto takes TensorRT where it can run"
    )


def choose(backend: str) -> tuple[str, str]:
    """The target to use, and why."""
    if backend not in CHOICES:
        raise EdgeError(f"There is no backend {backend!r}. Choose from {listed(CHOICES)}.")
    if backend == "cpu":
        return "cpu", "as asked"
    obstacle = _tensorrt_obstacle()
    if obstacle is None:
        return "tensorrt", "TensorRT and a GPU are present"
    if backend == "auto":
        return "cpu", obstacle
    raise EdgeError(
        f"The tensorrt backend is unavailable: {obstacle}. On a machine with an NVIDIA GPU, run "
        "pip install 'seizure-edge-sdk[tensorrt]'; otherwise use --backend cpu."
    )


def _tensorrt_obstacle() -> str | None:
    if find_spec("tensorrt") is None:
        return "TensorRT is not installed"
    try:
        from edge_sdk._backends.tensorrt import obstacle

        return obstacle()
    except (ImportError, OSError, RuntimeError) as error:
        return f"TensorRT or CUDA does not load ({error})"


def open_runner(target: str, graph: bytes, cache: Path | None = None) -> Runner:
    if target == "cpu":
        from edge_sdk._backends.cpu import CpuRunner

        return CpuRunner(graph)
    from edge_sdk._backends.tensorrt import TensorRtRunner

    return TensorRtRunner(graph, cache)
