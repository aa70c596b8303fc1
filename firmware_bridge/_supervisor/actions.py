"""What the supervisor wants done. It waits for none of it."""

from typing import Any, NamedTuple

from edge_sdk import Event
from firmware_bridge._device import Health, Memory, Undelivered


class Send(NamedTuple):
    """Try this message once, and report the `Outcome`."""

    route: str
    message: dict[str, Any]


class Store(NamedTuple):
    """Keep this message on disk, and report that it is `Stored`."""

    item: Undelivered


class Remove(NamedTuple):
    """This message is needed no longer."""

    item: Undelivered


class Log(NamedTuple):
    """Add a record to the logs. It happened at `unix`."""

    record: dict[str, Any]
    unix: float


class Publish(NamedTuple):
    """Write the status, which was true at `unix`."""

    health: Health
    memory: Memory
    unix: float


class Heartbeat(NamedTuple):
    """Tell the board the state once. `light` is None while it is to be left alone."""

    reason: str | None
    alarms_waiting: bool
    light: bool | None


class Sound(NamedTuple):
    """These are all the alarms that the board has yet to acknowledge."""

    ids: tuple[int, ...]


class Announce(NamedTuple):
    """Pass an event on to the terminal or program that listens."""

    event: Event


class Warn(NamedTuple):
    """Write a line to standard error."""

    text: str


class Mark(NamedTuple):
    """Annotate the recording and the clips."""

    time: float
    text: str


class LimitRefractory(NamedTuple):
    """End the model's refractory period within `seconds`."""

    seconds: float


class Confirm(NamedTuple):
    """This model has passed its trial."""

    sha256: str


class ForgetMute(NamedTuple):
    """The mute has expired, and no setting of the clock must bring it back."""


class Redate(NamedTuple):
    """The clock has been set, so finished clips and recordings may have the wrong date."""


class FeedWatchdog(NamedTuple):
    """Tell systemd that the service is not hung."""


Action = (
    Send
    | Store
    | Remove
    | Log
    | Publish
    | Heartbeat
    | Sound
    | Announce
    | Warn
    | Mark
    | LimitRefractory
    | Confirm
    | ForgetMute
    | Redate
    | FeedWatchdog
)
