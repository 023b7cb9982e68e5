"""Run cells here, in threads, in local processes, or on Dask. A death loses only its own batch."""

import multiprocessing
import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from contextvars import ContextVar
from typing import Any

from osud_env._checks import brief
from osud_env._extras import require
from osud_env._progress import report
from osud_env._types import Json
from osud_env.benchmark._sweeps.cells import Work, run_cells

Batches = Mapping[tuple[str, ...], list[Work]]  # cells that share an agent, under their keys
Outcomes = Iterator[tuple[str, Json]]

NO_WORKER_SECONDS = 1800.0  # long enough for a cluster's queue

_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


def run_serially(jobs: Batches) -> Outcomes:
    for keys, batch in jobs.items():
        yield from zip(keys, run_cells(batch), strict=True)


def run_in_threads(jobs: Batches, workers: int) -> Outcomes:
    """For cells that only wait. Each must end soon after `is_cancelled` turns true."""
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=_cancelled.set, initargs=(cancelled,))
    try:
        running = {pool.submit(run_cells, batch): keys for keys, batch in jobs.items()}
        while running:  # with a timeout, since on Windows Ctrl-C does not reach an endless wait
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                yield from _outcomes(running.pop(future), future)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        cancelled.set()
        pool.shutdown()


def is_cancelled() -> bool:
    """Whether this thread's cell is no longer wanted."""
    return (cancelled := _cancelled.get()) is not None and cancelled.is_set()


def run_locally(jobs: Batches, workers: int) -> Outcomes:
    """Each worker is a pool of its own, since a death breaks a whole pool."""
    waiting = iter(jobs.items())
    running: dict[Future[list[Json]], tuple[tuple[str, ...], ProcessPoolExecutor]] = {}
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
                running[pool.submit(run_cells, item[1])] = item[0], pool
                return
            except BrokenProcessPool:
                pool = None

    try:
        for _ in range(workers):
            start(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                keys, pool = running.pop(future)
                start(pool)
                yield from _outcomes(keys, future)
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


def run_on_dask(jobs: Batches, address: str, incidents: list[str]) -> Outcomes:
    """Dask gives a dead worker's cell to another. The death is added to `incidents`."""
    require("cluster")
    import distributed

    try:
        client: Any = distributed.Client(address, timeout=15, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ValueError(f"Cannot reach a Dask scheduler at {brief(address)}: {error}") from None
    with client:
        prefix = f"osud{uuid.uuid4().hex}"

        def cell(batch: bytes) -> list[Json]:
            return run_cells(pickle.loads(batch))

        cell.__name__ = prefix  # Dask names tasks after their function
        executor = client.get_executor(pure=False)
        # As bytes, since Dask takes dataclasses apart and delivers arrays unaligned and read-only.
        running = {executor.submit(cell, pickle.dumps(it)): keys for keys, it in jobs.items()}
        last_contact = time.monotonic()
        while running:
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                yield from _outcomes(running.pop(future), future)
            if client.status == "running" and client.nthreads():
                last_contact = time.monotonic()
            waited = (time.monotonic() - last_contact) / NO_WORKER_SECONDS
            report("Waiting for a Dask worker", waited if waited > 1e-3 else 1.0)
            if waited >= 1 or client.status == "closed":
                yield from (
                    (key, {"error": "No Dask worker was left to run it."})
                    for keys in running.values()
                    for key in keys
                )
                return
        for _, event in client.get_events("all") if client.status == "running" else ():
            lost = [task for task in event.get("processing-tasks", ()) if prefix in str(task)]
            if event.get("action") == "remove-worker" and lost and not event.get("expected"):
                incidents.append(
                    f"The Dask worker {event['worker']} died, and others took its cells."
                )


def _outcomes(keys: tuple[str, ...], future: Future[list[Json]]) -> Outcomes:
    try:
        return zip(keys, future.result(), strict=True)
    except BrokenProcessPool:
        message = "Its worker process died (killed, or out of memory)."
    except Exception as error:
        message = f"Its worker failed: {type(error).__name__}: {error}"
    return ((key, {"error": message}) for key in keys)
