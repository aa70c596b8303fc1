"""Reaches the devices that a command names."""

import argparse
from collections.abc import Callable
from typing import TypeVar

from edge_sdk._base import EdgeError
from firmware_bridge._control import Device

T = TypeVar("T")

_AT_ONCE = 8


def device_of(args: argparse.Namespace, target: str) -> Device:
    return Device(
        target, ssh_config=args.ssh_config, remote_command=args.remote_command, show_progress=True
    )


def on_each(args: argparse.Namespace, action: Callable[[Device], T]) -> dict[str, T | EdgeError]:
    """By target. One that fails does not stop the others."""
    from concurrent.futures import ThreadPoolExecutor

    def attempt(device: Device) -> T | EdgeError:
        try:
            return action(device)
        except EdgeError as error:
            return error

    devices = {target: device_of(args, target) for target in args.targets}
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return dict(zip(devices, pool.map(attempt, devices.values()), strict=True))


def targets_json(results: dict[str, T | EdgeError], reply: Callable[[T], dict]) -> dict:
    return {
        "targets": [
            {"target": target, "ok": False, "error": str(result)}
            if isinstance(result, EdgeError)
            else {"target": target, "ok": True, **reply(result)}
            for target, result in results.items()
        ]
    }


def require_all(results: dict[str, T | EdgeError]) -> None:
    if failures := [f"{t}: {r}" for t, r in results.items() if isinstance(r, EdgeError)]:
        count = f"{len(failures)} of {len(results)} failed. " * (len(results) > 1)
        raise EdgeError(count + failures[0])
