"""Groups, serial ports and the GPU's device files. None is opened, as that resets some boards."""

import grp
import os
import pwd
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from edge_sdk._base import listed
from firmware_bridge._doctor.finding import Finding, Status

_DEV, _SETTINGS, _SERVICE_ACCOUNT = Path("/dev"), Path("/etc/default/edge-sdk"), "edge-sdk"
_LAST_SYSTEM_UID = 999  # compiled into systemd, on Ubuntu and Debian
_PORTS = "ttyACM*", "ttyUSB*", "ttyTHS*"
_GPU_FILES = "nvmap", "nvidiactl"
_NAMED_PORT = re.compile(
    r"""^\s*SOURCE=["']?(?:serial:|.*serial_port=)([^?&"'\s]+)""", re.MULTILINE
)


def groups() -> Iterator[Finding]:
    """Root may open anything, so for root it is the service's account that matters."""
    account, held = _account(), {os.getegid(), *os.getgroups()}
    if os.geteuid() == 0:
        try:
            account = _SERVICE_ACCOUNT
            held = set(os.getgrouplist(account, pwd.getpwnam(account).pw_gid))
        except KeyError:
            remedy = "To check another account's access, run this as that account."
            yield Finding("groups", "ok", "Root needs none", remedy)
            return
    wanted = ["dialout", "video", "render"] if _gpu_files() else ["dialout"]
    known = {group.gr_name: group.gr_gid for group in grp.getgrall()}
    wanted = [name for name in wanted if name in known]
    if lacking := [name for name in wanted if known[name] not in held]:
        detail = f"{account} is not in {listed(lacking)}"
        yield Finding("groups", "warning", detail, _join(account, lacking))
    else:
        yield Finding("groups", "ok", f"{account} is in {listed(wanted) or 'all that it needs'}")


def service_account() -> Iterator[Finding]:
    """When an ordinary user's last login ends, logind empties their part of /dev/shm.

    The service keeps undelivered alarms there while its disk is full.
    """
    try:
        user = pwd.getpwnam(_SERVICE_ACCOUNT)
    except KeyError:
        remedy = "To run the service under systemd, create it as docs/jetson.md shows."
        yield Finding("account", "absent", f"There is no account {_SERVICE_ACCOUNT}", remedy)
        return
    if user.pw_uid <= _LAST_SYSTEM_UID:
        yield Finding("account", "ok", f"{user.pw_name} is a system account")
    else:
        detail = f"{user.pw_name} is an ordinary account, whose /dev/shm a logout may empty"
        remedy = "Make it a system account, as docs/jetson.md shows."
        yield Finding("account", "warning", detail, remedy)


def ports(named: Sequence[Path]) -> Iterator[Finding]:
    """A port that was named, here or in the service's settings, has to work."""
    needed = list(named)
    with suppress(OSError):
        needed += map(Path, _NAMED_PORT.findall(_SETTINGS.read_text(errors="replace"))[-1:])
    found = sorted(path for pattern in _PORTS for path in _DEV.glob(pattern))
    for path in dict.fromkeys([*needed, *found]):
        yield _access("port", path, "problem" if path in needed else "warning")
    if not needed and not found:
        remedy = "For a serial board, plug it in, or name its port with --port."
        yield Finding("port", "absent", "No serial port was found", remedy)
    for path in _gpu_files():
        yield _access("gpu access", path, "warning")


def _gpu_files() -> list[Path]:
    own = [_DEV / name for name in _GPU_FILES if (_DEV / name).exists()]
    # Only a Jetson, which has nvmap, runs CUDA through a render node.
    return own + sorted(_DEV.glob("dri/renderD*")) if _DEV / "nvmap" in own else own


def _access(check: str, path: Path, severity: Status) -> Finding:
    try:
        facts = path.stat()
    except OSError as error:
        remedy = "Plug the board in, and look for its name in /dev/serial/by-id."
        return Finding(check, severity, f"{path}: {error.strerror}", remedy)
    if not stat.S_ISCHR(facts.st_mode):
        return Finding(check, severity, f"{path} is no port", "Name one such as /dev/ttyACM0.")
    if os.access(path, os.R_OK | os.W_OK):
        return Finding(check, "ok", f"{_account()} can use {path}")
    remedy = "Give it to the dialout group, with mode 0660, in a udev rule."
    with suppress(KeyError):
        if facts.st_gid and facts.st_mode & 0o060 == 0o060:
            remedy = _join(_account(), [grp.getgrgid(facts.st_gid).gr_name])
    return Finding(check, severity, f"{_account()} may not use {path}", remedy)


def _account() -> str:
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:  # as in many containers
        return str(os.geteuid())


def _join(account: str, names: Sequence[str]) -> str:
    return f"Run `sudo usermod -aG {','.join(names)} {account}`, and log in again."
