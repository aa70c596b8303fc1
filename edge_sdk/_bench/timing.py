"""Times a monitor on synthetic samples that arrive in small chunks."""

import time
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from edge_sdk._runtime import Pipeline

CHUNK_SAMPLES = 32

_PACED_LEAD_SECONDS = 0.25


class Stream:
    def __init__(self, pipeline: Pipeline) -> None:
        self._monitor = pipeline
        noise = np.random.default_rng(0).normal(0, 30, (61, len(pipeline.channels), CHUNK_SAMPLES))
        self._chunks = cycle(list(noise.astype(np.float32)))
        recipe = pipeline.manifest.input
        self._due, self._step = recipe.window_samples, recipe.step_samples
        self._position = 0

    def decide(self, paced: bool = False, before_last: Callable[[], None] | None = None) -> float:
        """Feed the samples up to the next decision; returns the seconds the last chunk took."""
        push, chunks, rate = self._monitor.push, self._chunks, self._monitor.sample_rate
        whole, rest = divmod(self._due - self._position - 1, CHUNK_SAMPLES)
        lead = min(whole, round(_PACED_LEAD_SECONDS * rate / CHUNK_SAMPLES) - 1) if paced else 0
        for _ in range(whole - max(0, lead)):
            push(next(chunks))
        for _ in range(lead):
            time.sleep(CHUNK_SAMPLES / rate)
            push(next(chunks))
        last = next(chunks)[:, : rest + 1]
        if paced:
            time.sleep(CHUNK_SAMPLES / rate)
        if before_last:
            before_last()
        start = time.perf_counter()
        events = push(last)
        elapsed = time.perf_counter() - start
        if not events:
            raise RuntimeError("the timed chunk led to no decision")
        self._position, self._due = self._due, self._due + self._step
        return elapsed


def percentiles_ms(seconds: list[float]) -> dict[str, float]:
    values = np.percentile(seconds, [50, 90, 99, 100]) * 1000
    return {
        **dict(zip(("p50", "p90", "p99", "max"), values.tolist(), strict=True)),
        "count": len(seconds),
    }


class _Timed:
    """Stands in for an object, and adds up the time that one of its methods takes."""

    def __init__(self, inner: Any, method: str) -> None:
        self._inner, self.seconds = inner, 0.0
        original = getattr(inner, method)

        def timed(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = original(*arguments)
            self.seconds += time.perf_counter() - start
            return result

        setattr(self, method, timed)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


def stages_ms(pipeline: Pipeline, stream: Stream, decisions: int) -> dict[str, float]:
    """Median time in each stage after the last sample. Leaves the monitor instrumented."""
    target: Any = pipeline
    names = ("frame_graph", "head_graph") if pipeline.manifest.split else ("model",)
    timers = {"signal_path": _Timed(pipeline.path, "push")}
    timers |= {
        name: _Timed(r, "run") for name, r in zip(names, pipeline.inference.runners, strict=True)
    }
    timers["alarm"] = _Timed(pipeline.alarm, "update")
    target.path, *target.inference.runners, target.alarm = timers.values()

    def restart() -> None:
        for timer in timers.values():
            timer.seconds = 0.0

    rows = []
    for _ in range(decisions):
        stream.decide(before_last=restart)
        rows.append([timer.seconds for timer in timers.values()])
    return dict(zip(timers, (np.median(rows, 0) * 1000).tolist(), strict=True))
