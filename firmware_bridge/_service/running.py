"""Puts a service together from the options that `device run` and `Device.run` share."""

import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from edge_sdk._base import require
from firmware_bridge._service.keeping import Keeping
from firmware_bridge._service.listeners import Listener
from firmware_bridge._service.service import Handler, Service
from firmware_bridge._service.stream import Stream
from firmware_bridge._sources import Source


def run_service(
    target: str,
    source: str | os.PathLike[str] | Source | Callable[[], Source],
    *,
    on_alarm: Handler,
    on_fault: Handler,
    on_event: Handler,
    notify: Sequence[str],
    listener: Listener | None,
    stop: threading.Event | None,
    name: str | None,
    fault_grace: float,
    cancel_window: float,
    keep_alarms: bool,
    keep_quota_mb: float,
    record: str | os.PathLike[str] | None,
    record_minutes: float | None,
    record_quota_mb: float | None,
    realtime: bool,
    seconds: float | None,
) -> None:
    """As `Device.run`, but without the modules that manage a device, which cost memory."""
    require("://" not in target, f"{target} is remote. Run this on the device itself.")
    service = Service(
        Path(target).expanduser(),
        {"on_fault": on_fault, "on_alarm": on_alarm, "on_event": on_event},
        notify,
        name=name,
        grace_seconds=fault_grace,
        cancel_window_seconds=cancel_window,
    )
    keeping = Keeping(
        keep_quota_mb if keep_alarms else None,
        Path(record) if record else None,
        record_minutes,
        record_quota_mb,
    )
    service.run(Stream(source, realtime, seconds, keeping), listener, stop)
