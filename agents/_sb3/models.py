"""Build the SB3 model that a recipe describes."""

import functools
import importlib
import os
from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecFrameStack

from osud_env._extras import require
from osud_env._files import make_folder, replacing, user_path
from osud_env._problem import Problem
from osud_env._process import ignoring_warnings
from osud_env._types import Array, Json
from osud_env.agents._recipes import GAMMA, ON_POLICY, Recipe, has_branches, lends_critic
from osud_env.agents._runs import Run, Setup
from osud_env.agents._sb3.adam import PlainAdam
from osud_env.agents._sb3.adversary import RobustRankVecEnv, RobustVecEnv
from osud_env.agents._sb3.branching import BranchingVecEnv
from osud_env.agents._sb3.critic import TwoLambdaBuffer, blind_to_arrival, values_by
from osud_env.agents._sb3.variance_reduction import VarianceReducedVecEnv
from osud_env.agents._sb3.vec_env import OSUDVecEnv
from osud_env.wrappers import View


class BatchedDQN(DQN):
    """DQN with an exploration coin for each environment. SB3 tosses one for the whole batch."""

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[Array, Array]:
        assert isinstance(self._last_obs, np.ndarray)
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        explores, accepts = (torch.rand(2, n_envs) < torch.tensor([[rate], [0.5]])).numpy()
        actions = np.where(explores, accepts, self.predict(self._last_obs, deterministic=True)[0])
        return actions, actions


def build_model(setup: Setup, start: int = 0, *, standard: bool = False) -> BaseAlgorithm:
    """A fresh model with its environment. Each `start` step has its own stream of episodes."""
    recipe, problem = setup.recipe, setup.problem
    env, view = _environment(problem, recipe, standard), recipe.view_for(problem)
    arguments: Json = {"gamma": GAMMA} | _policy(recipe, standard) | recipe.sb3
    has_own_buffer = recipe.has_own_buffer and not standard
    if has_own_buffer and recipe.algo != "recurrent-ppo":
        arguments["rollout_buffer_class"] = TwoLambdaBuffer
    algorithm = BatchedDQN if recipe.algo == "dqn" and not standard else algorithm_of(recipe.algo)
    try:
        with ignoring_warnings():  # a last, smaller minibatch is harmless
            model: BaseAlgorithm = algorithm(
                env=env,
                learning_rate=LinearSchedule(recipe.learning_rate, 0.0, 1.0),
                seed=int(np.random.SeedSequence([setup.seed, start]).generate_state(1)[0]),
                device="cpu",
                **arguments,
            )
    except (AssertionError, TypeError, ValueError, ArithmeticError) as error:
        raise ValueError(f"Stable-Baselines3 refuses the settings {recipe.sb3}: {error}") from None
    if recipe.algo in ON_POLICY and recipe.view != "threshold":
        odds = recipe.first_acceptance / (1 - recipe.first_acceptance)
        model.policy.state_dict()["action_net.bias"][1] = np.log(odds)
    if recipe.time_detail:
        _spread_over_time(model.policy.mlp_extractor, view, recipe.time_detail)
    if has_own_buffer:
        _fit_critic(model, env, setup)
    return model


def algorithm_of(name: str) -> Any:
    """SB3's class for an algorithm."""
    if name == "recurrent-ppo":
        return _recurrent().RecurrentPPO
    return {"ppo": PPO, "a2c": A2C, "dqn": DQN, "sac": SAC}[name]


def _recurrent() -> Any:
    require("recurrent")
    return importlib.import_module("osud_env.agents._sb3.recurrent")


def _policy(recipe: Recipe, standard: bool) -> Json:
    policy, network = "MlpPolicy", dict[str, Any](net_arch=list(recipe.hidden))
    if recipe.algo in ON_POLICY:
        network["log_std_init"] = recipe.log_std
    if recipe.algo == "recurrent-ppo":
        policy = "MlpLstmPolicy" if standard else _recurrent().FusedPolicy
        network["lstm_hidden_size"] = recipe.lstm_size
    if recipe.algo.endswith("ppo") and not standard:
        network |= {"optimizer_class": PlainAdam, "optimizer_kwargs": {"eps": 1e-5}}  # as SB3's
    return {"policy": policy, "policy_kwargs": network}


def _fit_critic(model: Any, env: VecEnv, setup: Setup) -> None:
    recipe, problem = setup.recipe, setup.problem
    if recipe.algo == "recurrent-ppo":
        _recurrent().use_whole_sequences(model)
    model.rollout_buffer.configure(env, recipe)
    if not recipe.remembers:  # else its input is more than one state's observation
        blind_to_arrival(model.policy, problem.model, recipe.view_for(problem))
    if isinstance(env, VarianceReducedVecEnv) and lends_critic(recipe, problem.model):
        env.critic = functools.partial(values_by, model.policy)


def _spread_over_time(networks: Any, view: View, steepness: float) -> None:
    """Start half of the first units as steps, each at a time of its own.

    Seasons, repairs and deadlines make the best threshold jump with the time. A network that
    starts out smooth learns such jumps very slowly.
    """
    for layer in (networks.policy_net[0], networks.value_net[0]):
        count = layer.out_features // 2
        layer.weight.data[:count, view.time_column] = steepness
        layer.bias.data[:count] = steepness * torch.linspace(-1, 1, count + 2)[1:-1]


def _environment(problem: Problem, recipe: Recipe, standard: bool) -> VecEnv:
    if recipe.robust:
        return (RobustRankVecEnv if recipe.view == "rank" else RobustVecEnv)(problem, recipe)
    if recipe.survival_weights and not standard:
        kind = BranchingVecEnv if has_branches(recipe, problem.model) else VarianceReducedVecEnv
        return kind(problem, recipe)
    view, expected = recipe.view_for(problem), recipe.expected_reward
    env = OSUDVecEnv(
        problem, recipe.num_envs, view=view, expected_reward=expected, scaled_reward=True
    )
    return VecFrameStack(env, recipe.frames) if recipe.frames > 1 else env


def weights_of(model: BaseAlgorithm) -> dict[str, Array]:
    return {name: tensor.numpy().copy() for name, tensor in model.policy.state_dict().items()}


def export_sb3(run: Run, path: str | os.PathLike[str]) -> None:
    """Write the agent as a standard SB3 zip, for `PPO.load` and the like.

    The model acts on `wrappers.wrap(env, run.agent.view)`, under `VecFrameStack` if the recipe has
    `frames`.

    Args:
        run: The run whose agent is written.
        path: The zip file.

    Raises:
        ValueError: If that file exists already.
    """
    path = user_path(path)
    if path.exists():
        raise ValueError(f"{path} exists already. Remove it, or choose another name.")
    make_folder(path.parent, "--export")
    model = build_model(run, standard=True)
    model.policy.load_state_dict({k: torch.from_numpy(v) for k, v in run.agent.weights.items()})
    model.num_timesteps = run.steps
    with replacing(path) as file:
        model.save(file)  # type: ignore[arg-type]
