"""A device's answer, typed. Another release on the device may send fewer keys, or more."""

from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, TypeVar, get_args, get_type_hints

from edge_sdk._base import EdgeError, build
from firmware_bridge._device import LastDay, Signal, Slot

T = TypeVar("T")


@dataclass(frozen=True)
class LastAlarm:
    utc: str | None = None
    time: float | None = None
    probability: float | None = None
    id: int | None = None
    sha256: str | None = None
    cancelled: bool = False
    episode: int | None = None


@dataclass(frozen=True)
class Waiting:
    """A message that has not been delivered."""

    to: str
    event: str | None = None
    utc: str | None = None
    id: int | None = None


@dataclass(frozen=True)
class ServiceStatus:
    running: bool
    can_alarm: bool | None = None
    """None if the device's release does not say."""
    reason: str | None = None
    detail: str | None = None
    since: str | None = None
    sha256: str | None = None
    model: str | None = None
    backend: str | None = None
    signal: Signal | None = None
    true_rate: float | None = None
    battery_percent: int | None = None
    leads_off: tuple[str, ...] = ()
    problems: dict[str, str] = field(default_factory=dict)
    last_alarm: LastAlarm | None = None
    undelivered: tuple[Waiting, ...] = ()
    name: str | None = None
    muted_until: str | None = None
    last_day: LastDay | None = None


@dataclass(frozen=True)
class DeviceStatus:
    service: ServiceStatus
    trusted_keys: tuple[str, ...]
    revoked_keys: tuple[str, ...] = ()
    subject_id: str | None = None
    channels: tuple[str, ...] | None = None
    backend: str = "auto"
    security_counter: int = 0
    active: Slot | None = None
    previous: Slot | None = None
    trial: bool = False
    """Whether the active model is still on trial."""
    last_revert: str | None = None
    _reply: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """All that the device said, which is what `--json` prints."""

    @property
    def can_alarm(self) -> bool:
        return bool(self.service.can_alarm)


def status_of(reply: dict[str, Any]) -> DeviceStatus:
    return from_reply(DeviceStatus, {**reply, "_reply": reply})


def from_reply(kind: type[T], reply: object) -> T:
    try:
        return build(kind, _known(kind, reply))
    except EdgeError as error:
        raise EdgeError(f"The device's answer cannot be read: {error} Upgrade the SDK.") from None


def _known(kind: Any, value: Any) -> Any:
    """Without what this release cannot place, which must not hide the rest of a status."""
    inner = next(filter(is_dataclass, (kind, *get_args(kind))), None)
    if inner and isinstance(value, list | tuple):
        return [_known(inner, item) for item in value]
    if not (inner and isinstance(value, dict)):
        return value
    hints, kept = get_type_hints(inner), {}
    for name in {known.name for known in fields(inner)} & value.keys():
        with suppress(EdgeError):
            item = _known(hints[name], value[name])
            build(hints[name], item)
            kept[name] = item
    return kept
