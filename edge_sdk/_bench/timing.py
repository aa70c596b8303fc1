"""Times a monitor on synthetic samples that arrive in small chunks."""

import time
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from edge_sdk._backends import Runner
from edge_sdk._recordings import Samples
from edge_sdk._runtime import WINDOW, Pipeline, make_inference, open_path

CHUNK_SAMPLES = 32

_PACED_LEAD_SECONDS = 0.25


def _noise(channels: int) -> Iterator[Samples]:
    noise = np.random.default_rng(0).normal(0, 30, (61, channels, CHUNK_SAMPLES))
    return cycle(list(noise.astype(np.float32)))


class Stream:
    def __init__(self, pipeline: Pipeline) -> None:
        self._monitor = pipeline
        self._chunks = _noise(len(pipeline.channels))
        recipe = pipeline.manifest.input
        self._due, self._step = recipe.window_samples, recipe.step_samples
        self._position = 0

    def decide(self, paced: bool = False) -> float:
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
    """Stands in for a runner, and adds up the time that it takes."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self.seconds = runner, 0.0
        self.input_shape, self.output_shape = runner.input_shape, runner.output_shape

    def run(self, values: Samples) -> Samples:
        start = time.perf_counter()
        result = self._runner.run(values)
        self.seconds += time.perf_counter() - start
        return result


def stages_ms(pipeline: Pipeline, decisions: int) -> dict[str, float]:
    """Median time in each stage after the last sample, each called from Python by itself."""
    manifest, recipe = pipeline.manifest, pipeline.manifest.input
    timers = [_Timed(runner) for runner in pipeline.inference.runners]
    inference, alarm = make_inference(manifest, timers), manifest.alarm.start(recipe)
    path = open_path(recipe, recipe.channels, recipe.sample_rate, span=inference.span)
    chunks, ring, rows = _noise(len(recipe.channels)), path.ring(), list[list[float]]()
    while len(rows) < decisions:
        chunk, start = next(chunks), time.perf_counter()
        if not path.push(chunk, 0)[1] & WINDOW:
            continue
        pushed = time.perf_counter() - start
        for timer in timers:
            timer.seconds = 0.0
        if inference.feed(path.window_index, ring[path.window_slot :][: inference.span[0]]):
            start = time.perf_counter()
            alarm.update(path.position, 0.0)
            rows.append([pushed, *(t.seconds for t in timers), time.perf_counter() - start])
    names = ["signal_path", *(("frame_graph", "head_graph") if manifest.split else ("model",))]
    return dict(zip([*names, "alarm"], (np.median(rows, 0) * 1000).tolist(), strict=True))
