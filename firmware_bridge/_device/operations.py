"""What can be asked of a device, the same here and at the far end of an SSH connection."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from edge_sdk._base import EdgeError, require
from edge_sdk._bundle import MAX_BYTES
from firmware_bridge._device.folder import DeviceFolder
from firmware_bridge._device.health import read_health
from firmware_bridge._device.history import last_day
from firmware_bridge._device.holdings import holdings, pieces, release
from firmware_bridge._device.requests import mute, muted_until, send_test
from firmware_bridge._device.state import DAMAGE, is_damaged
from firmware_bridge._device.undelivered import read_undelivered

PROTOCOL = 1
REPLY_MARK = "edge-sdk-reply "  # tells the reply from whatever a login script prints
PIECE_MARK = "edge-sdk-piece "

_LONGEST_REQUEST = 1 << 24


def perform(path: str, operation: str, arguments: dict[str, Any], payload: bytes) -> dict[str, Any]:
    """All but the steps of a pull return the device's status afterwards."""
    device = DeviceFolder(Path(path).expanduser())
    outcome: dict[str, Any] = {}
    try:
        if operation == "flash":
            outcome["changed"] = device.flash(payload)
        elif operation == "list":
            device.require_device()
            return {"files": [asdict(held) for held in holdings(device.path)]}
        elif operation == "release":
            device.require_device()
            release(device.path, **arguments)
            return {}
        elif operation == "mute":
            device.require_device()
            mute(device.path, **arguments)
        elif operation == "test":
            device.require_device()
            outcome["routes"] = send_test(device.path)
        elif operation in ("init", "rollback", "trust", "revoke", "bind", "dismiss"):
            getattr(device, operation)(**arguments)
        else:
            require(operation == "status", f"The device cannot {operation}. Upgrade its SDK.")
        state = device.state()
    except OSError as error:
        raise EdgeError(f"{operation} failed in {path}: {error.strerror or error}.") from None
    trial = bool(state.active and not state.active.confirmed)
    return {**outcome, **asdict(state), "trial": trial, "service": _service(device.path)}


def read(path: str, spans: dict[str, list[int]]) -> Iterator[tuple[str, bytes]]:
    device = DeviceFolder(Path(path).expanduser())
    device.require_device()
    return pieces(device.path, spans)


def _service(folder: Path) -> dict[str, Any]:
    health, running = read_health(folder)
    return {
        **asdict(health),
        "muted_until": health.muted_until if running else muted_until(folder),
        "last_day": asdict(last_day(folder, health)),
        "running": running,
        "can_alarm": health.reason is None,
        "problems": health.problems | ({"state": DAMAGE} if is_damaged(folder) else {}),
        "undelivered": [
            {**item.message, "to": item.to} for item in read_undelivered(folder).values()
        ],
    }


def answer(requests: BinaryIO, replies: BinaryIO) -> None:
    """Serve one request: a line of JSON, then `size` bytes."""
    reply: dict[str, Any] = {"result": {}}
    try:
        try:
            request = dict(json.loads(requests.readline(_LONGEST_REQUEST)))
        except (ValueError, TypeError):
            raise EdgeError("The request was cut short. Nothing was changed.") from None
        require(request.get("protocol") == PROTOCOL, "The device's SDK differs. Upgrade it.")
        payload = requests.read(min(request["size"], MAX_BYTES))
        require(len(payload) == request["size"], "The bundle was cut short. Nothing was changed.")
        path, operation, arguments = request["path"], request["operation"], request["arguments"]
        if operation == "read":
            for name, piece in read(path, **arguments):
                replies.write(f"\n{PIECE_MARK}{name} {len(piece)}\n".encode() + piece)
        else:
            reply["result"] = perform(path, operation, arguments, payload)
    except EdgeError as error:
        reply = {"error": str(error)}
    replies.write(f"\n{REPLY_MARK}{json.dumps(reply)}\n".encode())
    replies.flush()
