"""What the user chose, and which route hears which message."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from edge_sdk._base import require

ON_ALARM, ON_FAULT, ON_EVENT, BOARD = "on_alarm", "on_fault", "on_event", "board"
NOTIFY = "notify_"
"""With a number, it names the route to each URL."""

GRACE_SECONDS = 30.0

URGENT = {"alarm", "help"}
FAULTS = {"blind", "recovered", "battery_low"}
FOLLOW_UPS = {"alarm_cancelled", "episode_prolonged", "episode_ended"}

# Programs take every call of --on-alarm for an emergency, and know --on-fault's three messages.
_HEARS = {
    ON_ALARM: URGENT,
    ON_FAULT: FAULTS,
    ON_EVENT: FOLLOW_UPS | {"marked", "muted", "unmuted"},
    NOTIFY: URGENT | FAULTS | FOLLOW_UPS,
}


@dataclass(frozen=True)
class Settings:
    """`routes` names those that were given. The board is one only while there is a board."""

    routes: tuple[str, ...] = ()
    device_name: str | None = None
    grace_seconds: float = GRACE_SECONDS
    cancel_window_seconds: float = 0.0
    has_board: bool = False
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    """For each route, a text that changes when it leads somewhere else."""

    def __post_init__(self) -> None:
        require(0 <= self.grace_seconds <= 86400, "--fault-grace must be from 0 to 86400 seconds.")
        require(
            0 <= self.cancel_window_seconds <= 60, "--cancel-window must be from 0 to 60 seconds."
        )

    def destination(self, route: str) -> str:
        """What is remembered of a route goes under this name, so another command starts afresh."""
        return f"{route}:{self.fingerprints.get(route, '')}"

    def routes_for(self, event: str) -> list[str]:
        """Those that hear this kind of message."""
        return [route for route in self.routes if event in _HEARS.get(route, _HEARS[NOTIFY])]
