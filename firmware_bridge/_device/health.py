"""How the service tells systemd and `device status` that it is alive."""

import fcntl
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from edge_sdk._base import EdgeError, write_json
from firmware_bridge._device.clock import now

_FILE, _LOCK = "health.json", ".service.lock"


def notify_systemd(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


@contextmanager
def sole_service(folder: Path) -> Iterator[None]:
    with open(folder / _LOCK, "ab") as file:
        for _ in range(10):  # `device status` holds the lock for an instant
            with suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.02)
        else:
            raise EdgeError(f"A service is already running from {folder}. Stop it first.")
        yield


def write_health(folder: Path, health: dict[str, Any]) -> None:
    with suppress(OSError):  # the event log reports a full disk
        write_json(folder / _FILE, {**health, "updated": now()})


def read_health(folder: Path) -> dict[str, Any]:
    health: dict[str, Any] = {"signal": None, "last_alarm": None}
    with suppress(OSError, ValueError, TypeError):
        health.update(json.loads((folder / _FILE).read_bytes()))
    try:
        with open(folder / _LOCK, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return {**health, "running": True}
    except FileNotFoundError:
        pass
    return {**health, "running": False}
