"""Handle users' torch modules without importing torch: whoever has one has loaded it."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from osud_env._inspection import each_array
from osud_env._process import exclusively, lock_of
from osud_env._types import Json


def is_module(thing: Any) -> bool:
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].nn.Module)


def runnable(source: Any) -> Any:
    """The module inside a program from `torch.export`; anything else as it is."""
    return source.module() if type(source).__name__ == "ExportedProgram" else source


def exported_rows(module: Any) -> int | None:
    """The one size of batch that a module from `torch.export` takes, if it takes only one."""
    if "GraphModule" not in type(module).__name__:
        return None
    inputs = (node.meta.get("val") for node in module.graph.nodes if node.op == "placeholder")
    shape: Any = getattr(next(inputs, None), "shape", ())
    return shape[0] if len(shape) > 1 and isinstance(shape[0], int) else None


def type_and_device(network: Any) -> Json:
    """Those of its weights, as arguments for a new tensor."""
    held = itertools.chain(network.parameters(), network.buffers()) if is_module(network) else ()
    weight = next((each for each in held if each.is_floating_point()), None)
    return {} if weight is None else {"dtype": weight.dtype, "device": weight.device}


def tensors_like(shown: Any, like: Json) -> Any:
    return each_array(lambda array: sys.modules["torch"].as_tensor(array, **like), shown)


def as_tensors(shown: Any, network: Any) -> Any:
    return tensors_like(shown, type_and_device(network))


@contextmanager
def evaluating(network: Any) -> Iterator[None]:
    """Switch off dropout and gradients, and leave every layer's mode as it was."""
    if not is_module(network):
        yield
        return
    layers = list(network.modules())  # two networks may share some
    with exclusively(*layers), sys.modules["torch"].no_grad():
        # A frozen module has no mode, and an exported one refuses to change its own.
        modes = [(it, it.training) for it in layers if hasattr(it, "training")]
        try:
            with suppress(NotImplementedError):
                network.eval()
            yield
        finally:
            for layer, mode in modes:
                layer.training = mode


@contextmanager
def seeding_torch(generator: np.random.Generator, patience: float = -1) -> Iterator[None]:
    """Let a seed fix a model that draws with torch, and leave torch's generator as it was.

    If another thread keeps that generator for `patience` seconds, the block runs without it.
    """
    torch = sys.modules.get("torch")
    with ExitStack() as stack:
        if torch and lock_of(torch).acquire(timeout=patience):
            stack.callback(lock_of(torch).release)
            stack.enter_context(torch.random.fork_rng(devices=[]))
            torch.default_generator.manual_seed(int(generator.spawn(1)[0].integers(2**63)))
        yield
