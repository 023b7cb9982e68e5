"""Call a user's model in the way that it expects, without importing its framework."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from osud_env._checks import brief
from osud_env._policies.outputs import Gaussian, as_array
from osud_env._tracing import each_array
from osud_env._types import Array


class Function:
    """A function of a batch. JAX compiles one for each size of batch, so it gets few sizes."""

    def __init__(self, source: Any, greedy: bool) -> None:
        self._source, self._greedy, self._is_jax = source, greedy, False

    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        """(its output, its next state)."""
        if not (self._is_jax and isinstance(shown, np.ndarray)):
            output = self._source(shown)
            self._is_jax = type(output).__module__.startswith("jax")
            return output, None
        size = 4 ** (max(len(shown) - 1, 1).bit_length() + 1 >> 1)  # the next power of 4
        output = np.asarray(self._source(shown.take(np.arange(size), axis=0, mode="wrap")))
        return output[: len(shown)] if output.shape[:1] == (size,) else output, None


class Module(Function):
    """A torch module, which gets tensors of its own type on its own device."""

    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        torch, module = sys.modules["torch"], self._source
        weight = next((each for each in module.parameters() if each.is_floating_point()), None)
        like = {} if weight is None else {"dtype": weight.dtype, "device": weight.device}
        try:
            with _evaluating(module):
                output = module(each_array(lambda array: torch.as_tensor(array, **like), shown))
        except NotImplementedError:
            raise ValueError(
                f"{type(module).__name__} has no forward(). Pass its actor, as in agent.actor."
            ) from None
        except RuntimeError as error:
            raise ValueError(
                f"The module failed on observations of shape {np.shape(shown)}: {error} If it was "
                "trained through a wrapper, pass view= the wrapped environment."
            ) from error
        if isinstance(output, tuple | list) and all(rest is None for rest in output[1:]):
            output = output[0]  # Tianshou's networks return (logits, None)
        if isinstance(output, tuple | list):
            raise ValueError(
                "The module returned several things, and one may be a memory. Pass a module that "
                "returns only the logits, or an object whose predict takes and returns a state."
            )
        if isinstance(output, torch.distributions.Categorical):
            output = output.logits
        return output, None


class Predictor(Function):
    """Anything with `predict`. It is passed those of SB3's arguments that it takes."""

    def __init__(self, source: Any, greedy: bool) -> None:
        super().__init__(source, greedy)
        self._names = ["state", "episode_start", "deterministic"]
        try:
            parameters = inspect.signature(source.predict).parameters
        except (TypeError, ValueError):  # compiled code may have no signature
            parameters = inspect.Signature().parameters
        if all(each.kind != each.VAR_KEYWORD for each in parameters.values()):
            self._names = [name for name in self._names if name in parameters]
        self._network = getattr(source, "policy", source)

    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        given = {"state": state, "episode_start": starts, "deterministic": self._greedy}
        with _evaluating(self._network):
            if not self._greedy and (law := self._distribution(shown)) is not None:
                return law, None
            output = self._source.predict(shown, **{name: given[name] for name in self._names})
        if not isinstance(output, tuple):
            return output, None
        if len(output) != 2 or (output[1] is not None and "state" not in self._names):
            raise ValueError(
                f"predict returned {brief(output)}. It must return actions, or (actions, state) "
                "if it also takes an argument named state."
            )
        if output[1] is not None and "episode_start" not in self._names:
            raise ValueError("A predict with a state must take episode_start, to clear it.")
        return output

    def _distribution(self, shown: Any) -> Any:
        """The chances of its actions, where they can be read. Else it has to draw them itself."""
        source, network = self._source, self._network
        if hasattr(source, "predict_proba"):  # scikit-learn's convention
            return source.predict_proba(shown)
        if not hasattr(network, "obs_to_tensor") or hasattr(network, "lstm_actor"):
            return None
        if getattr(source, "use_sde", False):
            raise ValueError(
                "With gSDE, noise lasts over several steps. Score it with greedy=True."
            )
        if hasattr(source, "exploration_rate"):  # DQN acts at random with this chance
            best = np.eye(source.action_space.n)[source.predict(shown, deterministic=True)[0]]
            return best + source.exploration_rate * (1 / best.shape[1] - best)
        tensor = network.obs_to_tensor(shown)[0]
        if hasattr(getattr(network, "actor", None), "get_action_dist_params"):  # SAC
            mean, log_deviation, _ = network.actor.get_action_dist_params(tensor)
            return Gaussian(as_array(mean).ravel(), np.exp(as_array(log_deviation)).ravel(), True)
        if not hasattr(network, "get_distribution"):
            return None
        law = network.get_distribution(tensor).distribution
        if hasattr(law, "logits"):
            return law.logits
        return Gaussian(as_array(law.mean).ravel(), as_array(law.stddev).ravel(), False)


def caller_of(source: Any, *, greedy: bool) -> Function:
    """The way to call `source`."""
    if hasattr(source, "predict"):
        return Predictor(source, greedy)
    if not callable(source):
        raise ValueError(
            f"{brief(source)} is not a policy. Give make_policy(name, problem), a function of a "
            "batch of observations, a torch module, or a model with predict()."
        )
    return (Module if _is_module(source) else Function)(source, greedy)


def _is_module(thing: Any) -> bool:
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].nn.Module)


@contextmanager
def _evaluating(network: Any) -> Iterator[None]:
    """Switch off dropout and gradients, and leave every layer's mode as it was."""
    if not _is_module(network):
        yield
        return
    modes = [(layer, layer.training) for layer in network.modules()]
    try:
        network.eval()
        with sys.modules["torch"].no_grad():
            yield
    finally:
        for layer, mode in modes:
            layer.training = mode


@contextmanager
def seeding_torch(generator: np.random.Generator) -> Iterator[None]:
    """Let a seed fix a model that draws with torch, and leave torch's generator as it was."""
    if "torch" not in sys.modules:
        yield
        return
    torch = sys.modules["torch"]
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(int(generator.spawn(1)[0].integers(2**63)))
        yield
