"""Call a user's model in the way that it expects, without importing its framework."""

import copy
import inspect
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np

from osud_env._checks import brief
from osud_env._inspection import Batched, length, take
from osud_env._policies import torch_support
from osud_env._policies.outputs import Gaussian, as_array, as_batch
from osud_env._types import Array

_BATCHES = "Policies and critics take a batch, with a row for each observation."


class Function:
    """A function of a batch. JAX compiles one for each size of batch, so it gets few sizes."""

    def __init__(self, source: Any, greedy: bool) -> None:
        self.source, self._greedy = source, greedy
        self._is_jax = False
        self._ready_in: set[int] = set()  # the threads that are inside `ready`
        self._takes_tensors: bool | None = None  # None until a call has worked

    def __call__(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        """(its output, its next state)."""
        if threading.get_ident() not in self._ready_in:
            with self.ready():
                return self(shown, state, starts)
        output, state = self._call_in_its_form(shown, state, starts)
        return as_batch(output, length(shown), greedy=self._greedy), state

    @property
    def network(self) -> Any:
        """Its torch module, if it has one."""
        return self.source

    @contextmanager
    def ready(self) -> Iterator[None]:
        """Get it ready once for all the calls in this block."""
        if (thread := threading.get_ident()) in self._ready_in:
            yield
            return
        self._ready_in.add(thread)
        try:
            with torch_support.evaluating(self.network):
                yield
        finally:
            self._ready_in.remove(thread)

    def calling(self, source: Any) -> Self:
        """The same way of calling, for a copy of its source."""
        other = copy.copy(self)
        other.source, other._ready_in = source, set()
        return other

    def explain(self, error: Exception, shown: Any) -> None:
        """Refuse a source that failed because it takes one observation. Else add a note."""

        def works_on(given: Any) -> bool:
            with suppress(Exception):
                return getattr(self.source, "predict", self.source)(given) is not None
            return False

        if works_on(take(shown, 0)) and not works_on(shown):
            raise ValueError(
                f"Your code works on one observation, and fails on a batch. {_BATCHES} "
                "Rewrite it for that, or pass lambda obs: [yours(row) for row in obs]."
            ) from error
        if type(error) is not ValueError:  # as our own messages are
            error.add_note(f"{_BATCHES} For a network of an SB3 model, pass the model itself.")

    def _call_in_its_form(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        """With NumPy's arrays, or else with tensors if it fails on those from the start."""
        if self._takes_tensors:
            return self._call(torch_support.as_tensors(shown, self.network), state, starts)
        try:
            result = self._call(shown, state, starts)
        except (TypeError, AttributeError, AssertionError):
            if self._takes_tensors is None and "torch" in sys.modules:
                with suppress(Exception):  # the first error says more
                    tensors = torch_support.as_tensors(shown, self.network)
                    result, self._takes_tensors = self._call(tensors, state, starts), True
                    return result
            raise
        self._takes_tensors = False
        return result

    def _call(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        if not (self._is_jax and isinstance(shown, np.ndarray)):
            output = self.source(shown)
            self._is_jax = type(output).__module__.startswith("jax")
            return output, None
        size = 4 ** ((len(shown) - 1).bit_length() + 1 >> 1)  # the next power of 4
        output = as_array(self.source(shown.take(np.arange(size), axis=0, mode="wrap")))
        is_padded = size > len(shown) and output.shape[:1] == (size,)
        return output[: len(shown)] if is_padded else output, None


class Module(Function):
    """A torch module, which gets tensors of its own type on its own device."""

    def __init__(self, source: Any, greedy: bool) -> None:
        super().__init__(source, greedy)
        self._fixed_rows = torch_support.exported_rows(source)
        self._like = torch_support.type_and_device(source)

    def _call_in_its_form(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        if self._fixed_rows is None:
            return self._forward(shown), None
        return Batched(lambda rows: as_array(self._forward(rows)), self._fixed_rows)(shown), None

    def _forward(self, shown: Any) -> Any:
        try:
            output = self.source(torch_support.tensors_like(shown, self._like))
        except NotImplementedError:
            raise ValueError(
                f"{type(self.source).__name__} has no forward(). Pass its actor, as in agent.actor."
            ) from None
        except RuntimeError as error:
            raise ValueError(
                f"The module failed on observations of shape {np.shape(shown)}: {error} If it was "
                "trained through a wrapper, pass view= the wrapped environment. If it is a part "
                "of an SB3 model, pass the model itself."
            ) from error
        if isinstance(output, tuple | list) and all(rest is None for rest in output[1:]):
            output = output[0]  # Tianshou's networks return (logits, None)
        if isinstance(output, tuple | list):
            raise ValueError(
                "The module returned several things, and one may be a memory. Pass a module that "
                "returns only the logits, or an object whose predict takes and returns a state."
            )
        return output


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
        self.takes_masks = "action_masks" in parameters

    @property
    def network(self) -> Any:
        return getattr(self.source, "policy", self.source)

    def _call(self, shown: Any, state: Any, starts: Array) -> tuple[Any, Any]:
        if not self._greedy and (law := self._distribution(shown)) is not None:
            return law, None
        given = {"state": state, "episode_start": starts, "deterministic": self._greedy}
        output = self.source.predict(shown, **{name: given[name] for name in self._names})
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
        source, network = self.source, self.network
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
        return network.get_distribution(tensor).distribution


def caller_of(source: Any, *, greedy: bool) -> Function:
    """The way to call `source`."""
    if hasattr(source, "predict"):
        return Predictor(source, greedy)
    source = torch_support.runnable(source)
    if not callable(source):
        raise ValueError(
            f"{brief(source)} is not a policy. Give make_policy(name, problem), a function of a "
            "batch of observations, a torch module, or a model with predict()."
        )
    return (Module if torch_support.is_module(source) else Function)(source, greedy)
