"""Stable-Baselines3's algorithms as a careful user would set them, knowing nothing of the model."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn

from osud_env._types import Json
from osud_env.agents._recipes import GAMMA
from osud_env.agents._sb3.squared_dqn import SquaredLossDQN

ENVS = 32
ALGORITHMS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": SquaredLossDQN}
# One decision's effect is small beside the luck of the later ones. So batches are large, traces are
# short, and the learning rate falls to 0, which averages the last updates. The rewards are scaled
# already, and normalising each batch's advantages as well would only add noise.
SETTINGS: dict[str, Json] = {
    "ppo": {
        "learning_rate": lambda left: 3e-3 * left**2,
        "n_steps": 32,
        "batch_size": 256,
        "n_epochs": 8,
        "gae_lambda": 0.5,
        "ent_coef": 0.015,
        "normalize_advantage": False,
        "policy_kwargs": {"activation_fn": nn.ReLU},
    },
    "a2c": {
        "learning_rate": LinearSchedule(2e-3, 0.0, 1.0),
        "n_steps": 8,
        "gae_lambda": 0.3,
        "ent_coef": 0.01,
    },
    "dqn": {
        "learning_rate": LinearSchedule(3e-3, 0.0, 1.0),
        "batch_size": 256,
        "train_freq": 1,
        "learning_starts": 1000,
        "target_update_interval": 800,
        "exploration_final_eps": 0.2,
    },
}


def tuned_model(algo: str, make_env: Callable[[], Any], seed: int) -> Any:
    """Its rewards are scaled but never clipped, since a rare, large one may be what counts."""
    env = VecNormalize(DummyVecEnv([make_env] * ENVS), gamma=GAMMA, clip_reward=math.inf)
    # SB3 seeds its environments with seed + i, so seeds 0 and 1 would share nearly all episodes.
    scattered = int(np.random.SeedSequence(seed).generate_state(1)[0])
    common = {"gamma": GAMMA, "seed": scattered, "device": "cpu"}
    return ALGORITHMS[algo]("MlpPolicy", env, **common, **SETTINGS[algo])
