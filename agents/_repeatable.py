"""The process-wide settings on which a seed's result depends."""

import random
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import util

import numpy as np
from threadpoolctl import threadpool_limits

# Held for as long as a run has the global generators, or a user's code has the import path. It is
# not the lock of `_process.py`, which a learner's own threads need when its policy is scored.
ONE_RUN_AT_A_TIME = threading.RLock()


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators for this block. Small networks gain nothing from more threads."""
    with ExitStack() as stack:
        stack.enter_context(ONE_RUN_AT_A_TIME)
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if util.find_spec("torch"):  # now, in case the code to come imports it
            import torch

            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.manual_seed(seed)
        stack.enter_context(threadpool_limits(1))
        yield
