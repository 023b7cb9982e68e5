"""From SB3's default DQN to `tuned-dqn`, one change at a time: `python -m tools.dqn_ablation`."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from osud_env.agents._sb3.squared_dqn import SquaredLossDQN
from osud_env.agents._sb3.tuned import ENVS, SETTINGS
from osud_env.benchmark import Sweep, run_sweep

TUNED = SETTINGS["dqn"] | {"envs": ENVS}


def learner(
    make_env: Any, seed: int, kind: Any = DQN, envs: int = 1, scale: bool = True, **settings: Any
) -> Iterator[Any]:
    env: Any = DummyVecEnv([make_env] * envs)
    env = VecNormalize(env, gamma=1.0, clip_reward=math.inf) if scale else env
    model = kind("MlpPolicy", env, gamma=1.0, seed=seed * envs, device="cpu", **settings)
    yield model
    model.learn(make_env.budget)


CHANGES: dict[str, dict[str, Any]] = {
    "normalised": {},
    "and a quicker target": {"target_update_interval": TUNED["target_update_interval"]},
    "and the other settings": TUNED,
    "tuned, not normalised": TUNED | {"kind": SquaredLossDQN, "scale": False},
    "tuned, slow target": TUNED | {"kind": SquaredLossDQN, "target_update_interval": 10_000},
}

if __name__ == "__main__":
    agents = {name: functools.partial(learner, **change) for name, change in CHANGES.items()}
    print(run_sweep(replace(Sweep.from_suite("learning"), agents=agents), "results/dqn"))
