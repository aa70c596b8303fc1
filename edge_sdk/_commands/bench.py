"""Measure bundles' latency, CPU time and memory on this machine.

The exit status is 1 if a budget is exceeded.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from edge_sdk._backends import add_backend_option
from edge_sdk._base import EdgeError, as_json, require, warn
from edge_sdk._bench import Sensors, hardware
from edge_sdk._cli import add_json_option, print_result

SYSFS = Path("/sys")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundles", nargs="+", metavar="BUNDLE")
    parser.add_argument("--seconds", type=float, default=5.0, help="length of each pass (5)")
    parser.add_argument(
        "--max-latency-ms", type=float, metavar="MS", help="budget for p99, in both passes"
    )
    parser.add_argument("--max-memory-mb", type=float, metavar="MB", help="budget for peak memory")
    parser.add_argument(
        "--no-service", action="store_true", help="leave out `device run` at the real pace"
    )
    add_backend_option(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    require(0 < args.seconds <= 86400, "--seconds must be above 0, up to a day.")
    for budget in (args.max_latency_ms, args.max_memory_mb):
        require(budget is None or budget > 0, "A budget must be a positive number.")
    results = [_measure(bundle, args) for bundle in args.bundles]
    exceeded = [
        f"{result['bundle']} is over budget: {value:.3g} {unit} against {budget:g}"
        for result in results
        for value, budget, unit in (
            (
                max(result[key]["p99"] for key in ("latency_ms", "paced_latency_ms")),
                args.max_latency_ms,
                "ms at p99",
            ),
            (
                max(part["peak_memory_mb"] for part in (result, *result["service"])),
                args.max_memory_mb,
                "MB",
            ),
        )
        if budget is not None and value > budget
    ]
    machine = hardware(SYSFS)
    report = {"hardware": machine, "bundles": results, "exceeded": exceeded}
    print_result(args, report, "\n".join([f"Hardware: {machine}", *_table(results), *exceeded]))
    return int(bool(exceeded))


def _measure(bundle: str, args: argparse.Namespace) -> dict[str, Any]:
    command = [
        sys.executable,
        "-m",
        "edge_sdk._bench.worker",
        bundle,
        args.backend,
        str(args.seconds),
    ]
    with tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as worker:
            assert worker.stdout is not None
            worker.stdout.readline()
            cold_start = time.perf_counter() - start
            with Sensors(SYSFS) as sensors:
                output = worker.stdout.read()
        errors.seek(0)
        if worker.returncode:
            raise EdgeError(
                errors.read().strip().rpartition("\n")[2] or f"Measuring {bundle} was killed."
            )
    sizes = {"cold_start_ms": 1000 * cold_start, "bundle_bytes": Path(bundle).stat().st_size}
    result = {"bundle": bundle, **json.loads(output.splitlines()[-1]), **sizes, **sensors.summary()}
    return result | {"service": [] if args.no_service else _service(bundle, args)}


def _service(bundle: str, args: argparse.Namespace) -> list[dict[str, Any]]:
    (entry,) = entry_points(group="edge_sdk.benches", name="service")
    try:
        return as_json(entry.load()(bundle, args.backend, args.seconds))
    except EdgeError as error:
        warn(f"The service was not measured with {bundle}. {error}")
        return []


def _column(result: dict[str, Any]) -> dict[str, str]:
    cells = {
        "": Path(result["bundle"]).name,
        "Model": f"{result['model']}, {result['precision']}",
        "Backend": result["backend"],
    }
    for cost in result["service"]:
        title = f"Service, frames of {cost['samples_per_frame']}"
        cells[f"{title}, CPU s/h"] = f"{cost['cpu_seconds_per_hour']:.1f}"
        cells[f"{title}, cat's s/h"] = f"{cost['cat_cpu_seconds_per_hour']:.1f}"
        cells[f"{title}, MB"] = f"{cost['peak_memory_mb']:.0f}"
    for key, title in (("latency_ms", "Back to back"), ("paced_latency_ms", "At the real pace")):
        cells[f"{title}, decisions"] = str(result[key]["count"])
        cells |= {
            f"{title}, {p}, ms": f"{result[key][p]:.3f}" for p in ("p50", "p90", "p99", "max")
        }
    cells |= {
        f"Stage: {name.replace('_', ' ')}, ms": f"{ms:.3f}"
        for name, ms in result["stages_ms"].items()
    }
    cells["Back to back, CPU s/h"] = f"{result['cpu_seconds_per_hour']:.2f}"
    cells["Peak memory, MB"] = f"{result['peak_memory_mb']:.0f}"
    cells["Cold start, ms"] = f"{result['cold_start_ms']:.0f}"
    cells["Bundle, kB"] = f"{result['bundle_bytes'] / 1000:.0f}"
    cells |= {f"Power, {rail}, mW": f"{mw:.0f}" for rail, mw in result["mean_power_mw"].items()}
    return cells | {
        f"Hottest, {zone}, °C": f"{c:.1f}" for zone, c in result["max_temperature_c"].items()
    }


def _table(results: list[dict[str, Any]]) -> list[str]:
    columns = [_column(result) for result in results]
    if len({column[""] for column in columns}) < len({result["bundle"] for result in results}):
        columns = [c | {"": result["bundle"]} for c, result in zip(columns, results, strict=True)]
    width = 2 + max(len(cell) for column in columns for cell in column.values())
    titles = dict.fromkeys(title for column in columns for title in column)
    return [
        f"{title:33}" + "".join(f"{c.get(title, '-'):>{width}}" for c in columns)
        for title in titles
    ]
