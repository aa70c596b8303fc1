"""What the supervisor's parts share during a step: the time, and the actions so far."""

from typing import Any

from firmware_bridge._clock import utc_text
from firmware_bridge._supervisor.actions import Action, Log, Redate
from firmware_bridge._supervisor.facts import Now

_LEAST_CLOCK_STEP_SECONDS = 1.0


class Agenda:
    """Dates come from uptime, so a moment before the clock was set gets its right date after."""

    def __init__(self, now: Now) -> None:
        self.uptime = now.uptime
        self._booted_unix = now.unix - now.uptime
        self._actions: list[Action] = []

    def begin_step(self, now: Now) -> None:
        """Move to the present, and log it if the wall clock was set."""
        self.uptime = now.uptime
        step = now.unix - now.uptime - self._booted_unix
        if abs(step) > _LEAST_CLOCK_STEP_SECONDS:
            self._booted_unix += step
            self.log("clock_set", by_seconds=round(step, 3))
            self.do(Redate())

    def end_step(self) -> list[Action]:
        """Hand over the actions."""
        actions, self._actions = self._actions, []
        return actions

    def do(self, action: Action) -> None:
        """Ask for something to be done."""
        self._actions.append(action)

    def log(self, event: str, **details: Any) -> None:
        """Log something that happens now."""
        self._actions.append(Log({"event": event, **details}, self._booted_unix + self.uptime))

    def unix(self, uptime: float) -> float:
        """The Unix time of a moment."""
        return self._booted_unix + uptime

    def utc(self, uptime: float) -> str:
        """The time stamp of a moment."""
        return utc_text(self._booted_unix + uptime)
