"""A device folder: its state, the models in its slots, and its service."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_sdk._backends import Crash, in_child
from edge_sdk._base import EdgeError
from firmware_bridge._device import DeviceFolder, Target
from firmware_bridge._doctor.finding import Finding, Status

_ENGINE_SECONDS = 900  # as long as the unit allows a start
_FLASH = "Run `edge-sdk flash` with a bundle for this device."


def device(folder: Path | None) -> Iterator[Finding]:
    if folder is None:
        remedy = "To check one, run `edge-sdk doctor DIR`."
        yield Finding("device", "absent", "There is no device folder in the usual place", remedy)
        return
    try:
        state = DeviceFolder(folder).state()
    except EdgeError as error:
        remedy = "Restore device.json, or run `edge-sdk device init` on a new folder."
        yield Finding.of_error("device", "problem", error, remedy)
        return
    if state.active is None:
        yield Finding("device", "problem", f"{folder} has no model", _FLASH)
        return
    yield _model(folder, "active", "problem")
    if state.previous:
        yield _model(folder, "previous", "warning")
    yield from _service(Target(str(folder.absolute())).ask("status")["service"])


def _model(folder: Path, role: str, severity: Status) -> Finding:
    check = f"device {role} model"
    try:
        found = in_child(f"{__name__}:load", str(folder), role, seconds=_ENGINE_SECONDS)
    except Crash as crash:
        remedy = "Mend what the backends' findings show, or else flash it again."
        return Finding(check, severity, f"It does not load ({crash})", remedy)
    except EdgeError as error:
        return Finding.of_error(check, severity, error, _FLASH)
    return Finding(check, "ok", found)


def load(folder: str, role: str) -> str:
    """In a stand-in folder, since an engine that root built would be root's in the real one."""
    with tempfile.TemporaryDirectory() as scratch:
        for path in Path(folder).absolute().iterdir():
            if path.name == "engines":
                shutil.copytree(path, Path(scratch, path.name))
            else:
                Path(scratch, path.name).symlink_to(path)
        stand_in = DeviceFolder(Path(scratch))
        state = stand_in.state()
        slot = getattr(state, role)
        try:
            backend = stand_in.load(slot, state).backend
        except EdgeError as error:
            raise EdgeError(str(error).replace(scratch, folder)) from None
    return f"{slot.model} in slot {slot.slot} passes its self-test on the {backend} backend"


def _service(status: dict[str, Any]) -> Iterator[Finding]:
    check, look = (
        "device service",
        "`edge-sdk device status` and `journalctl -u edge-sdk` say more.",
    )
    if not status["running"]:
        remedy = f"Run `sudo systemctl enable --now edge-sdk`. If it stops again, {look}"
        yield Finding(check, "warning", "It is not running, so nobody is monitored", remedy)
    elif reason := status["reason"]:
        # A service that has only just started has its first window still to fill.
        remedy = f"If that lasts, check the sensor and its electrodes. {look}"
        yield Finding(check, "problem", f"It is running, but cannot alarm ({reason})", remedy)
    else:
        yield Finding(check, "ok", "It is running")
    for name, fault in status["problems"].items():
        yield Finding(f"device {name}", "warning", fault, f"Mend that soon. {look}")
    if waiting := status["undelivered"]:
        remedy = f"Check the alarm command and the board. {look}"
        yield Finding("device alarms", "problem", f"{len(waiting)} are undelivered", remedy)
