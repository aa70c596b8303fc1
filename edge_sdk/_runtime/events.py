"""What a monitor reports. Every `time` is in seconds of signal since the stream began."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Decision:
    """The model's verdict on the window that ends at `time`.

    `votes` counts the positives among the last n decisions. `poor_channels` were poor or
    missing in the window's last frame, and the mean of the others, or their own past, stood in.
    """

    time: float
    probability: float
    votes: int = 0
    poor_channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Alarm:
    """k of the last n decisions were positive, outside the refractory period."""

    time: float
    probability: float


@dataclass(frozen=True)
class SignalLost:
    """The monitor is blind.

    `reason` is "gap", "flat", "railed", "bridged", "mains", "noisy", "movement", or what the
    source declared.
    """

    time: float
    reason: str
    channels: tuple[str, ...]


@dataclass(frozen=True)
class SignalRestored:
    """Signal is back. Decisions resume at once, or after a whole window if it was gone 10 s."""

    time: float


Event = Decision | Alarm | SignalLost | SignalRestored

_NAMES = {
    Decision: "decision",
    Alarm: "alarm",
    SignalLost: "signal_lost",
    SignalRestored: "signal_restored",
}


def event_json(event: Event) -> dict[str, Any]:
    return {"event": _NAMES[type(event)], **vars(event)}
