"""How the service tells systemd and `device status` that it is alive."""

import fcntl
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from edge_sdk._base import EdgeError, build
from firmware_bridge._clock import utc_text
from firmware_bridge._device.spare import keep, places

_FILE, _LOCK = "health.json", ".service.lock"
_FORMAT, _VERSION = "seizure-edge-health", 2
_STALE_SECONDS = 10.0

FAILURES = ("start_failed", "crashed", "source_ended")
"""The ways in which a run ends that nobody asked for, and that it can still report."""


@dataclass(frozen=True)
class Signal:
    state: str = "unknown"
    poor_channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Health:
    """What the service last said of itself."""

    reason: str | None = "not_running"
    """Why it cannot alarm, or None if it can."""
    detail: str | None = None
    since: str | None = None
    sha256: str | None = None
    model: str | None = None
    backend: str | None = None
    time: float | None = None
    signal: Signal | None = None
    true_rate: float | None = None
    battery_percent: int | None = None
    leads_off: tuple[str, ...] = ()
    problems: dict[str, str] = field(default_factory=dict)
    """Faults that it goes on monitoring with."""
    last_alarm: dict[str, Any] | None = None
    name: str | None = None
    muted_until: str | None = None
    last_test: dict[str, Any] | None = None
    updated: str | None = None


@dataclass(frozen=True)
class Memory:
    """What one run of the service leaves for the next."""

    orderly: bool = True
    blind_seconds: float = 0.0
    carer_told: bool = False
    """Whether a `blind` has been sent, and no `recovered` since."""
    carer_told_twice: bool = False
    told: dict[str, int | None] = field(default_factory=dict)
    """Each wearer and destination that it went to, with its id until it has arrived."""
    failed_test: tuple[str, ...] = ()
    """The destinations that failed a test, and have taken nothing since."""
    counted_start: str | None = None
    """A model on trial whose start it could not take back, for a flash held the lock."""
    episode: dict[str, Any] | None = None


def notify_systemd(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def take_lock(descriptor: int, patience_seconds: float | None) -> None:
    if patience_seconds is None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        return
    deadline = time.monotonic() + patience_seconds
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.02)


@contextmanager
def sole_service(folder: Path) -> Iterator[None]:
    """Locks the folder itself too, which works where no file can be made."""
    with ExitStack() as stack:
        for path, flags in ((folder, os.O_RDONLY), (folder / _LOCK, os.O_RDWR | os.O_CREAT)):
            try:
                stack.callback(os.close, descriptor := os.open(path, flags, 0o666))
                take_lock(descriptor, 0.2)  # `device status` holds it for an instant
            except BlockingIOError:
                raise EdgeError(
                    f"A service is already running from {folder}. Stop it first."
                ) from None
            except OSError:
                continue
        yield


def write_health(
    folder: Path, health: Health, memory: Memory, unix: float
) -> tuple[Path | None, OSError | None]:
    """The file's modification time says until when it held. Returns it, as `keep` does."""
    document = {"format": _FORMAT, "version": _VERSION, **asdict(health)}
    document |= {"updated": utc_text(unix), "legacy": asdict(memory)}
    file, error = keep(folder, _FILE, document)
    if file:
        with suppress(OSError):
            os.utime(file, (unix, unix))
    return file, error


def stored_health(folder: Path) -> tuple[Health, Memory, float]:
    """With the Unix time until which it held. Whatever is damaged is left at its default."""
    stored: dict[str, Any] = {}
    alive_at, health, memory = 0.0, Health(), Memory()
    for place in places(folder):
        with suppress(OSError, ValueError, TypeError, RecursionError):
            if (modified := (place / _FILE).stat().st_mtime) >= alive_at:
                stored, alive_at = dict(json.loads((place / _FILE).read_bytes())), modified
    for name in {known.name for known in fields(Health)} & stored.keys():
        with suppress(ValueError):
            json.dumps(stored[name], allow_nan=False)
            health = replace(health, **{name: getattr(build(Health, {name: stored[name]}), name)})
    with suppress(ValueError):
        memory = build(Memory, stored.get("legacy"))
    return health, memory, alive_at


def read_health(folder: Path) -> tuple[Health, bool]:
    """What is so now, and whether a service is running."""
    health, _, alive_at = stored_health(folder)
    running = _is_locked(folder) or _is_locked(folder / _LOCK)
    if running and abs(time.time() - alive_at) <= _STALE_SECONDS:
        return replace(health, updated=utc_text(alive_at)), True
    failed = not running and health.reason in FAILURES
    return Health(
        health.reason if failed else "not_responding" if running else "not_running",
        health.detail if failed else None,
        since=health.since if health.reason else utc_text(alive_at),
        signal=health.signal and Signal(),
        last_alarm=health.last_alarm,
        name=health.name,
        updated=health.updated,
    ), running


def _is_locked(path: Path) -> bool:
    with suppress(OSError), ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
