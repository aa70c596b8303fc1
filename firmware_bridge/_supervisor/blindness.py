"""The answer to "can it alarm?", its history in the log, and when the carer hears of it."""

from firmware_bridge import messages
from firmware_bridge._device import FAILURES
from firmware_bridge._supervisor.actions import Warn
from firmware_bridge._supervisor.agenda import Agenda
from firmware_bridge._supervisor.carer import Carer
from firmware_bridge._supervisor.facts import Inheritance
from firmware_bridge._supervisor.settings import Settings

_STEADY_SECONDS = 3.0


class Blindness:
    """Brief losses count together, so that flapping reaches the carer too.

    Each blind second adds to a timer, each good second takes from it, and the carer is told when
    it reaches the grace period.
    """

    def __init__(self, agenda: Agenda, carer: Carer, settings: Settings, past: Inheritance) -> None:
        self._agenda, self._carer, self._grace = agenda, carer, settings.grace_seconds
        self._settings, self._routes = settings, settings.routes_for("blind")
        self.reason: str | None = "not_running"
        """Why it cannot alarm, or None if it can."""
        self.detail: str | None = None
        self.stream_time: float | None = None
        self.timer_seconds = 0.0 if past.memory.orderly else past.memory.blind_seconds
        self.carer_told = past.memory.carer_told
        self.carer_told_twice = past.memory.carer_told_twice
        waiting = {(settings.destination(item.to), item.id) for item in past.undelivered}
        self.told = {
            who: id
            for who, id in past.memory.told.items()
            if id is None or (who.rpartition(" ")[2], id) in waiting  # or else it was dismissed
        }
        """As in `Memory`. It is replaced, and never changed in place."""
        # A run that was killed may have sent `recovered` without storing that it had. So the carer
        # is told again, but only once, in case it is being killed over and over.
        was_killed = not past.memory.orderly and past.health.reason not in FAILURES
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
        if detail:
            self._tell_blind(self._untold())

    def note_delivered(self, route: str, id: int) -> None:
        """That message has arrived."""
        if self.told.get(who := self._who(route)) == id:
            self.told = {**self.told, who: None}

    def note_dismissed(self, route: str, id: int) -> None:
        """A carer who never got the news is told again, after another grace period."""
        if self.told.get(who := self._who(route)) == id:
            self.told = {other: sent for other, sent in self.told.items() if other != who}
            self.timer_seconds = 0.0

    def note_new_wearer(self) -> None:
        """Their model gets a grace period in which to start, before their carer is told too."""
        if self.carer_told:
            self.timer_seconds = 0.0

    def pass_time(self, seconds: float) -> None:
        """The present answer has held for that much longer."""
        if self.reason:
            self.timer_seconds = min(self._grace, self.timer_seconds + seconds)
            self._steady_seconds = 0.0
            if self.timer_seconds >= self._grace:
                self._tell_blind(self._routes if self._tell_again else self._untold())
        else:
            self.timer_seconds = max(0.0, self.timer_seconds - seconds)
            self._steady_seconds += seconds
            if self.carer_told and self._steady_seconds >= min(self._grace, _STEADY_SECONDS):
                self.timer_seconds = 0.0
                self._tell_recovered()

    def _set(self, reason: str | None, detail: str | None, uptime: float) -> None:
        if bool(reason) != bool(self.reason):
            self._since = uptime
        self.reason, self.detail = reason, detail

    def _who(self, route: str) -> str:
        return f"{self._carer.subject_id or ''} {self._settings.destination(route)}"

    def _untold(self) -> list[str]:
        return [route for route in self._routes if self._who(route) not in self.told]

    def _tell_blind(self, routes: list[str]) -> None:
        if routes:
            id = self._tell(messages.Blind, routes)
            self.told = self.told | {self._who(route): id for route in routes}
            self.carer_told = True
            self.carer_told_twice |= self._tell_again
            self._tell_again = False

    def _tell_recovered(self) -> None:
        if self._routes:
            self._tell(messages.Recovered, self._routes)
            self.told = {}
            self.carer_told = self.carer_told_twice = self._tell_again = False

    def _tell(self, kind: type[messages.Blind | messages.Recovered], routes: list[str]) -> int:
        time = self.stream_time
        message = kind(reason=self.reason, detail=self.detail, since=self.since, time=time)
        return int(self._carer.tell(message, routes)["id"])
