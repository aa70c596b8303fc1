"""What a model said about a stretch of time, and the alarms that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from edge_sdk import Decision
from edge_sdk._bundle import AlarmPolicy, InputRecipe
from edge_sdk._runtime import Pipeline
from edge_training._corpus import Corpus
from edge_training._intervals import Intervals

Floats = NDArray[np.float64]

Scorer = Callable[[Corpus, Intervals], tuple[Floats, Floats]]
"""Gives the end times and probabilities of the windows that lie in a part of a corpus."""


@dataclass(frozen=True)
class Decisions:
    tested: Intervals
    policy: AlarmPolicy
    times: Floats
    probabilities: Floats
    learnt: Intervals = field(default_factory=Intervals, kw_only=True)
    """The time that the model was trained or validated on."""

    @property
    def positives(self) -> NDArray[np.bool_]:
        return self.probabilities >= self.policy.threshold

    def within(self, part: Intervals) -> "Decisions":
        kept = part.holds(self.times - 0.001, self.times)
        return replace(
            self,
            tested=self.tested & part,
            times=self.times[kept],
            probabilities=self.probabilities[kept],
        )

    def alarms(self, recipe: InputRecipe) -> list[tuple[float, float]]:
        """(time, end) of each alarm, by the runtime's own code. One ends when its votes do."""
        alarm, alarms, sounding = self.policy.start(recipe), [], False
        step, rate, k = recipe.step_seconds, recipe.sample_rate, self.policy.k
        # A decision with no positive among the last n + 1 changes nothing, and most are such.
        positives = np.pad(np.cumsum(self.positives), (self.policy.n + 1, 0))
        live = positives[self.policy.n + 1 :] > positives[: len(self.times)]
        for time, probability in np.column_stack([self.times, self.probabilities])[live].tolist():
            if alarm.update(round(time * rate), probability):
                alarms.append((time, time + step))
                sounding = True
            elif sounding := sounding and alarm.votes >= k:
                alarms[-1] = alarms[-1][0], time + step
        return alarms


@dataclass(frozen=True)
class Marked(Decisions):
    """Another tool's events: its alarms are given, and its decisions are whether one sounds."""

    events: tuple[tuple[float, float], ...]

    def alarms(self, recipe: InputRecipe) -> list[tuple[float, float]]:
        return list(self.events)


def monitor_scorer(pipeline_for: Callable[[tuple[str, ...]], Pipeline]) -> Scorer:
    """`pipeline_for` is given each recording's montage."""

    def score(corpus: Corpus, part: Intervals) -> tuple[Floats, Floats]:
        decisions = [
            (entry.start + event.time, event.probability)
            for entry in corpus.entries_in(part)
            for event in pipeline_for(corpus.montages[entry.name]).replay(entry.open())
            if isinstance(event, Decision)
        ]
        times, probabilities = np.array(decisions, float).reshape(-1, 2).T
        kept = part.holds(times - corpus.input.window_seconds, times)
        return times[kept], probabilities[kept]

    return score
