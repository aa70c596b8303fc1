"""What training does about a device's clips, and the false alarms that a reviewer marked."""

from edge_training._corpus import Corpus, windows_in
from edge_training._fitting.sampling import Mixture, with_share
from edge_training._intervals import Intervals, between
from edge_training._scoring import Decisions

_REJECTED_SHARE = 0.5


def showing_a_rate(corpus: Corpus, pool: Intervals, inherited: bool) -> tuple[Intervals, list[str]]:
    """The part that may set a threshold, and caveats. Clips were picked by the model's alarms."""
    picked = (pool & corpus.excerpts) - corpus.positive
    if not picked:
        return pool, []
    why = "A device's clips show no true rate of false alarms"
    if inherited or (pool - picked) & corpus.negative:
        return pool - picked, [
            f"{why}, so they teach the model but are not counted for its budget."
        ]
    return pool, [f"{why}, yet set this threshold. Add continuous recordings to measure it."]


def with_corrections(background: Mixture, corpus: Corpus, part: Intervals) -> Mixture:
    """They are a few windows among minutes, and would seldom be drawn by chance."""
    rejected = windows_in(corpus, part & corpus.rejected, 1)
    return with_share(background, rejected, _REJECTED_SHARE) if rejected else background


def correction_notes(corpus: Corpus, on_rejected: Decisions) -> list[str]:
    if not (spans := list(on_rejected.tested)):
        return []
    alarms = [time for time, _ in on_rejected.alarms(corpus.input)]
    left = sum(between(*span).holds(alarms, alarms).any() for span in spans)
    advice = " More instances, or more --epochs, may help." * bool(left)
    return [
        f"Of {len(spans)} stretches marked as no seizure, {left} still raise an alarm. They shaped "
        f"the model, so only later signal can show what it has learnt.{advice}"
    ]
