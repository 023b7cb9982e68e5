"""Run cells in this process, in local processes, or on Dask. A death loses only its own cell."""

import multiprocessing
import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from osud_env._checks import brief
from osud_env._extras import require
from osud_env._progress import report
from osud_env._types import Json
from osud_env.benchmark._sweeps.cells import Job, run_cell

Outcomes = Iterator[tuple[str, Json]]

NO_WORKER_SECONDS = 1800.0  # long enough for a cluster's queue


def run_serially(jobs: Mapping[str, Job]) -> Outcomes:
    return ((key, run_cell(job)) for key, job in jobs.items())


def run_locally(jobs: Mapping[str, Job], workers: int) -> Outcomes:
    """Each worker is a pool of its own, since a death breaks a whole pool."""
    waiting = iter(jobs.items())
    running: dict[Future[Json], tuple[str, ProcessPoolExecutor]] = {}
    pools: list[ProcessPoolExecutor] = []
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)

    def start(pool: ProcessPoolExecutor | None) -> None:
        if not (item := next(waiting, None)):
            return
        while True:
            if pool is None:
                pool = ProcessPoolExecutor(1, context, _start_worker, (lifeline,))
                pools.append(pool)
            try:
                running[pool.submit(run_cell, item[1])] = item[0], pool
                return
            except BrokenProcessPool:
                pool = None

    try:
        for _ in range(workers):
            start(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, pool = running.pop(future)
                start(pool)
                yield key, _outcome(future)
    finally:
        held.close()
        for pool in pools:
            pool.shutdown(cancel_futures=True)


def _start_worker(lifeline: Any) -> None:
    """A worker ends as soon as its sweep does, even one killed outright."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # an agent's prints must not mix with the results
    os.environ["OMP_NUM_THREADS"] = "1"
    threading.Thread(target=watch, daemon=True).start()


def run_on_dask(jobs: Mapping[str, Job], address: str, incidents: list[str]) -> Outcomes:
    """Dask gives a dead worker's cell to another. The death is added to `incidents`."""
    require("cluster")
    import distributed

    try:
        client: Any = distributed.Client(address, timeout=15, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ValueError(f"Cannot reach a Dask scheduler at {brief(address)}: {error}") from None
    with client:
        prefix = f"osud{uuid.uuid4().hex}"

        def cell(job: bytes) -> Json:
            return run_cell(pickle.loads(job))

        cell.__name__ = prefix  # Dask names tasks after their function
        executor = client.get_executor(pure=False)
        # As bytes, since Dask takes dataclasses apart and delivers arrays unaligned and read-only.
        running = {executor.submit(cell, pickle.dumps(job)): key for key, job in jobs.items()}
        seen_worker = time.monotonic()
        while running:
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), _outcome(future)
            if client.status == "running" and client.nthreads():
                seen_worker = time.monotonic()
            waited = (time.monotonic() - seen_worker) / NO_WORKER_SECONDS
            report("Waiting for a Dask worker", waited if waited > 1e-3 else 1.0)
            if waited >= 1 or client.status == "closed":
                yield from (
                    (key, {"error": "No Dask worker was left to run it."})
                    for key in running.values()
                )
                return
        for _, event in client.get_events("all") if client.status == "running" else ():
            lost = [task for task in event.get("processing-tasks", ()) if prefix in str(task)]
            if event.get("action") == "remove-worker" and lost and not event.get("expected"):
                incidents.append(
                    f"The Dask worker {event['worker']} died, and others took its cells."
                )


def _outcome(future: Future[Json]) -> Json:
    try:
        return future.result()
    except BrokenProcessPool:
        return {"error": "Its worker process died (killed, or out of memory)."}
    except Exception as error:
        return {"error": f"Its worker failed: {type(error).__name__}: {error}"}
