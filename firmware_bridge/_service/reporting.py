"""How the service's threads reach the supervisor."""

from collections.abc import Callable
from typing import Any

from firmware_bridge._supervisor import Fact, Note, Problem


class Reporter:
    """Any thread may use it, and none waits for more than one step of the supervisor."""

    def __init__(self, post: Callable[[Fact], None]) -> None:
        self.post = post
        self._problems: dict[str, str | None] = {}

    def problem(self, name: str, text: str | None) -> None:
        """Say whether this fault, which does not stop the alarm, is present now."""
        if self._problems.get(name) != text:
            self._problems[name] = text
            self.post(Problem(name, text))

    def note(self, event: str, **details: Any) -> None:
        """Log something."""
        self.post(Note({"event": event, **details}))
