"""Means, intervals and paired differences, over subjects or folds."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean, stdev

from scipy.special import stdtr, stdtrit

from edge_training._compare.metrics import Metric
from edge_training._compare.results import Difference, Estimate, Interval
from edge_training._compare.studies import Study
from edge_training._scoring import proportion_interval, rate_interval

_SIGNIFICANCE = 0.05
_TIE = 1e-9


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _error(values: Sequence[float], by_subject: bool) -> float:
    """Folds share their training data, which widens the error (Nadeau and Bengio's correction)."""
    count = len(values)
    return stdev(values) * math.sqrt(1 / count + (0 if by_subject else 1 / (count - 1)))


def _interval(values: Sequence[float], by_subject: bool) -> Interval:
    """Student's t. Values that are all alike show nothing of their spread."""
    if len(values) < 2 or stdev(values) < _TIE:
        return None
    reach = float(stdtrit(len(values) - 1, 0.975)) * _error(values, by_subject)
    return [fmean(values) - reach, fmean(values) + reach]


def estimate(metric: Metric, seeds: Sequence[Study]) -> Estimate | None:
    """Seeds are averaged first: more of them add no EEG, and must not narrow an interval."""
    key = metric.key
    pooled = [study.pooled[key] for study in seeds if key in study.pooled]
    if not pooled:
        return None
    tables = [{u: own[key].value for u, own in s.units.items() if key in own} for s in seeds]
    units = dict.fromkeys(unit for table in tables for unit in table)
    by_unit = {unit: fmean(table[unit] for table in tables if unit in table) for unit in units}
    value, size = fmean(r.value for r in pooled), fmean(r.denominator for r in pooled)
    exact = (
        rate_interval(round(value * size), size)
        if metric.kind == "rate"
        else proportion_interval(round(value * size), round(size))
    )
    spread = _interval(list(by_unit.values()), seeds[0].by_subject)
    highest = 1.0 if metric.kind == "share" else math.inf
    by_seed = [
        (study.pooled[key].value if key in study.pooled else None)
        if metric.over or not table
        else fmean(table.values())
        for study, table in zip(seeds, tables, strict=True)
    ]
    known = [own for own in by_seed if own is not None]
    return Estimate(
        pooled=value,
        pooled_ci95=exact,
        mean=_mean(by_unit.values()),
        mean_ci95=spread and [max(0.0, spread[0]), min(highest, spread[1])],
        by_unit=by_unit,
        by_seed=by_seed,
        seed_sd=stdev(known) if len(known) > 1 else None,
    )


def _difference(
    metric: Metric, own: Estimate | None, reference: Estimate | None, by_subject: bool
) -> Difference | None:
    if not (own and reference):
        return None
    theirs = reference.by_unit
    by_unit = {unit: value - theirs[unit] for unit, value in own.by_unit.items() if unit in theirs}
    if not (values := list(by_unit.values())):
        return None
    interval, mean = _interval(values, by_subject), fmean(values)
    gains = [value if metric.kind == "share" else -value for value in values]
    better, worse = sum(gain > _TIE for gain in gains), sum(gain < -_TIE for gain in gains)
    p = (
        2 * float(stdtr(len(values) - 1, -abs(mean) / _error(values, by_subject)))
        if interval
        else 0
    )
    if metric.over or not interval:
        # Small counts are often all alike, which t takes for certainty. No sign test gives less.
        p = min(1.0, max(p, 2.0 ** (1 - better - worse)))
    return Difference(mean, interval, by_unit, better, worse, p)


def differences(
    metric: Metric, estimates: Sequence[Estimate | None], by_subject: bool
) -> list[Difference | None]:
    """Of each from the first, with a verdict by Holm's method."""
    found = [None, *(_difference(metric, own, estimates[0], by_subject) for own in estimates[1:])]
    ranked = sorted((own.p_value, i, own) for i, own in enumerate(found) if own)
    adjusted = 0.0
    for rank, (p, index, own) in enumerate(ranked):
        adjusted = min(1.0, max(adjusted, (len(ranked) - rank) * p))
        own = replace(own, p_holm=adjusted)
        if adjusted < _SIGNIFICANCE:
            better = (own.mean > 0) == (metric.kind == "share")
            own = replace(own, verdict="better" if better else "worse")
        found[index] = own
    return found
