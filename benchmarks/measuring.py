"""Timing, scratch space and tables, shared by the benchmarks."""

import resource
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from edge_sdk._bench import hardware

SCRATCH = Path(__file__).parents[1] / "build" / "benchmarks"


def cpu_seconds() -> float:
    """With those of finished children. It leaves out a busy machine's other work."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def timed(action: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    action()
    return clock() - start


def interleaved_ms(actions: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median CPU times, the actions taking turns. Each runs once before, to warm caches."""
    times = [
        [(action(), timed(action, cpu_seconds))[1] for action in actions.values()]
        for _ in range(rounds)
    ]
    return dict(zip(actions, 1000 * np.median(times, 0), strict=True))


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Markdown, printed row by row as the results come."""
    cells = list(headings)
    print(f"\n| {' | '.join(cells)} |\n{'|---' * len(cells)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def print_hardware() -> None:
    print(f"Hardware: {hardware(Path('/sys'))}")
