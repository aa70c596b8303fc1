"""Runs jobs here, in local processes or on a Dask cluster. Results come as jobs finish."""

import multiprocessing
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace

from edge_sdk._base import EdgeError
from edge_training._study.jobs import FoldResult, Job, run_job

Finished = Iterator[tuple[int, FoldResult | EdgeError]]

_CONNECT_SECONDS = 15


def _attempt(job: Job) -> FoldResult | EdgeError:
    """One subject's lack of data must not end a study of many."""
    try:
        return run_job(job)
    except EdgeError as error:
        return error


def run_locally(jobs: dict[int, Job], processes: int) -> Finished:
    if min(processes, len(jobs)) <= 1:
        yield from ((index, _attempt(job)) for index, job in jobs.items())
        return
    pool = ProcessPoolExecutor(min(processes, len(jobs)), multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(_attempt, job): index for index, job in jobs.items()}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    except BrokenProcessPool:
        raise EdgeError(
            "A worker process died, perhaps for lack of memory. Finished folds are kept: "
            "run again, with fewer --jobs."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: dict[int, Job], address: str) -> Finished:
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise EdgeError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        ranks = ranks_on_hosts(list(client.nthreads()))
        futures = {client.submit(_on_worker, job, ranks, pure=False): i for i, job in jobs.items()}
        try:
            for future, result in distributed.as_completed(futures, with_results=True):
                yield futures[future], result
        except distributed.KilledWorker:
            raise EdgeError(
                "One fold keeps killing its workers, perhaps for lack of memory. Finished folds "
                "are kept: give the workers more, and run again."
            ) from None


def ranks_on_hosts(workers: list[str]) -> dict[str, int]:
    """Numbers the workers of each host from 0, so that each can take a GPU of its own."""
    seen: Counter[str] = Counter()
    ranks = {}
    for worker in sorted(workers):
        host = worker.rpartition(":")[0]
        ranks[worker] = seen[host]
        seen[host] += 1
    return ranks


def _on_worker(job: Job, ranks: dict[str, int]) -> FoldResult | EdgeError:
    import distributed
    import torch

    if job.device in ("auto", "cuda") and (gpus := torch.cuda.device_count()):
        address = distributed.get_worker().address
        if address not in ranks:  # joined after the study began
            ranks = ranks_on_hosts(list(distributed.get_client().nthreads()))
        job = replace(job, device=f"cuda:{ranks[address] % gpus}")
    return _attempt(job)
