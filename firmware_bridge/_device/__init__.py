"""A device folder: its slots, keys and state, here or over SSH."""

from typing import TYPE_CHECKING

from edge_sdk._base import lazy_names
from firmware_bridge._device.clock import now
from firmware_bridge._device.folder import MAX_TRIAL_STARTS, DeviceFolder
from firmware_bridge._device.health import notify_systemd, read_health, sole_service, write_health
from firmware_bridge._device.operations import answer
from firmware_bridge._device.state import Slot, State
from firmware_bridge._device.targets import Target

if TYPE_CHECKING:
    from firmware_bridge._device.keys import generate_key, read_public_key
else:
    __getattr__ = lazy_names(__name__, keys=["generate_key", "read_public_key"])

__all__ = [
    "MAX_TRIAL_STARTS",
    "DeviceFolder",
    "Slot",
    "State",
    "Target",
    "answer",
    "generate_key",
    "notify_systemd",
    "now",
    "read_health",
    "read_public_key",
    "sole_service",
    "write_health",
]
