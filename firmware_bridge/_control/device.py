"""One device, in a folder or over SSH."""

import os
import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from edge_sdk import Event
from edge_sdk._base import require
from edge_sdk._bundle import parse_bundle, read_bundle_bytes
from firmware_bridge._control.pulling import Pulled, pull
from firmware_bridge._control.status import DeviceStatus, status_of
from firmware_bridge._device import Target
from firmware_bridge._sources import Source
from firmware_bridge._supervisor import GRACE_SECONDS
from firmware_bridge.messages import Message

if TYPE_CHECKING:
    from firmware_bridge._device import KeyPair

PublicKey = Union[str, os.PathLike[str], "KeyPair"]
"""A KEY.pub, or what `generate_key` returned."""
Route = str | Callable[[Message], object]
"""A command, or a function that takes the message."""


@dataclass(frozen=True)
class Flashed:
    changed: bool
    """False if the bundle was active already."""
    status: DeviceStatus


@dataclass(frozen=True)
class Tested:
    """What became of a test alarm.

    Attributes
    ----------
    routes : dict of str to str or None
        For each route, None if it took the alarm, and otherwise why not.
    status : DeviceStatus
    """

    routes: dict[str, str | None]
    status: DeviceStatus

    @property
    def ok(self) -> bool:
        """Whether there is a route, and every one took it."""
        return bool(self.routes) and not any(self.routes.values())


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

    def test(self) -> Tested:
        """Send an alarm marked `test` down the running service's routes, and wait for them.

        Returns
        -------
        Tested
        """
        reply = self._target.ask("test")
        return Tested(reply["routes"], status_of(reply))

    def mute(self, minutes: float) -> DeviceStatus:
        """Raise no alarm for a while. The help button still works.

        Parameters
        ----------
        minutes : float
            Up to 60, from now. Zero lifts a mute.

        Returns
        -------
        DeviceStatus
        """
        return self._ask("mute", minutes=minutes)

    def run(
        self,
        source: str | os.PathLike[str] | Source | Callable[[], Source],
        *,
        on_alarm: Route | None = None,
        on_fault: Route | None = None,
        on_event: Route | None = None,
        notify: Sequence[str] = (),
        listener: Callable[[Event], object] | None = None,
        stop: threading.Event | None = None,
        name: str | None = None,
        fault_grace: float = GRACE_SECONDS,
        cancel_window: float = 0.0,
        keep_alarms: bool = False,
        keep_quota_mb: float = 500.0,
        record: str | os.PathLike[str] | None = None,
        record_minutes: float | None = 60.0,
        record_quota_mb: float | None = 2000.0,
        realtime: bool = False,
        seconds: float | None = None,
    ) -> None:
        """Run the active model until the source ends or `stop` is set. This is `device run`.

        Every callback, and the source, runs in a thread of the service's.

        Parameters
        ----------
        source : str, path, Source or callable
            What `open_source` takes, or a function that opens a `Source`: either is opened again
            whenever a live source fails or ends. A `Source` itself is used once, and left open. If
            it is live and ends before `stop` is set, `on_fault` is told.
        on_alarm, on_fault, on_event : str or callable, optional
            A command, or a function that takes one of `firmware_bridge.messages`. `on_alarm`
            hears alarms and calls for help, `on_fault` hears `Blind`, `Recovered` and
            `BatteryLow`, and `on_event` the rest. A message stays on disk, and is tried again,
            until the function returns within 30 s without raising.
        notify : sequence of str
            Apprise URLs, which are sent a sentence, or "@FILE" for those in a file. They need the
            `notify` extra.
        listener : callable, optional
            Takes the monitor's events in order, decisions included. Nothing is tried again.
        stop : threading.Event, optional
            Set it, from any thread, for an orderly stop.
        name : str, optional
            The device's name in messages. The default is the host's.
        fault_grace : float
            Seconds for which it may be unable to alarm before the carer is told.
        cancel_window : float
            Seconds, up to 60, for which only the board sounds, so that the wearer can cancel.
        keep_alarms, keep_quota_mb : bool, float
            Whether to keep clips, and in how much space.
        record, record_minutes, record_quota_mb : path, float, float
            Where to record the stream, the longest file, and the space for all of them.
        realtime : bool
            Play a file at its real pace.
        seconds : float, optional
            Stop after this much signal.

        Raises
        ------
        EdgeError
            If the folder is no device, or a service is running already. Any other mistake or
            error, a `Source`'s too, is raised here once `on_fault` has been told.
        """
        from firmware_bridge._service import run_service  # managing needs none of it

        run_service(
            self.target,
            source,
            on_alarm=on_alarm,
            on_fault=on_fault,
            on_event=on_event,
            notify=notify,
            listener=listener,
            stop=stop,
            name=name,
            fault_grace=fault_grace,
            cancel_window=cancel_window,
            keep_alarms=keep_alarms,
            keep_quota_mb=keep_quota_mb,
            record=record,
            record_minutes=record_minutes,
            record_quota_mb=record_quota_mb,
            realtime=realtime,
            seconds=seconds,
        )

    def _ask(self, operation: str, **arguments: Any) -> DeviceStatus:
        return status_of(self._target.ask(operation, **arguments))


def _public(key: PublicKey) -> str:
    from firmware_bridge._device import read_public_key  # cryptography is slow to import

    return read_public_key(key)


def _names(channels: Sequence[str] | None) -> list[str] | None:
    require(not isinstance(channels, str), f"channels is the string {channels!r}. Give a list.")
    return None if channels is None else list(channels)
