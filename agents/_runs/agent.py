"""A trained network as a policy, in NumPy."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from osud_env._policies import Gaussian, Policy, RememberingPolicy, ViewPolicy, as_policy
from osud_env._problem import Problem
from osud_env._types import Array, Json
from osud_env.agents._recipes import ON_POLICY
from osud_env.agents._runs.memory import Memory
from osud_env.wrappers import View

# Where each algorithm's actor lies among SB3's weights: (hidden layers, output layer).
_ACTORS = {
    "ppo": ("mlp_extractor.policy_net", "action_net"),
    "a2c": ("mlp_extractor.policy_net", "action_net"),
    "recurrent-ppo": ("mlp_extractor.policy_net", "action_net"),
    "dqn": ("q_net.q_net", None),
    "sac": ("actor.latent_pi", "actor.mu"),
}


class Agent(ViewPolicy):
    """A trained agent, which acts greedily. It takes base observations and applies its own `view`.

    A `Run` holds one, so you need not build it.

    Args:
        problem: The problem that it was trained on.
        view: The view that it was trained through.
        algo: The algorithm's name, which says how to read the weights.
        weights: The network's arrays, under SB3's names.

    Raises:
        ValueError: If a weight is not finite.
    """

    def __init__(
        self, problem: Problem, view: View, algo: str, weights: Mapping[str, Array]
    ) -> None:
        super().__init__(problem, view)
        self._algo, self.weights = algo, dict(weights)
        hidden, output = _ACTORS[algo]
        count = sum(key.startswith(f"{hidden}.") for key in weights) // 2
        names = [f"{hidden}.{2 * index}" for index in range(count)] + ([output] if output else [])
        self._layers = [
            (weights[f"{name}.weight"].T.copy(), weights[f"{name}.bias"]) for name in names
        ]
        (inputs,) = view.observation_space(self._model).shape or ()
        if not np.isfinite(self._first_output(np.ones((1, inputs), dtype=np.float32))).all():
            raise ValueError("The network's weights are not finite: its training diverged.")

    def _first_output(self, observations: Array) -> Array:
        return self._forward(observations)

    def __setstate__(self, state: Json) -> None:
        """NumPy multiplies unaligned arrays, as Dask delivers them, with other rounding."""
        vars(self).update(state)
        self._layers = [(weight.copy(), bias.copy()) for weight, bias in self._layers]

    def stochastic(self) -> Policy:
        if self._algo == "dqn":
            raise ValueError("A DQN agent has Q-values and no distribution. Use greedy=True.")
        return as_policy(self._distribution, self.problem, self.view, greedy=False)

    def _distribution(self, observations: Array) -> Array | Gaussian:
        """Logits, or the distribution of threshold actions, as in training."""
        output = self._forward(observations)
        if not self.view.is_threshold:
            return output
        if self._algo == "sac":
            weight, bias = (self.weights[f"actor.log_std.{kind}"] for kind in ("weight", "bias"))
            log_deviation = np.clip(self._hidden(observations) @ weight.T + bias, -20, 2)  # as SB3
        else:
            log_deviation = np.broadcast_to(self.weights["log_std"], output.shape)
        return Gaussian(output.ravel(), np.exp(log_deviation).ravel(), self._algo == "sac")

    def _hidden(self, signal: Array) -> Array:
        for weight, bias in self._layers[:-1]:
            signal = signal @ weight
            signal += bias
            if self._algo in ON_POLICY:
                np.tanh(signal, out=signal)
            else:
                np.maximum(signal, 0, out=signal)
        return signal

    def _forward(self, observations: Array) -> Array:
        weight, bias = self._layers[-1]
        output: Array = self._hidden(observations) @ weight + bias
        return output

    def _act(self, observations: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):  # raw values reach float32's limit
            output = self._forward(observations)
        if self.view.is_threshold:
            return np.tanh(output) if self._algo == "sac" else output
        accept: Array = output[:, 1] > output[:, 0]
        return accept


class RememberingAgent(RememberingPolicy, Agent):
    """An agent with an LSTM or stacked frames. Pass its `predict` the state that it returned."""

    def __init__(
        self, problem: Problem, view: View, algo: str, weights: Mapping[str, Array], memory: Memory
    ) -> None:
        self._memory, self._is_greedy = memory, True
        super().__init__(problem, view, algo, weights)

    @property
    def why_not_markov(self) -> str:
        return self._memory.name

    def advance(self, seen: Array, state: Any, starts: Array) -> tuple[Any, Any]:
        shown = self.view.observe(self._model, self._batch(seen))
        with np.errstate(over="ignore", invalid="ignore"):
            signal, state = self._memory(shown, state, starts)
            lead = np.diff(self._forward(signal))[:, 0].astype(np.float64)
        return (lead > 0 if self._is_greedy else 0.5 + 0.5 * np.tanh(lead / 2)), state

    def stochastic(self) -> Policy:
        drawing = copy.copy(self)
        drawing._is_greedy = False
        return drawing

    def _first_output(self, observations: Array) -> Array:
        return self._forward(self._memory(observations, None, np.ones(1, bool))[0])

    def _act(self, observations: Array) -> Array:
        return self._probabilities(observations)  # which refuses
