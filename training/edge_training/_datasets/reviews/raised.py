"""The events of a recording that need a verdict, and which row of a table is whose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from edge_sdk._recordings import LEAD_SECONDS, Clip, EventKind
from edge_training._datasets.ledger import Review

_LAPSE_SECONDS = 10.0
_BEFORE_PRESS_SECONDS, _NEAR_SECONDS, _CANCEL_SECONDS = 30.0, 30.0, 300.0


@dataclass(frozen=True)
class Raised:
    kind: EventKind
    time: float
    onset: float
    end: float
    """With `onset`, a first guess at its cause."""
    cancelled: bool = False


def alarming_spans(clip: Clip) -> list[tuple[float, float]]:
    """The first and last positive decision of each run that carried a vote, silenced or not."""
    model, decisions = clip.model, clip.decisions
    if not model:
        return []
    runs: list[tuple[float, float, bool]] = []
    for time, probability, votes in zip(
        decisions.time, decisions.probability, decisions.votes, strict=True
    ):
        if probability >= model.threshold or votes >= model.k:
            goes_on = runs and time - runs[-1][1] <= max(_LAPSE_SECONDS, 2 * model.step_seconds)
            first, _, carried = runs.pop() if goes_on else (time, time, False)
            runs.append((first, time, carried or votes >= model.k))
    return [(first, last) for first, last, carried in runs if carried]


def raised_in(clip: Clip) -> list[Raised]:
    """A press that cancels an alarm is a remark on that alarm. It is no verdict."""
    runs, raised = alarming_spans(clip), list[Raised]()
    half = clip.model.window_seconds / 2 if clip.model else 0.0
    for event in sorted(clip.events, key=lambda event: event.time):
        time, alarms = event.time, [i for i, own in enumerate(raised) if own.kind == "alarm"]
        if event.kind == "alarm":
            around = (run for run in runs if run[0] - 0.01 <= time <= run[1] + 0.01)
            first, last = next(around, (time, time))
            raised.append(Raised("alarm", time, max(0.0, first - half), max(time, last - half)))
        elif (
            event.kind == "button_cancel"
            and alarms
            and time - raised[alarms[-1]].time <= _CANCEL_SECONDS
        ):
            raised[alarms[-1]] = replace(raised[alarms[-1]], cancelled=True)
        else:
            raised.append(Raised(event.kind, time, max(0.0, time - _BEFORE_PRESS_SECONDS), time))
    return raised


def reviews_for(raised: Sequence[Raised], reviews: Sequence[Review]) -> list[Review | None]:
    """A reviewer may move a row off its event, so the nearest are paired first, and each once.

    An alarm that is left over takes a verdict within whose span it was raised.
    """
    pairs = [
        (
            max(0.0, review.onset - event.time, event.time - review.end),
            abs(review.onset - event.onset) + abs(review.end - event.end),
            i,
            j,
        )
        for i, event in enumerate(raised)
        for j, review in enumerate(reviews)
        if _earliest(event) <= review.end and review.onset <= event.end + _NEAR_SECONDS
    ]
    chosen: dict[int, int] = {}
    for _, _, i, j in sorted(pairs, key=lambda pair: (pair[1] > 0.3, *pair)):
        if i not in chosen and j not in chosen.values():
            chosen[i] = j
    for distance, _, i, j in pairs:
        if not distance and raised[i].kind == "alarm":
            chosen.setdefault(i, j)
    return [reviews[chosen[i]] if i in chosen else None for i in range(len(raised))]


def _earliest(event: Raised) -> float:
    is_alarm = event.kind == "alarm"
    return event.onset - _NEAR_SECONDS if is_alarm else event.time - LEAD_SECONDS[event.kind]
