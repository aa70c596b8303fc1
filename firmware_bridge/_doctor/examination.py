"""Runs every check."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from edge_sdk._base import cache_folder
from firmware_bridge._doctor import access, libraries, machine
from firmware_bridge._doctor.device import device
from firmware_bridge._doctor.finding import Finding
from firmware_bridge._doctor.jetpack import jetpack
from firmware_bridge._doctor.port_rivals import port_rivals

_USUAL_FOLDER = Path("/var/lib/edge-sdk")


@dataclass(frozen=True)
class Report:
    ok: bool
    machine: machine.Machine
    findings: tuple[Finding, ...]


def examine(folder: Path | None, ports: Sequence[Path]) -> Report:
    if folder is None and os.path.isdir(_USUAL_FOLDER):
        folder = _USUAL_FOLDER
    described = machine.describe()
    checks: dict[str, Callable[[], Iterator[Finding]]] = {
        "jetpack": partial(jetpack, described.jetson_linux),
        "backends": libraries.backends,
        "cuda": libraries.driver,
        "extras": libraries.extras,
        "account": access.service_account,
        "groups": access.groups,
        "port": partial(access.ports, ports),
        "port rivals": port_rivals,
        "clock": machine.clock,
        "disk": partial(machine.disk, folder or cache_folder("engines")),
        "device": partial(device, folder),
    }
    findings: list[Finding] = []
    for name, check in checks.items():
        try:
            findings.extend(check())
        except OSError as error:  # a report is most wanted from a machine that is broken
            remedy = "Run this as the service's account, and check the file's owner and disk."
            findings.append(Finding(name, "problem", f"It cannot be checked ({error})", remedy))
    ok = all(finding.status != "problem" for finding in findings)
    return Report(ok, described, tuple(findings))
