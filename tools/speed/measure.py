"""Timers for functions and for whole processes."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

REPEATS = 9


class Row(NamedTuple):
    work: str
    measured: str
    target: str
    met: bool


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def beside(ours: Callable[[], float], peer: Callable[[], float]) -> tuple[float, float]:
    """The median of each, taken in turns so that a slow spell of the machine hits both."""
    pairs = [(ours(), peer()) for _ in range(REPEATS)]
    first, second = map(statistics.median, zip(*pairs, strict=True))
    return first, second


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def process_cost(*arguments: str, repeats: int = 3) -> Cost:
    """The median wall time and peak memory of `python ARGUMENTS`, start-up included."""
    # A bare launcher in between: on Linux a child's peak memory starts from its parent's.
    launcher = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, *arguments]
    runs = [subprocess.run(command, capture_output=True, check=True).stdout for _ in range(repeats)]
    wall, peak = (statistics.median(float(run.split()[i]) for run in runs) for i in (0, 1))
    return Cost(wall, peak * (1 if os.uname().sysname == "Darwin" else 1024) / 1e6)
