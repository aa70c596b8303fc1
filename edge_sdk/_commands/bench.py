"""Measure bundles' latency, CPU time and memory on this machine.

The exit status is 1 if a budget is exceeded.
"""

import argparse
from pathlib import Path

from edge_sdk._backends import add_backend_option
from edge_sdk._base import as_json
from edge_sdk._bench import SYSFS, Benchmark, bench
from edge_sdk._cli import add_json_option, print_result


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
    results = [
        bench(
            bundle,
            seconds=args.seconds,
            backend=args.backend,
            service=not args.no_service,
            max_latency_ms=args.max_latency_ms,
            max_memory_mb=args.max_memory_mb,
            _sysfs=SYSFS,
        )
        for bundle in args.bundles
    ]
    machine, exceeded = results[0].hardware, [line for own in results for line in own.exceeded]
    shared = {"hardware": machine, "exceeded": exceeded}
    bundles = [{k: v for k, v in as_json(own).items() if k not in shared} for own in results]
    text = "\n".join([f"Hardware: {machine}", *_table(results), *exceeded])
    print_result(args, {**shared, "bundles": bundles}, text)
    return int(bool(exceeded))


def _column(result: Benchmark) -> dict[str, str]:
    cells = {
        "": Path(result.bundle).name,
        "Model": f"{result.model}, {result.precision}",
        "Backend": result.backend,
    }
    for cost in result.service:
        title = f"Service, frames of {cost.samples_per_frame}"
        cells[f"{title}, CPU s/h"] = f"{cost.cpu_seconds_per_hour:.1f}"
        cells[f"{title}, cat's s/h"] = f"{cost.cat_cpu_seconds_per_hour:.1f}"
        cells[f"{title}, MB"] = f"{cost.peak_memory_mb:.0f}"
    for latency, title in (
        (result.latency_ms, "Back to back"),
        (result.paced_latency_ms, "At the real pace"),
    ):
        cells[f"{title}, decisions"] = str(latency.count)
        cells |= {
            f"{title}, {p}, ms": f"{getattr(latency, p):.3f}" for p in ("p50", "p90", "p99", "max")
        }
    cells |= {
        f"Stage: {name.replace('_', ' ')}, ms": f"{ms:.3f}" for name, ms in result.stages_ms.items()
    }
    cells["Back to back, CPU s/h"] = f"{result.cpu_seconds_per_hour:.2f}"
    cells["Peak memory, MB"] = f"{result.peak_memory_mb:.0f}"
    cells["Cold start, ms"] = f"{result.cold_start_ms:.0f}"
    cells["Bundle, kB"] = f"{result.bundle_bytes / 1000:.0f}"
    cells |= {f"Power, {rail}, mW": f"{mw:.0f}" for rail, mw in result.mean_power_mw.items()}
    return cells | {
        f"Hottest, {zone}, °C": f"{c:.1f}" for zone, c in result.max_temperature_c.items()
    }


def _table(results: list[Benchmark]) -> list[str]:
    columns = [_column(result) for result in results]
    if len({column[""] for column in columns}) < len({result.bundle for result in results}):
        columns = [c | {"": result.bundle} for c, result in zip(columns, results, strict=True)]
    width = 2 + max(len(cell) for column in columns for cell in column.values())
    titles = dict.fromkeys(title for column in columns for title in column)
    return [
        f"{title:33}" + "".join(f"{c.get(title, '-'):>{width}}" for c in columns)
        for title in titles
    ]
