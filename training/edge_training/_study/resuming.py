"""Runs the jobs of a study whose results are not yet on disk."""

from dataclasses import dataclass
from pathlib import Path

from edge_sdk._base import EdgeError, require
from edge_training._corpus import sweep_cache
from edge_training._fitting import find_device
from edge_training._progress import progress
from edge_training._study.executors import run_locally, run_on_cluster
from edge_training._study.jobs import FoldResult, Job, load_result, save_result


@dataclass(frozen=True)
class Machines:
    device: str = "auto"
    processes: int = 1
    cluster: str | None = None
    show: bool = False

    def __post_init__(self) -> None:
        require(self.processes >= 1, f"--jobs is {self.processes}; it must be at least 1.")
        if not self.cluster:
            find_device(self.device)


def run_jobs(
    work: list[Job], out: Path, machines: Machines
) -> list[tuple[Job, FoldResult | EdgeError]]:
    cluster, show = machines.cluster, machines.show
    on_gpu = not cluster and find_device(machines.device).type == "cuda"
    processes = 1 if on_gpu else machines.processes
    sweep_cache()
    out.mkdir(parents=True, exist_ok=True)
    files = [job.file(out) for job in work]
    results: dict[int, FoldResult | EdgeError] = {
        i: result for i, file in enumerate(files) if (result := load_result(file)) and work[i].kept
    }
    todo = {i: job for i, job in enumerate(work) if i not in results}
    finished = run_on_cluster(todo, cluster) if cluster and todo else run_locally(todo, processes)
    for i, result in progress(finished, "folds", show, total=len(work), initial=len(results)):
        results[i] = result
        if isinstance(result, FoldResult):
            save_result(files[i], result)
    return [(job, results[i]) for i, job in enumerate(work)]
