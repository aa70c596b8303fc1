"""Why CUDA does not start, and what mends it."""

import ctypes
from contextlib import suppress
from typing import Any

from edge_sdk._base import EdgeError

_DRIVER = "libcuda.so.1"
_FIRST_BINDINGS = 12, 6
_ACCESS = (
    "Check that there is an NVIDIA GPU with its driver; on a Jetson, add this account to the "
    "video and render groups and log in again."
)


def _parts(number: int) -> tuple[int, int]:
    """CUDA writes 12.6 as 12060."""
    return number // 1000, number % 1000 // 10


def _version(number: int) -> str:
    return ".".join(map(str, _parts(number)))


def bindings_for(major: int, minor: int) -> str:
    """The command that installs cuda-python no newer than that CUDA, and with `cuda.bindings`."""
    major, minor = max((major, minor), _FIRST_BINDINGS)
    return f"pip install 'cuda-python>=12.6.2,<{major}.{minor + 1}'"


def bindings_for_driver() -> str:
    """As `bindings_for`, for this machine's driver, or for the oldest if none answers."""
    version = ctypes.c_int()
    with suppress(OSError):
        ctypes.CDLL(_DRIVER).cuDriverGetVersion(ctypes.byref(version))
    return bindings_for(*_parts(version.value))


def gpu_obstacle(cudart: Any) -> tuple[str, str] | None:
    """The cause and the remedy, if `cuda.bindings.runtime` cannot reach a GPU."""
    try:
        status, count = cudart.cudaGetDeviceCount()
    except RuntimeError as error:  # how version 12 says that there is no driver
        return f"CUDA does not load ({error})", _ACCESS
    if status == cudart.cudaError_t.cudaSuccess:
        return None if count else ("CUDA finds no GPU", _ACCESS)
    cause = f"CUDA fails with {status.name}"
    if status.name != "cudaErrorInsufficientDriver":
        return cause, _ACCESS
    driver = cudart.cudaDriverGetVersion()[1]
    if not driver:
        return f"{cause} (no driver answers)", _ACCESS
    cause += f" (the driver runs CUDA {_version(driver)}, which is too old for this cuda-python)"
    if driver < 12000:
        return cause, "Upgrade the driver, or JetPack, to CUDA 12 or later."
    return cause, f"Run: {bindings_for(*_parts(driver))}"


def describe_driver() -> str:
    """Asks the driver itself, which needs no extra. Empty if none is installed."""
    try:
        driver = ctypes.CDLL(_DRIVER)
    except OSError:
        return ""
    version, count, text = ctypes.c_int(), ctypes.c_int(), ctypes.c_char_p()
    driver.cuDriverGetVersion(ctypes.byref(version))
    if status := driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)):
        driver.cuGetErrorName(status, ctypes.byref(text))
        name = text.value.decode() if text.value else f"status {status}"
        raise EdgeError(f"The driver for CUDA {_version(version.value)} gives {name}. {_ACCESS}")
    return f"The driver runs CUDA {_version(version.value)}, with {count.value} GPU(s)"
