"""Chooses a backend, opens a graph on it, and checks that it works."""

import argparse
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

from edge_sdk._backends import cpu, cuda, native
from edge_sdk._backends.child import Crash, in_child
from edge_sdk._base import EdgeError, listed
from edge_sdk._recordings import Samples

BACKENDS: dict[str, tuple[str, ...]] = {"native": (), "cpu": (), "tensorrt": ("tensorrt", "cuda")}
"""Each is a module here with a `trial`; and the packages without which it is merely absent."""

CHOICES = ("auto", *BACKENDS)


class Runner(Protocol):
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]

    def run(self, values: Samples) -> Samples:
        """The result is valid until the next call."""


def add_backend_option(parser: argparse.ArgumentParser, default: str | None = "auto") -> None:
    parser.add_argument(
        "--backend",
        choices=CHOICES,
        default=default,
        help="auto takes the first of native, tensorrt and cpu that suits the bundle",
    )


def choose(backend: str, not_native: str | None = "there is no bundle") -> tuple[str, str]:
    """The target to use, and why. `not_native` is why the bundle rules that backend out."""
    if backend not in CHOICES:
        raise EdgeError(f"There is no backend {backend!r}. Choose from {listed(CHOICES)}.")
    if backend == "cpu":
        return "cpu", "as asked"
    if backend in ("auto", "native") and not not_native:
        return "native", "the bundle has a native program" if backend == "auto" else "as asked"
    if backend == "native":
        raise EdgeError(
            f"The native backend is unavailable: {not_native}. Use --backend cpu, or export "
            "a model that docs/native.md allows with this release."
        )
    obstacle = _tensorrt_obstacle()
    if obstacle is None:
        return "tensorrt", "TensorRT and a GPU are present"
    cause, remedy = obstacle
    if backend == "auto":
        return "cpu", f"{cause}, and {not_native}"
    raise EdgeError(f"The tensorrt backend is unavailable: {cause}. {remedy}")


def is_installed(backend: str) -> bool:
    return all(map(find_spec, BACKENDS[backend]))


def _tensorrt_obstacle() -> tuple[str, str] | None:
    """The cause and the remedy."""
    if find_spec("tensorrt") is None:
        return "TensorRT is not installed", (
            "Use --backend cpu, or with an NVIDIA GPU run pip install "
            "'seizure-edge-sdk[tensorrt]'; on a Jetson, follow docs/jetson.md."
        )
    try:
        from edge_sdk._backends.tensorrt import obstacle

        return obstacle()
    except (ImportError, OSError, RuntimeError) as error:
        if (getattr(error, "name", None) or "").partition(".")[0] == "cuda":
            return f"The CUDA bindings do not load ({error})", f"Run: {cuda.bindings_for_driver()}"
        return f"TensorRT or CUDA does not load ({error})", (
            "Reinstall TensorRT and the driver; on a Jetson, run `sudo apt install nvidia-jetpack`."
        )


def open_runner(target: str, graph: bytes, cache: Path | None = None) -> Runner:
    if target == "native":
        return native.NativeRunner(graph)
    if target == "cpu":
        return cpu.CpuRunner(graph)
    from edge_sdk._backends.tensorrt import TensorRtRunner

    return TensorRtRunner(graph, cache)


def check_backend(backend: str) -> str:
    """What the backend did in a child process, or an EdgeError."""
    try:
        return in_child(f"{__name__}:_trial", backend)
    except Crash as crash:
        if backend == "cpu":
            raise EdgeError(cpu.explain(crash)) from None
        raise EdgeError(f"It does not start ({crash}). Reinstall it, or use another.") from None


def _trial(backend: str) -> str:
    choose(backend, None)
    return str(import_module(f"{__package__}.{backend}").trial())


def check_driver() -> str:
    """What the CUDA driver says in a child process. Empty if there is none."""
    try:
        return in_child(f"{cuda.__name__}:describe_driver")
    except Crash as crash:
        raise EdgeError(f"The CUDA driver does not start ({crash}). Reinstall it.") from None
