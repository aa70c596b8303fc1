"""The answer to "can it alarm?", its history in the log, and when the carer hears of it."""

from firmware_bridge import messages
from firmware_bridge._supervisor.actions import Warn
from firmware_bridge._supervisor.agenda import Agenda
from firmware_bridge._supervisor.carer import Carer
from firmware_bridge._supervisor.facts import Inheritance
from firmware_bridge._supervisor.settings import Settings

_STEADY_SECONDS = 3.0
_FAILURES = ("crashed", "start_failed")


class Blindness:
    """Brief losses count together, so that flapping reaches the carer too.

    Each blind second adds to a timer, each good second takes from it, and the carer is told when
    it reaches the grace period.
    """

    def __init__(self, agenda: Agenda, carer: Carer, settings: Settings, past: Inheritance) -> None:
        self._agenda, self._carer, self._grace = agenda, carer, settings.grace_seconds
        self._has_route = bool(settings.routes_for("blind"))
        self.reason: str | None = "not_running"
        """Why it cannot alarm, or None if it can."""
        self.detail: str | None = None
        self.stream_time: float | None = None
        self.timer_seconds = 0.0 if past.memory.orderly else past.memory.blind_seconds
        self.carer_told = past.memory.carer_told
        self.carer_told_twice = past.memory.carer_told_twice
        # A run that was killed may have sent `recovered` without storing that it had. So the carer
        # is told again, but only once, in case it is being killed over and over.
        was_killed = not past.memory.orderly and past.health.reason not in _FAILURES
        self._tell_again = was_killed and self.carer_told and not self.carer_told_twice
        self._steady_seconds = 0.0
        self._since: float | str = agenda.uptime
        """An uptime, or the time stamp of a spell that began before this run."""

    @property
    def since(self) -> str:
        """When it last began, or ceased, to be able to alarm."""
        return self._since if isinstance(self._since, str) else self._agenda.utc(self._since)

    def resume(self, down_since: str, blind_since: str | None) -> None:
        """The last run ended without a word, so the device has been blind ever since."""
        self._since = blind_since or down_since
        self._agenda.log("blind", reason=self.reason, detail=None, time=None, since=down_since)

    def become(self, reason: str | None, detail: str | None, uptime: float) -> None:
        """This has been the answer since `uptime`."""
        if (reason, detail) == (self.reason, self.detail):
            return
        time = self.stream_time
        if reason:
            since = self._agenda.utc(uptime)
            self._agenda.log("blind", reason=reason, detail=detail, time=time, since=since)
        else:
            self._agenda.log("recovered", blind_since=self.since, time=time)
        if detail:
            self._agenda.do(Warn(f"Cannot alarm: {detail}"))
        self._set(reason, detail, uptime)

    def stop(self, reason: str, detail: str | None, uptime: float) -> None:
        """After an error the carer hears at once: there may be no next run to wait for."""
        self._agenda.log(reason, reason=detail, time=self.stream_time)
        self._set(reason, detail, uptime)
        if detail and not self.carer_told:
            self._tell(messages.Blind)

    def pass_time(self, seconds: float) -> None:
        """The present answer has held for that much longer."""
        if self.reason:
            self.timer_seconds = min(self._grace, self.timer_seconds + seconds)
            self._steady_seconds = 0.0
            if (self._tell_again or not self.carer_told) and self.timer_seconds >= self._grace:
                self._tell(messages.Blind)
        else:
            self.timer_seconds = max(0.0, self.timer_seconds - seconds)
            self._steady_seconds += seconds
            if self.carer_told and self._steady_seconds >= min(self._grace, _STEADY_SECONDS):
                self.timer_seconds = 0.0
                self._tell(messages.Recovered)

    def _set(self, reason: str | None, detail: str | None, uptime: float) -> None:
        if bool(reason) != bool(self.reason):
            self._since = uptime
        self.reason, self.detail = reason, detail

    def _tell(self, kind: type[messages.Blind] | type[messages.Recovered]) -> None:
        if self._has_route:
            self.carer_told = kind is messages.Blind
            self.carer_told_twice = self.carer_told and self._tell_again
            self._tell_again = False
            time = self.stream_time
            self._carer.tell(
                kind(reason=self.reason, detail=self.detail, since=self.since, time=time)
            )
