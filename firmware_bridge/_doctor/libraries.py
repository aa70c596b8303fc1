"""Backends, the CUDA driver and the extras. Each is loaded in a process that may die of it."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

from edge_sdk._backends import BACKENDS, Crash, check_backend, check_driver, in_child, is_installed
from edge_sdk._base import EdgeError
from firmware_bridge._doctor.finding import Finding

# For each extra, the package that shows it is installed, and what loads its libraries.
_EXTRAS = {
    "lsl": ("pylsl", ["firmware_bridge._sources.lsl:load_library"]),
    "brainflow": ("brainflow", ["firmware_bridge._sources.brainflow:load_library"]),
    "formats": ("mne", [f"{__name__}:load", "mne", "pymatreader", "pyxdf"]),
    "train": ("brevitas", [f"{__name__}:load", "torch", "brevitas", "onnx", "scipy", "pyedflib"]),
    "notify": ("apprise", [f"{__name__}:load", "apprise"]),
    "cluster": ("distributed", [f"{__name__}:load", "distributed"]),
}


def backends() -> Iterator[Finding]:
    for name in BACKENDS:
        check = f"backend {name}"
        try:
            yield Finding(check, "ok", check_backend(name))
        except EdgeError as error:
            remedy = "Reinstall it, or use another backend."
            yield Finding.of_error(
                check, "problem" if is_installed(name) else "absent", error, remedy
            )


def driver() -> Iterator[Finding]:
    remedy = "To use a GPU, install NVIDIA's driver, or JetPack on a Jetson."
    try:
        if found := check_driver():
            yield Finding("cuda", "ok", found)
        else:
            yield Finding("cuda", "absent", "There is no CUDA driver", remedy)
    except EdgeError as error:
        # Whether that stops a model is for the backends' findings to say.
        yield Finding.of_error("cuda", "warning", error, remedy)


def extras() -> Iterator[Finding]:
    for extra, (package, call) in _EXTRAS.items():
        check, remedy = f"extra {extra}", f"pip install 'seizure-edge-sdk[{extra}]'"
        if find_spec(package) is None:
            yield Finding(check, "absent", "Not installed", f"If you need it, run: {remedy}")
            continue
        try:
            yield Finding(check, "ok", in_child(*call))
        except Crash as crash:
            yield Finding(check, "problem", f"It does not load ({crash})", f"Run: {remedy}")
        except EdgeError as error:
            yield Finding.of_error(check, "problem", error, f"Run: {remedy}")


def load(*packages: str) -> str:
    versions = (getattr(import_module(name), "__version__", "") for name in packages)
    return ", ".join(f"{n} {v}".strip() for n, v in zip(packages, versions, strict=True))
