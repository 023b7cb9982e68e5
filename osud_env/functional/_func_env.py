"""The environment as pure JAX functions, behind Gymnasium's `FuncEnv`."""

from collections.abc import Mapping
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
from gymnasium.experimental.functional import FuncEnv

from osud_env._believed import Believed, believed_problem, model_under
from osud_env._checks import boolean, brief
from osud_env._envs import resolve_problem
from osud_env._inspection import as_view
from osud_env._model import Block, State
from osud_env._problem import Problem
from osud_env._types import Batch, Json
from osud_env._views import View


class Played(NamedTuple):
    """A state with the outcome of the step that led to it, which `FuncEnv` asks for afterwards."""

    state: State
    reward: Batch
    disruptions: Batch  # more than one only where a threshold is held over repairs

    @property
    def at(self) -> NoReturn:
        raise AttributeError(
            "Gymnasium's FunctionalJaxVectorEnv takes only states that are one array. Use jax.vmap "
            "on OSUDFunctional's own functions, which start each new episode by themselves, or "
            "gym.make_vec for a NumPy environment."
        )


class OSUDFunctional(FuncEnv[Played, Batch, Batch, Batch, Batch, None, None]):
    """Gymnasium's `FuncEnv` on the same model and views as every other environment here.

    Its functions are for one episode, and work under `jit`, `vmap` and `scan`. A transition from a
    terminal state pays 0 and starts the next episode, so a `scan` needs no reset of its own.
    Actions cannot be checked under `jit`: any number but 0 accepts.

    Args:
        problem: The problem, or a dict of its fields.
        view: What the agent sees and does: a `View`, or its kind, such as "features".
        expected_reward: Pay as `wrappers.ExpectedReward` does.
        scaled_reward: Pay as `wrappers.ScaledReward` does.
        believed: As for `OSUDEnv`.
        **fields: The fields of `Problem`, in place of `problem`.
    """

    def __init__(
        self,
        problem: Problem | Mapping[str, Any] | None = None,
        *,
        view: View | str = "raw",
        expected_reward: bool = False,
        scaled_reward: bool = False,
        believed: Believed = None,
        **fields: Any,
    ) -> None:
        self._problem, self._view = resolve_problem(self, problem, fields), as_view(view)
        if self._view.is_rank:
            raise ValueError(
                "The rank view needs an episode's history, which the JAX state does not keep. Use "
                "gym.make_vec('OSUD-Rank-v0')."
            )
        self._model = model_under(self._problem, believed_problem(self._problem, believed))
        self._is_expected = boolean("expected_reward", expected_reward)
        scale = (self._model.believed or self._model).total_scale
        self._unit = scale if boolean("scaled_reward", scaled_reward) else 1.0
        self.observation_space = self._view.observation_space(self._model)
        self.action_space = self._view.action_space()
        super().__init__()

    @property
    def problem(self) -> Problem:
        """The problem. It is fixed, since `jit` keeps whatever it has traced."""
        return self._problem

    @property
    def view(self) -> View:
        """What the agent sees and does. Pass it to `score`."""
        return self._view

    def initial(self, rng: Any, params: None = None) -> Played:
        _refuse_params(params)
        state = self._model.start(_uniform(rng, ()))
        return Played(state, jnp.zeros_like(state.value), jnp.zeros((), int))

    def transition(self, state: Played, action: Batch, rng: Any, params: None = None) -> Played:
        _refuse_params(params)
        action = jnp.reshape(jnp.asarray(action), ())
        if not self._view.is_threshold:
            return self._step(state.state, action != 0, rng)

        def play_one(carry: tuple[Played, Block, Any]) -> tuple[Played, Block, Any]:
            so_far, block, rng = carry
            rng, now = jax.random.split(rng)
            accept = block.accepts(self._model, so_far.state)
            after, reward, disruptions = self._step(so_far.state, accept, now)
            so_far, before = (
                Played(after, so_far.reward + reward, so_far.disruptions + disruptions),
                so_far,
            )
            return so_far, block.after(before.state, after), rng

        share = self._view.share(self._model, action.astype(float))
        block = Block.around(self._model, state.state, share, self._view.hold)
        first = Played(state.state, jnp.zeros_like(state.reward), jnp.zeros((), int))
        return jax.lax.while_loop(lambda carry: carry[1].is_open, play_one, (first, block, rng))[0]

    def observation(self, state: Played, rng: Any = None, params: None = None) -> Batch:
        _refuse_params(params)
        return self._view.observe(self._model, self._model.observe(state.state)[None])[0]

    def reward(
        self,
        state: Played,
        action: Batch,
        next_state: Played,
        rng: Any = None,
        params: None = None,
    ) -> Batch:
        _refuse_params(params)
        return next_state.reward

    def terminal(self, state: Played, rng: Any = None, params: None = None) -> Batch:
        _refuse_params(params)
        return state.state.step == self._model.n

    def state_info(self, state: Played, params: None = None) -> Json:
        _refuse_params(params)
        counted = {"disruptions": state.disruptions} if self._view.is_threshold else {}
        return {"disrupted": state.disruptions > 0} | counted

    def transition_info(
        self, state: Played, action: Batch, next_state: Played, params: None = None
    ) -> Json:
        _refuse_params(params)
        return OSUDFunctional.state_info(self, next_state)  # `transform` may have replaced our own

    def _step(self, state: State, accept: Batch, rng: Any) -> Played:
        transition = self._model.step(state, accept, *_uniform(rng, (2,)))
        reward = transition.reward
        if self._is_expected:
            reward = transition.accept * self._model.expected_reward(*state[:3])
        return Played(transition.next_state, reward / self._unit, transition.disrupted.astype(int))


def _refuse_params(params: Any) -> None:
    if params is not None:
        raise ValueError(
            f"OSUDFunctional takes no params, but got {brief(params)}. Its problem is fixed, so "
            "make another environment for another problem."
        )


def _uniform(rng: Any, shape: tuple[int, ...]) -> Batch:
    """On (0, 1], with every random bit in use near 0. JAX's own stops at 2^-23 in float32."""
    bits = jax.random.bits(rng, shape)
    return (bits.astype(float) + 0.5) * 0.5 ** (8 * bits.dtype.itemsize)
