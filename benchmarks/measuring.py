"""Timing, scratch space and tables, shared by the benchmarks."""

import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from edge_sdk._bench import hardware

SCRATCH = Path(__file__).parents[1] / "build" / "benchmarks"


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def interleaved_ms(actions: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median times, the actions taking turns. Each runs once unmeasured first, to warm caches."""
    times = [[(action(), timed(action))[1] for action in actions.values()] for _ in range(rounds)]
    return dict(zip(actions, 1000 * np.median(times, 0), strict=True))


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Markdown, printed row by row as the results come."""
    cells = list(headings)
    print(f"\n| {' | '.join(cells)} |\n{'|---' * len(cells)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_hardware() -> None:
    print(f"Hardware: {hardware(Path('/sys'))}")
