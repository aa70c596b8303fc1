"""When a new model has proved itself, when it has failed, and what may run in its place."""

from edge_sdk import Decision
from firmware_bridge._device import Slot, State

_DECISIONS, _SECONDS = 10, 30.0
_MOST_CRASHES = 3


class Trial:
    """Counts the decisions of a model that began to run at `time`, in seconds of signal."""

    def __init__(self, time: float) -> None:
        self._began, self._decisions, self._passed = time, 0, False

    def is_passed_by(self, decision: Decision) -> bool:
        """True once, for the decision that completes the trial."""
        if self._passed:
            return False
        self._decisions += 1
        self._passed = self._decisions >= _DECISIONS and decision.time - self._began >= _SECONDS
        return self._passed


def crashes_on_trial(slot: Slot, this_start_is_counted: bool) -> int:
    """How often the service crashed with that model, if often enough to fail it. Otherwise 0."""
    crashes = slot.trial_starts - this_start_is_counted
    return crashes if crashes >= _MOST_CRASHES and not slot.confirmed else 0


def may_stand_in(running: Slot, active: Slot, state: State) -> bool:
    """Whether a model may go on running while the active one cannot: only for the same wearer."""
    return state.same_wearer(running, active) and state.subject_id in (None, running.subject_id)
