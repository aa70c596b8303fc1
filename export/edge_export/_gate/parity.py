"""The gate between a float model and its bundle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_training._scoring import auc

MAX_AUC_LOSS, MIN_AGREEMENT, MAX_MEAN_CHANGE = 0.005, 0.99, 0.05
NEGLIGIBLE_CHANGE = 0.02
"""A window this near the threshold, or another window, may cross it by rounding alone."""
_SLACK_ODDS, _SLACK_SHARE = 1.3, 0.1


@dataclass(frozen=True)
class Parity:
    auc: float | None
    """None if the windows are all of one class."""
    accuracy: float
    agreement: float
    largest_change: float
    faults: tuple[str, ...]


def compare(
    labels: NDArray[np.bool_],
    exact: NDArray[np.float64],
    got: NDArray[np.float64],
    threshold: float,
) -> Parity:
    def area(probabilities: NDArray[np.float64]) -> float:
        return auc(labels, probabilities) or 0.0

    def agreement(probabilities: NDArray[np.float64]) -> float:
        return float(np.mean((probabilities >= threshold) == (exact >= threshold)))

    change = np.abs(got - exact)
    material = np.where(change > NEGLIGIBLE_CHANGE, got, exact)
    faults = []
    if area(exact) - max(area(got), area(material)) > MAX_AUC_LOSS:
        faults.append(f"AUC falls from {area(exact):.3f} to {area(got):.3f}")
    if agreement(material) < MIN_AGREEMENT:
        faults.append(f"only {agreement(got):.1%} of decisions agree")
    if change.mean() > MAX_MEAN_CHANGE:
        faults.append(f"probabilities move by {change.mean():.2f} on average")
    faults += new_false_alarms(exact[~labels], got[~labels], threshold)
    accuracy = float(np.mean((got >= threshold) == labels))
    return Parity(auc(labels, got), accuracy, agreement(got), float(change.max()), tuple(faults))


def new_false_alarms(
    exact: NDArray[np.float64], got: NDArray[np.float64], threshold: float
) -> list[str]:
    """On background windows. One in a hundred moves no average, yet sounds all day.

    The float model is given a slightly lower threshold, in odds, so that rounding is no fault.
    """
    lowered = threshold / (threshold + (1 - threshold) * _SLACK_ODDS)
    after = int((got >= threshold).sum())
    if after <= (1 + _SLACK_SHARE) * (exact >= lowered).sum():
        return []
    before = (exact >= threshold).sum()
    return [f"background windows above the threshold rise from {before} to {after} of {len(got)}"]
