"""What the supervisor is told."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from edge_sdk import Event
from edge_sdk._bundle import Manifest
from firmware_bridge._device import Health, Memory, Undelivered
from firmware_bridge._panel import BoardState
from firmware_bridge._sources import PressKind


class Now(NamedTuple):
    """Durations go by `uptime`, which nobody can set. `unix` only dates things."""

    uptime: float
    unix: float


class Inheritance(NamedTuple):
    """What the service finds on disk as it starts."""

    health: Health = Health()
    memory: Memory = Memory()
    alive_at: float = 0.0
    """When the last run last vouched for its health, in Unix time."""
    undelivered: Sequence[Undelivered] = ()
    subject_id: str | None = None


class Model(NamedTuple):
    """The model that is running."""

    sha256: str
    backend: str
    manifest: Manifest


class Condition(NamedTuple):
    """All that is so of the stream now, whether or not it has changed."""

    model: Model | None = None
    obstacle: str | None = None
    """Why no seizure could be seen now."""
    detail: str | None = None
    poor_channels: tuple[str, ...] = ()
    true_rate: float | None = None
    battery_percent: int | None = None
    leads_off: tuple[str, ...] = ()
    board: BoardState | None = None
    has_listener: bool = False
    """Whether a terminal or a program is taking the events."""


class Progress(NamedTuple):
    """The stream has taken a chunk, and is at `time` in seconds of signal."""

    time: float
    condition: Condition
    events: Sequence[Event] = ()


class NoSensor(NamedTuple):
    """The source cannot be opened, or has failed."""

    detail: str


class Pressed(NamedTuple):
    """The wearer pressed the button."""

    kind: PressKind
    seconds_ago: float = 0.0


class Outcome(NamedTuple):
    """A try to send a message is over. It was delivered unless there is an `error`."""

    route: str
    id: int
    error: str | None = None


class Stored(NamedTuple):
    """This message would now survive a power cut."""

    item: Undelivered


class Dismissed(NamedTuple):
    """Somebody has given up on this message."""

    item: Undelivered


class Problem(NamedTuple):
    """A fault that does not stop the alarm, or with no `text`, its absence."""

    name: str
    text: str | None


class Note(NamedTuple):
    """Something that only the log needs."""

    record: dict[str, Any]


class Wearer(NamedTuple):
    """Whose device this is now."""

    subject_id: str | None


class MutedFor(NamedTuple):
    """How much longer the device is to be muted, which may be zero."""

    seconds: float


class TestRequested(NamedTuple):
    """Somebody wants a test alarm with this id."""

    id: int


class Stopping(NamedTuple):
    """The service ends: in good order, unless `detail` has an error."""

    reason: str = "service_stopped"
    detail: str | None = None
    counted_start: str | None = None


Fact = (
    Progress
    | NoSensor
    | Pressed
    | Outcome
    | Stored
    | Dismissed
    | Problem
    | Note
    | Wearer
    | MutedFor
    | TestRequested
    | Stopping
)
