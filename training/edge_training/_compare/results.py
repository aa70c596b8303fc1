"""What `compare` finds. Field names are those of comparison.json."""

from dataclasses import dataclass
from typing import Literal

from edge_training._datasets import Origin

Interval = list[float] | None
"""The low and high ends at 95% confidence."""


@dataclass(frozen=True)
class Estimate:
    """One figure of one arm. Where there are several seeds, each value is their mean."""

    pooled: float
    pooled_ci95: Interval
    """Exact, and only for counted figures."""
    mean: float | None
    """Over the units: subjects, or the folds of a single subject."""
    mean_ci95: Interval
    by_unit: dict[str, float]
    by_seed: list[float | None]
    """Of the figure that the table shows."""
    seed_sd: float | None


@dataclass(frozen=True)
class Difference:
    """An arm less the reference, unit by unit."""

    mean: float
    ci95: Interval
    by_unit: dict[str, float]
    better: int
    worse: int
    p_value: float
    p_holm: float = 1.0
    """Allowing for the number of arms that are compared with the reference."""
    verdict: Literal["better", "worse", "undecided"] = "undecided"


@dataclass(frozen=True)
class Cost:
    parameters: int
    graph_bytes: int
    latency_ms: float


@dataclass(frozen=True)
class Arm:
    """Studies that differ only in their seed."""

    name: str
    model: str
    studies: list[str]
    seeds: list[int]
    settings: dict[str, object]
    """Those in which it differs from the reference."""
    figures: dict[str, Estimate]
    differences: dict[str, Difference]
    cost: Cost | None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    format: str = "seizure-edge-comparison"
    version: int = 1
    data: Origin
    task: str
    split: str
    paired_by: Literal["subject", "fold"]
    reference: str
    arms: list[Arm]
    hardware: str | None
    verdict: list[str]
    notes: list[str]
