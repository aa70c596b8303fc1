"""What the machine is, its clock and its disk."""

import ctypes
import os
import platform
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path

from edge_sdk._backends import cores
from firmware_bridge._doctor.finding import Finding

_TIME_ERROR = 5  # adjtimex's answer when nothing keeps the clock right
_LEAST_MEGABYTES, _AMPLE_MEGABYTES = 50, 1000


@dataclass(frozen=True)
class Machine:
    """For a bug report, so without the host's name."""

    sdk: str
    python: str
    system: str
    cores_online: str | None
    cores_present: str | None
    jetson_linux: str | None


def describe() -> Machine:
    jetson = None
    with suppress(OSError):
        jetson = Path("/etc/nv_tegra_release").read_text().partition("\n")[0].lstrip("# ")
    sdk = version("seizure-edge-sdk")
    return Machine(sdk, platform.python_version(), platform.platform(), *cores(), jetson)


def clock() -> Iterator[Finding]:
    now = time.time()
    detail = f"It is {datetime.fromtimestamp(now, timezone.utc):%Y-%m-%d %H:%M} UTC"
    remedy = (
        "Alarms are logged by this clock. Run `sudo timedatectl set-ntp true` on a network, or "
        "set it and fit a clock battery."
    )
    # A board without a battery starts in 1970, and what is installed then is dated so too.
    earliest = max(Path(__file__).stat().st_mtime, datetime(2026, 1, 1).timestamp())
    if now < earliest - 86400:
        yield Finding("clock", "problem", f"{detail}, which is before this SDK was made", remedy)
    elif not _synchronised():
        yield Finding("clock", "warning", f"{detail}, and nothing synchronises it", remedy)
    else:
        yield Finding("clock", "ok", detail)


def _synchronised() -> bool:
    if sys.platform != "linux":
        return True
    only_read = ctypes.create_string_buffer(512)  # a struct timex with no mode set
    return bool(ctypes.CDLL(None).adjtimex(only_read) != _TIME_ERROR)


def disk(folder: Path) -> Iterator[Finding]:
    folder = next(path for path in (folder, *folder.absolute().parents) if os.path.isdir(path))
    free = shutil.disk_usage(folder).free // 10**6
    detail = f"{folder} has {free} MB free"
    if not os.access(folder, os.W_OK):
        remedy = "Run this as the folder's owner; if you are, mount it writable or run fsck."
        yield Finding("disk", "problem", f"{folder} cannot be written to", remedy)
    elif free < _AMPLE_MEGABYTES:
        remedy = "Free some space: logs, recordings and the next model all need it."
        yield Finding("disk", "problem" if free < _LEAST_MEGABYTES else "warning", detail, remedy)
    else:
        yield Finding("disk", "ok", detail)
