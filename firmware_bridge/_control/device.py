"""One device, in a folder or over SSH."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from edge_sdk._base import require
from edge_sdk._bundle import parse_bundle, read_bundle_bytes
from firmware_bridge._control.pulling import Pulled, pull
from firmware_bridge._control.status import DeviceStatus, status_of
from firmware_bridge._device import Target

if TYPE_CHECKING:
    from firmware_bridge._device import KeyPair

PublicKey = Union[str, os.PathLike[str], "KeyPair"]
"""A KEY.pub, or what `generate_key` returned."""


@dataclass(frozen=True)
class Flashed:
    changed: bool
    """False if the bundle was active already."""
    status: DeviceStatus


class Device:
    """`target` is a folder or `ssh://[user@]host[:port]/path`. Each call connects anew."""

    def __init__(
        self,
        target: str | os.PathLike[str],
        *,
        ssh_config: str | os.PathLike[str] | None = None,
        remote_command: str | os.PathLike[str] = "edge-sdk",
        show_progress: bool = False,
    ) -> None:
        self.target = os.fspath(target)
        config = os.fspath(ssh_config) if ssh_config else None
        self._target = Target(self.target, config, os.fspath(remote_command), show_progress)

    def __repr__(self) -> str:
        return f"Device({self.target!r})"

    def init(
        self,
        trust: PublicKey | Sequence[PublicKey],
        *,
        subject_id: str | None = None,
        channels: Sequence[str] | None = None,
        backend: str = "auto",
    ) -> DeviceStatus:
        """Make the folder a device that accepts bundles signed with these keys."""
        keys = trust if isinstance(trust, Sequence) and not isinstance(trust, str) else [trust]
        require(bool(keys), "Give at least one key to trust.")
        return self._ask(
            "init",
            trusted_keys=[_public(key) for key in keys],
            backend=backend,
            subject_id=subject_id,
            channels=_names(channels),
        )

    def status(self) -> DeviceStatus:
        return self._ask("status")

    def flash(self, bundle: str | os.PathLike[str]) -> Flashed:
        """Install a signed bundle. If this raises, the device has the model that it had."""
        content = read_bundle_bytes(bundle)
        parse_bundle(content, os.fspath(bundle))
        reply = self._target.ask("flash", content)
        return Flashed(bool(reply.get("changed")), status_of(reply))

    def rollback(self) -> DeviceStatus:
        return self._ask("rollback")

    def pull(self, out: str | os.PathLike[str], *, delete: bool = False) -> Pulled:
        """Fetch the clips and logs that `out` lacks. `delete` then removes the device's clips."""
        return pull(self._target, Path(out), delete)

    def trust(self, key: PublicKey) -> DeviceStatus:
        return self._ask("trust", key=_public(key))

    def revoke(self, key: PublicKey) -> DeviceStatus:
        """`key` may also be 16 or more of the first digits of one that the status lists."""
        is_id = isinstance(key, str) and re.fullmatch("[0-9a-f]{16,64}", key)
        return self._ask("revoke", key=key if is_id else _public(key))

    def bind(
        self,
        *,
        subject_id: str | None = None,
        channels: Sequence[str] | None = None,
        new_wearer: bool = False,
    ) -> DeviceStatus:
        require(bool(subject_id or channels), "Give --subject-id, --channels or both.")
        require(bool(subject_id) or not new_wearer, "--new-wearer needs their --subject-id.")
        change = {"new_wearer": True} if new_wearer else {}  # release 0.1 does not know it
        return self._ask("bind", subject_id=subject_id, channels=_names(channels), **change)

    def dismiss(self) -> DeviceStatus:
        """Give up on the messages that are waiting to be delivered."""
        return self._ask("dismiss")

    def _ask(self, operation: str, **arguments: Any) -> DeviceStatus:
        return status_of(self._target.ask(operation, **arguments))


def _public(key: PublicKey) -> str:
    from firmware_bridge._device import read_public_key  # cryptography is slow to import

    return read_public_key(key)


def _names(channels: Sequence[str] | None) -> list[str] | None:
    require(not isinstance(channels, str), f"channels is the string {channels!r}. Give a list.")
    return None if channels is None else list(channels)
