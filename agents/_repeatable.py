"""The process-wide settings on which a seed's result depends."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import util

import numpy as np
from threadpoolctl import threadpool_limits


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators, and use one thread: small networks gain nothing from more."""
    with ExitStack() as stack:
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if util.find_spec("torch"):  # now, in case the code to come imports it
            import torch

            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
            torch.manual_seed(seed)
        stack.enter_context(threadpool_limits(1))
        yield
