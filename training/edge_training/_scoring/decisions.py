"""What a model said about a stretch of time, and the alarms that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass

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

    def within(self, part: Intervals) -> "Decisions":
        kept = part.holds(self.times - 0.001, self.times)
        return Decisions(
            self.tested & part, self.policy, self.times[kept], self.probabilities[kept]
        )

    def alarms(self, recipe: InputRecipe) -> list[tuple[float, float]]:
        """(time, end) of each alarm, by the runtime's own code. One ends when its votes do."""
        alarm, alarms, sounding = self.policy.start(recipe), [], False
        step, rate, k = recipe.step_seconds, recipe.sample_rate, self.policy.k
        for time, probability in zip(self.times.tolist(), self.probabilities.tolist(), strict=True):
            if alarm.update(round(time * rate), probability):
                alarms.append((time, time + step))
                sounding = True
            elif sounding := sounding and alarm.votes >= k:
                alarms[-1] = alarms[-1][0], time + step
        return alarms


def monitor_scorer(pipeline: Pipeline) -> Scorer:
    def score(corpus: Corpus, part: Intervals) -> tuple[Floats, Floats]:
        decisions = [
            (entry.start + event.time, event.probability)
            for entry in corpus.entries_in(part)
            for event in pipeline.replay(entry.open())
            if isinstance(event, Decision)
        ]
        times, probabilities = np.array(decisions, float).reshape(-1, 2).T
        kept = part.holds(times - corpus.input.window_seconds, times)
        return times[kept], probabilities[kept]

    return score
