"""Chooses threshold and k-of-n for a false-alarm budget, on validation data."""

from dataclasses import replace

from edge_sdk._bundle import AlarmPolicy
from edge_training._corpus import Corpus
from edge_training._scoring.decisions import Decisions
from edge_training._scoring.tally import Tally

THRESHOLDS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99)

_VOTES = ((2, 3), (3, 4), (4, 5), (6, 8), (8, 10))


def choose_policy(
    corpus: Corpus, validation: Decisions, budget: float
) -> tuple[AlarmPolicy, list[str]]:
    """The most sensitive policy within `budget` false alarms an hour, and any caveats.

    Among equals, the fewest false alarms win, and then the policy nearest the recipe's own.
    """
    own, candidates = validation.policy, []
    for threshold in dict.fromkeys([own.threshold, *THRESHOLDS]):
        for k, n in dict.fromkeys([(own.k, own.n), *_VOTES]):
            policy = replace(own, threshold=threshold, k=k, n=n)
            events = Tally(corpus, (replace(validation, policy=policy),)).events
            false = len(events.false_alarms)
            excess = max(0.0, false - budget * events.hours)
            rank = excess, -events.hits, false, abs(threshold - own.threshold) + abs(n - own.n) / 10
            candidates.append((rank, policy, events))
    (excess, *_), policy, events = min(candidates, key=lambda candidate: candidate[0])
    notes = []
    # The rule of three: no event in H hours bounds a rate at 3 / H, with 95% confidence.
    if events.hours < 3 / budget:
        notes.append(
            f"Too few hours to support {budget:g} false alarms an hour: validation has "
            f"{events.hours:.1f} h, and even with no false alarm it would take {3 / budget:.0f} h."
        )
    if excess:
        notes.append(f"No alarm policy kept to {budget:g} false alarms an hour on validation data.")
    if not events.hits:
        notes.append("Within the false-alarm budget, no validation seizure raised an alarm.")
    return policy, notes
