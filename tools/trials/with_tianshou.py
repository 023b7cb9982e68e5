"""DQN in Tianshou. Its network returns (Q-values, None), which `score` takes as it is."""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from rollout import check
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from osud_env import Problem
from osud_env.scoring import score


def make() -> Any:
    return gym.make("OSUD-v0", view="features", expected_reward=True, scaled_reward=True)


torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with the global generator)
envs = DummyVectorEnv([make] * 32)
envs.seed(0)
network = Net(state_shape=4, action_shape=2, hidden_sizes=[64, 64])
policy = DiscreteQLearningPolicy(model=network, action_space=make().action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1.0, target_update_freq=20)
collector = Collector(dqn, envs, VectorReplayBuffer(100_000, len(envs)), exploration_noise=True)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=96_000,
        collection_step_num_env_steps=32,
        update_step_num_gradient_steps_per_sample=1 / 32,
        batch_size=256,
        show_progress=False,
        verbose=False,
    )
)

found = score(network, Problem(), view="features")
check("Tianshou", found, lambda obs: network(obs[None])[0].argmax())
