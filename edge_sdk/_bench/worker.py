"""Measures one bundle in a fresh process, so that start-up and memory are its own.

Prints a line once the bundle is loaded, and then the result as JSON.
"""

import json
import re
import resource
import sys
import time
from pathlib import Path
from typing import Any

from edge_sdk import EdgeError
from edge_sdk._bundle import read_bundle
from edge_sdk._runtime import Pipeline

_WARM_UP_DECISIONS = 5


def peak_memory_mb() -> float:
    if sys.platform == "darwin":  # which has no /proc, and counts this in bytes
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, getrusage would report the parent's peak, which a process keeps across exec.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def measure(pipeline: Pipeline, seconds: float) -> dict[str, Any]:
    from edge_sdk._bench.timing import Stream, percentiles_ms, stages_ms

    stream, step_seconds = Stream(pipeline), pipeline.manifest.input.step_seconds

    def latencies(paced: bool) -> list[float]:
        deadline, times = time.monotonic() + seconds, list[float]()
        while len(times) < 3 or (time.monotonic() < deadline and len(times) < 20_000):
            times.append(stream.decide(paced))
        return times

    for _ in range(_WARM_UP_DECISIONS):
        stream.decide()
    start = time.process_time()
    back_to_back = latencies(paced=False)
    cpu_seconds = time.process_time() - start
    return {
        "model": pipeline.manifest.model,
        "precision": pipeline.manifest.precision,
        "backend": pipeline.backend,
        "backend_reason": pipeline.backend_reason,
        "latency_ms": percentiles_ms(back_to_back),
        "paced_latency_ms": percentiles_ms(latencies(paced=True)),
        "stages_ms": stages_ms(pipeline, min(200, len(back_to_back))),
        "cpu_seconds_per_hour": 3600 * cpu_seconds / (len(back_to_back) * step_seconds),
        "peak_memory_mb": peak_memory_mb(),
    }


if __name__ == "__main__":
    try:
        loaded = Pipeline(read_bundle(sys.argv[1]), sys.argv[2])
        print("loaded", flush=True)
        print(json.dumps(measure(loaded, float(sys.argv[3]))))
    except EdgeError as error:
        sys.exit(str(error))
