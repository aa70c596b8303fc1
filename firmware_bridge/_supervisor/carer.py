"""Addresses each message, and puts it on its routes."""

from collections.abc import Callable, Iterable
from typing import Any

from firmware_bridge._supervisor.agenda import Agenda
from firmware_bridge._supervisor.outbox import Outbox
from firmware_bridge._supervisor.settings import Settings
from firmware_bridge.messages import Message


class Carer:
    """Whoever is at the far end of the routes."""

    def __init__(
        self, agenda: Agenda, outbox: Outbox, settings: Settings, new_id: Callable[[], int]
    ) -> None:
        self._agenda, self._outbox, self._settings = agenda, outbox, settings
        self.new_id = new_id

    @property
    def subject_id(self) -> str | None:
        """The wearer."""
        return self._outbox.subject_id

    def address(self, message: Message, seconds_ago: float = 0.0) -> dict[str, Any]:
        """The message as JSON, with who, where and when."""
        return {
            "event": message.event,
            **vars(message),
            "id": message.id or self.new_id(),
            "utc": self._agenda.utc(self._agenda.uptime - seconds_ago),
            "subject_id": self.subject_id,
            "device": self._settings.device_name,
        }

    def tell(
        self, message: Message, routes: Iterable[str] | None = None, seconds_ago: float = 0.0
    ) -> dict[str, Any]:
        """Send it down `routes`, or else all that hear its kind. Returns it as JSON."""
        document = self.address(message, seconds_ago)
        for route in self._settings.routes_for(message.event) if routes is None else routes:
            self._outbox.add(route, document)
        return document
