"""Rates, their exact 95% intervals, and the test against chance."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv, gammaincinv

Luck = tuple[float, ...]
"""The probability of 0, 1, 2, … hits by chance."""


def roc(labels: NDArray[np.bool_], scores: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """False and true positive rates at every threshold."""
    _, ranks = np.unique(-scores, return_inverse=True)
    counts = (np.append(0, np.bincount(ranks, weights).cumsum()) for weights in (~labels, labels))
    return tuple(count / count[-1] for count in counts)


def auc(labels: NDArray[np.bool_], scores: NDArray[np.float64]) -> float | None:
    if labels.all() or not labels.any():
        return None
    false, true = roc(labels, scores)
    return float(np.diff(false) @ (true[1:] + true[:-1]) / 2)


def balanced_accuracy(labels: NDArray[np.bool_], right: NDArray[np.bool_]) -> float | None:
    if labels.all() or not labels.any():
        return None
    return float(right[labels].mean() + right[~labels].mean()) / 2


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def proportion_interval(hits: int, trials: int) -> list[float] | None:
    """Clopper-Pearson."""
    if not trials:
        return None
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1.0
    return [float(low), float(high)]


def rate_interval(count: int, hours: float) -> list[float] | None:
    """Garwood's, for a Poisson count."""
    if not hours:
        return None
    low = gammaincinv(count, 0.025) if count else 0.0
    return [float(low / hours), float(gammaincinv(count + 1, 0.975) / hours)]


def chance_of_alarm(alarms_per_hour: float, seconds: float) -> float:
    """That a random predictor with this rate raises an alarm in a stretch this long."""
    return -math.expm1(-alarms_per_hour * seconds / 3600)


def random_hits(chances: Iterable[float]) -> list[Luck]:
    """Each seizure is hit with its own known chance; if all are equal, B2-ViT's Eq. 15."""
    return [(1 - chance, chance) for chance in chances]


def p_value(hits: int, parts: Iterable[Luck]) -> float:
    """Of `hits` or more in all, from independent parts."""
    distribution = np.ones(1)
    for part in parts:
        distribution = np.convolve(distribution, part)
    return min(1.0, float(distribution[hits:].sum()))
