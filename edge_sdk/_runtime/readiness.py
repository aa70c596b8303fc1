"""Whether a seizure that began now could raise the alarm, and if not, why."""

from collections import deque
from collections.abc import Iterable

from edge_sdk._bundle import Manifest
from edge_sdk._runtime.events import Decision, Event, SignalLost, SignalRestored

STARTING = "starting"

_SLACK_SECONDS = 3.0  # a decision may wait out a drop-out, or the pause after interference sets in


class Readiness:
    """Goes by the decisions that are really made, so it needs no list of what can stop them."""

    def __init__(self, manifest: Manifest, time: float = 0.0) -> None:
        self.manifest = manifest
        self.lost: SignalLost | None = None
        self.poor_channels: tuple[str, ...] = ()
        self._began, self._interrupted = time, False
        self._decided: deque[float] = deque()
        self._quorate = time
        """When there were last enough recent decisions to carry a vote."""

    def hear(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Decision):
                self._count(event.time)
                self.poor_channels, self._interrupted = event.poor_channels, False
            elif isinstance(event, SignalLost):
                self.lost, self.poor_channels, self._interrupted = event, event.channels, True
            elif isinstance(event, SignalRestored):
                self.lost, self.poor_channels = None, ()

    def obstacle(self, time: float) -> str | None:
        """None if it can alarm at `time`, in seconds of signal."""
        recipe, policy = self.manifest.input, self.manifest.alarm
        patience = recipe.step_seconds + _SLACK_SECONDS
        if self.lost:
            return self.lost.reason
        if self._interrupted:
            return "recovering"
        if not self._decided:
            on_time = time - self._began <= recipe.window_seconds + patience
            return STARTING if on_time else "no_decisions"
        late = time - self._decided[-1] > patience
        starved = time - self._quorate > policy.n * recipe.step_seconds + patience
        return "no_decisions" if late or starved else None

    def _count(self, time: float) -> None:
        step, policy, first = (
            self.manifest.input.step_seconds,
            self.manifest.alarm,
            not self._decided,
        )
        self._decided.append(time)
        while self._decided[0] < time - (policy.n - 0.5) * step:
            self._decided.popleft()
        if first or len(self._decided) >= policy.k:
            self._quorate = time
