"""What can be asked of the service through its folder: a mute, and a test alarm."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from edge_sdk._base import EdgeError, build_stored, require, sync, write_json
from firmware_bridge._clock import boot_id, uptime, utc_text
from firmware_bridge._device.health import Health, read_health, take_lock
from firmware_bridge._panel import new_id

MUTE_FILE, TEST_FILE = "mute.json", "test.json"

_MUTE_FORMAT, _TEST_FORMAT, _VERSION = "seizure-edge-mute", "seizure-edge-test", 1
_MOST_MUTE_MINUTES = 60
_CLOCK_SKEW_SECONDS = 60.0  # between the device and a machine that has mounted its folder
_PICK_UP_SECONDS, _TEST_SECONDS = 10.0, 45.0


@dataclass(frozen=True)
class Mute:
    """It began at `unix` by the wall clock, and at `uptime` in the boot with that id."""

    seconds: float
    unix: float
    boot_id: str | None
    uptime: float

    def seconds_left(self) -> float:
        """Within one boot, no setting of the clock changes it. After one, any doubt ends it."""
        same_boot = self.boot_id is not None and self.boot_id == boot_id()
        passed = uptime() - self.uptime if same_boot else time.time() - self.unix
        if passed < -_CLOCK_SKEW_SECONDS:
            return 0.0
        return max(0.0, min(self.seconds, 60 * _MOST_MUTE_MINUTES) - max(0.0, passed))


@dataclass(frozen=True)
class _TestRequest:
    id: int


def read_mute(folder: Path) -> Mute | None:
    """A file that cannot be read mutes nothing."""
    path = folder / MUTE_FILE
    with suppress(OSError, EdgeError, RecursionError):
        return build_stored(Mute, path, path.read_bytes(), "a mute", _MUTE_FORMAT, _VERSION)
    return None


def muted_until(folder: Path) -> str | None:
    """Until when a service that started now would be muted."""
    request = read_mute(folder)
    seconds = request.seconds_left() if request else 0.0
    return utc_text(time.time() + seconds) if seconds else None


def mute(folder: Path, minutes: float) -> None:
    """Zero lifts it. Returns once a running service has taken it up."""
    require(
        isinstance(minutes, int | float) and 0 <= minutes <= _MOST_MUTE_MINUTES,
        f"--minutes is {minutes!r}; it must be from 0 to {_MOST_MUTE_MINUTES}.",
    )
    before = read_health(folder)[0].muted_until
    if minutes:
        request = Mute(60 * minutes, time.time(), boot_id(), uptime())
        document = {"format": _MUTE_FORMAT, "version": _VERSION, **asdict(request)}
        write_json(folder / MUTE_FILE, document)
    else:
        (folder / MUTE_FILE).unlink(missing_ok=True)
        sync(folder)
    if minutes or before:
        _await(folder, lambda health: health.muted_until != before, _PICK_UP_SECONDS)


def send_test(folder: Path) -> dict[str, str | None]:
    """For each route, None if it took a test alarm, and otherwise why not."""
    require(read_health(folder)[1], "The service is not running. Start it, and test again.")
    id = new_id()

    def has_begun(health: Health) -> bool:
        return (health.last_test or {}).get("id") == id

    def is_over(health: Health) -> bool:
        return has_begun(health) and not (health.last_test or {})["waiting"]

    # Only for reading, so that a file which root made serves the service's account too.
    with open(os.open(folder / ".test.lock", os.O_RDONLY | os.O_CREAT, 0o666), "rb") as lock:
        take_lock(lock.fileno(), None)
        write_json(folder / TEST_FILE, {"format": _TEST_FORMAT, "version": _VERSION, "id": id})
        try:
            health = _await(folder, has_begun, _PICK_UP_SECONDS)
        finally:
            (folder / TEST_FILE).unlink(missing_ok=True)
        if has_begun(health):
            health = _await(folder, is_over, _TEST_SECONDS)
    if not (health.last_test and has_begun(health)):
        raise EdgeError("The service did not answer the test. See `device status`, and restart it.")
    unanswered = dict.fromkeys(health.last_test["waiting"], f"No answer in {_TEST_SECONDS:g} s.")
    return dict(sorted((health.last_test["errors"] | unanswered).items()))


def take_test_request(folder: Path) -> int | None:
    """The id of the test that somebody is waiting for now."""
    path = folder / TEST_FILE
    with suppress(OSError, EdgeError, RecursionError):
        content, age = path.read_bytes(), abs(time.time() - path.stat().st_mtime)
        path.unlink()
        request = build_stored(_TestRequest, path, content, "a test", _TEST_FORMAT, _VERSION)
        return request.id if age < _CLOCK_SKEW_SECONDS else None
    return None


def _await(folder: Path, is_done: Callable[[Health], bool], seconds: float) -> Health:
    deadline = time.monotonic() + seconds
    while True:
        health, running = read_health(folder)
        if is_done(health) or not running or time.monotonic() > deadline:
            return health
        time.sleep(0.05)
