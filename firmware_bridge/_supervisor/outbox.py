"""Messages on their way: when each is tried, and when it is given up."""

from dataclasses import dataclass
from typing import Any

from firmware_bridge._device import Undelivered
from firmware_bridge._supervisor.actions import Remove, Send, Sound, Store
from firmware_bridge._supervisor.agenda import Agenda
from firmware_bridge._supervisor.facts import Inheritance
from firmware_bridge._supervisor.settings import BOARD, FAULTS, URGENT, Settings

FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 1.0, 30.0
_BOARD_PATIENCE_SECONDS = 10.0
_UNSTORED_HOLD_SECONDS = 2.0
_MOST_RETRIES_AT_ONCE, _MOST_NOT_URGENT = 8, 20
_UNACKNOWLEDGED = "The board has not acknowledged it."
_LEFT_OVER = "The last run did not deliver it."


@dataclass(eq=False)
class _Entry:
    item: Undelivered
    due: float
    """When to try it next. For the board, which is sent it all along, when it counts as failing."""
    held_until: float = 0.0
    tries: int = 0
    sending: bool = False
    withdrawn: bool = False
    """It is dropped, but keeps its place until its last try is over."""
    error: str | None = None

    @property
    def is_urgent(self) -> bool:
        return self.item.message.get("event") in URGENT

    @property
    def is_ordinary(self) -> bool:
        """Whether it waits its turn, and may be dropped for later news."""
        return not self.is_urgent and self.item.message.get("event") != "episode_prolonged"

    @property
    def episode(self) -> object:
        return self.item.message.get("episode")

    @property
    def is_test(self) -> bool:
        return bool(self.item.message.get("test"))


class Outbox:
    """At least once: a message whose delivery a crash cut short is sent again, with the same id.

    Alarms and calls for help go at once. News of a prolonged episode waits only for that episode's
    alarms. Anything else waits for all that is before it on its route, so that a recovery does not
    overtake its fault, nor a cancel its alarm. What concerns another wearer is held back.
    """

    def __init__(self, agenda: Agenda, settings: Settings, past: Inheritance) -> None:
        self._agenda, self._settings = agenda, settings
        self._routes = {*settings.routes, BOARD}
        self.subject_id = past.subject_id
        self._entries = [self._entry(item) for item in past.undelivered]
        for entry in self._entries:
            entry.tries, entry.error = 1, _LEFT_OVER
        self.failed_test = past.memory.failed_test
        """As in `Memory`."""
        self._number = max((entry.item.number for entry in self._entries), default=0)
        self._sounding: tuple[int, ...] = ()
        self.last_test: dict[str, Any] | None = None
        """Its `id`, the routes it is `waiting` for, and for the others their `errors` or None."""

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def is_sending(self) -> bool:
        """Whether any outcome is awaited."""
        return any(entry.sending for entry in self._entries)

    def failing_routes(self) -> set[str]:
        """Those on which an alarm or a call for help has failed, and is still waiting."""
        return {entry.item.to for entry in self._sendable() if entry.error and entry.is_urgent}

    def has_failed_test(self, route: str) -> bool:
        """Whether it has, and has taken nothing since."""
        return self._settings.destination(route) in self.failed_test

    def add(self, route: str, message: dict[str, Any], hold_seconds: float = 0.0) -> None:
        """A message is held for long only once it is `stored`, so that no crash can lose it."""
        self._number += 1
        entry = self._entry(Undelivered(self._number, message["id"], route, message))
        if hold_seconds:
            entry.held_until = self._agenda.uptime + hold_seconds
            entry.due += min(hold_seconds, _UNSTORED_HOLD_SECONDS)
        if entry.is_ordinary:
            others = [e for e in self._entries if e.item.to == route and e.is_ordinary]
            for outdated in others[1 : 2 - _MOST_NOT_URGENT]:
                self._drop(outdated)  # the log has it, and the carer needs the latest
        self._entries.append(entry)
        if not entry.is_test:
            self._agenda.do(Store(entry.item))

    def add_test(self, routes: list[str], message: dict[str, Any]) -> None:
        """A test is tried once and never stored, so that it cannot wake somebody hours later."""
        self.last_test = {"id": message["id"], "waiting": routes, "errors": {}}
        for route in routes:
            self.add(route, message)

    def stored(self, item: Undelivered) -> None:
        """That message is safe on disk."""
        if (entry := self._find(item.to, item.id)) and not entry.tries:
            entry.due = max(entry.due, entry.held_until)

    def release(self) -> None:
        """Hold nothing back any longer."""
        for entry in self._entries:
            if entry.held_until and not entry.tries:
                entry.due = entry.held_until = 0.0

    def withdraw(self, episode: int) -> None:
        """Stop trying to deliver that episode's alarms."""
        for entry in list(self._entries):
            if entry.is_urgent and entry.episode == episode:
                self._drop(entry)

    def dismiss(self, item: Undelivered) -> None:
        """Give up on that message."""
        if (entry := self._find(item.to, item.id)) and not entry.withdrawn:
            self._drop(entry)
            self._log(entry, "dismissed")

    def settle(self, route: str, id: int, error: str | None) -> None:
        """Take the outcome of a try."""
        if not (entry := self._find(route, id)):
            return
        entry.sending = False
        if not error:
            self._log(entry, "delivered")
        elif error != entry.error and route == BOARD:
            self._log(entry, "unacknowledged")
        elif error != entry.error:
            self._log(entry, "command_failed", reason=error)
        destination = self._settings.destination(route)
        if not error:
            self.failed_test = tuple(other for other in self.failed_test if other != destination)
        elif entry.is_test and route != BOARD:  # the board is tried every minute anyway
            self.failed_test = tuple(sorted({*self.failed_test, destination}))
        if entry.is_test and self.last_test and self.last_test["id"] == id:
            waiting = [other for other in self.last_test["waiting"] if other != route]
            errors = {**self.last_test["errors"], route: error}
            self.last_test = {"id": id, "waiting": waiting, "errors": errors}
        if not error or entry.is_test or entry.withdrawn:
            self._drop(entry)
        else:
            wait = min(_LAST_RETRY_SECONDS, FIRST_RETRY_SECONDS * 2 ** min(entry.tries - 1, 10))
            entry.error, entry.due = error, self._agenda.uptime + wait

    def send_due(self) -> list[Undelivered]:
        """Start every try that is due. Returns those messages."""
        started = []
        sendable = self._sendable()
        for route in sorted({entry.item.to for entry in sendable}):
            queue = [entry for entry in sendable if entry.item.to == route]
            due = [e for e in queue if e.due <= self._agenda.uptime and not e.sending]
            if route == BOARD:
                for entry in due:
                    self.settle(BOARD, entry.item.id, _UNACKNOWLEDGED)
                continue
            ready = [entry for entry in due if _may_go(entry, queue)]
            for entry in sorted(ready, key=lambda entry: entry.tries):
                # Retries leave room, so that a new alarm does not wait behind old ones.
                most = _MOST_RETRIES_AT_ONCE if entry.tries else 2 * _MOST_RETRIES_AT_ONCE
                if sum(other.sending for other in queue) < most:
                    entry.sending = True
                    entry.tries += 1
                    started.append(entry.item)
                    self._agenda.do(Send(route, entry.item.message))
        sounding = tuple(entry.item.id for entry in self._sendable() if entry.item.to == BOARD)
        if sounding != self._sounding:
            self._sounding = sounding
            self._agenda.do(Sound(sounding))
        return started

    def _sendable(self) -> list[_Entry]:
        """Where either wearer is unknown it is sent, since it may be a call for this one."""
        return [
            entry
            for entry in self._entries
            if entry.item.to in self._routes
            and (not self.subject_id or entry.item.subject_id in (None, self.subject_id))
        ]

    def _entry(self, item: Undelivered) -> _Entry:
        patience = _BOARD_PATIENCE_SECONDS if item.to == BOARD else 0.0
        return _Entry(item, self._agenda.uptime + patience)

    def _find(self, route: str, id: int) -> _Entry | None:
        return next((e for e in self._entries if (e.item.to, e.item.id) == (route, id)), None)

    def _drop(self, entry: _Entry) -> None:
        if not (entry.withdrawn or entry.is_test):
            self._agenda.do(Remove(entry.item))
        entry.withdrawn, entry.error = True, None
        if not entry.sending:
            self._entries.remove(entry)

    def _log(self, entry: _Entry, outcome: str, **details: Any) -> None:
        if entry.is_test:
            kind = "test"
        elif entry.is_urgent:
            kind = entry.item.message["event"]
        else:
            kind = "fault" if entry.item.message.get("event") in FAULTS else "event"
        self._agenda.log(f"{kind}_{outcome}", id=entry.item.id, to=entry.item.to, **details)


def _may_go(entry: _Entry, queue: list[_Entry]) -> bool:
    if entry.is_urgent or entry is queue[0]:
        return True
    before = queue[: queue.index(entry)]
    return not (
        entry.is_ordinary or any(e.is_urgent and e.episode == entry.episode for e in before)
    )
