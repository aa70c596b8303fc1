"""Runs jobs here, in local processes or on a Dask cluster. Results come as jobs finish."""

import multiprocessing
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from typing import Any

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
        ranks = _ranks(client)
        futures = {client.submit(_on_worker, job, ranks, pure=False): i for i, job in jobs.items()}
        try:
            for future, result in distributed.as_completed(futures, with_results=True):
                yield futures[future], result
        except distributed.KilledWorker:
            raise EdgeError(
                "One fold keeps killing its workers, perhaps for lack of memory. Finished folds "
                "are kept: give the workers more, and run again."
            ) from None


def ranks_on_hosts(visible_gpus: Mapping[str, str | None]) -> dict[str, int]:
    """Numbers from 0 the workers of a host that see the same GPUs, so each can take its own.

    dask-cuda and Slurm give every worker a list of its own, whose first GPU is the one meant.
    """
    seen: Counter[tuple[str, str | None]] = Counter()
    ranks = {}
    for worker, gpus in sorted(visible_gpus.items()):
        peers = worker.rpartition(":")[0], gpus
        ranks[worker] = seen[peers]
        seen[peers] += 1
    return ranks


def _ranks(client: Any) -> dict[str, int]:
    return ranks_on_hosts(client.run(os.getenv, "CUDA_VISIBLE_DEVICES", on_error="ignore"))


def _on_worker(job: Job, ranks: dict[str, int]) -> FoldResult | EdgeError:
    import distributed
    import torch

    if job.device in ("auto", "cuda") and (gpus := torch.cuda.device_count()):
        address = distributed.get_worker().address
        if address not in ranks:  # joined after the study began
            ranks = _ranks(distributed.get_client())
        job = replace(job, device=f"cuda:{ranks[address] % gpus}")
    return _attempt(job)
