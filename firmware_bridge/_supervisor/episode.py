"""One seizure as the model sees it: when it began, how long it lasts, and when it is over."""

from collections import deque
from dataclasses import dataclass, field

from edge_sdk import Decision
from edge_sdk._bundle import Manifest

CALM_SECONDS = 60.0
"""This much signal without the seizure ends an episode."""
UNSEEN_SECONDS = 60.0
"""So does this long without a decision, but then its end is unknown."""
PROLONGED_SECONDS = 300.0


class Onset:
    """Follows the votes, since a seizure began some decisions before its alarm."""

    def __init__(self, manifest: Manifest) -> None:
        self._policy, self._step = manifest.alarm, manifest.input.step_seconds
        self._positives: deque[float] = deque(maxlen=manifest.alarm.k)
        self._carried = False
        self.time = 0.0
        """Where the first of the positives that last carried the vote began, in signal time."""

    def hear(self, decision: Decision) -> None:
        """Take each decision in turn."""
        if decision.probability >= self._policy.threshold:
            self._positives.append(decision.time)
        carried = decision.votes >= self._policy.k
        if carried and not self._carried:
            # A model that has just taken over has votes that were cast before this one heard any.
            recent = decision.time - (self._policy.n - 1) * self._step
            first = self._positives[0] if self._positives else decision.time
            self.time = max(first, recent) - self._step
        self._carried = carried


@dataclass
class Episode:
    """Every time is in seconds since its onset, so it needs no clock, and outlasts a restart."""

    id: int
    subject_id: str | None
    task: str
    step_seconds: float
    age: float
    first_alarm: float
    last_alarm: float
    last_decision: float
    duration: float
    """Until the last positive decision of a carried vote."""
    calm_seconds: float = 0.0
    alarms: int = 0
    alarm_id: int = 0
    told: list[str] = field(default_factory=list)
    """The routes on which one of its alarms has been tried."""
    cancelled_at: float | None = None
    prolonged: bool = False
    ended: bool = False

    def hear(self, decision: Decision, manifest: Manifest, seconds_ago: float) -> None:
        """Take a decision."""
        self.last_decision = self.age - seconds_ago
        self.step_seconds = manifest.input.step_seconds
        if decision.probability < manifest.alarm.threshold:
            self.calm_seconds += self.step_seconds
        elif decision.votes >= manifest.alarm.k:
            self.duration = max(self.duration, self.last_decision)
            self.calm_seconds = 0.0

    @property
    def is_calm(self) -> bool:
        """Whether the model has seen it end."""
        return self.calm_seconds >= CALM_SECONDS

    @property
    def is_out_of_sight(self) -> bool:
        """Whether the model has seen nothing at all for too long."""
        return self.age - self.last_decision > UNSEEN_SECONDS + self.step_seconds
