"""An actor-critic in a plain torch loop, with a learning curve from `RecordRegret`."""

import gymnasium as gym
import numpy as np
import torch
from rollout import check
from torch import nn

from osud_env import Problem
from osud_env.scoring import score
from osud_env.wrappers.vector import RecordRegret

UPDATES = 2000
torch.manual_seed(0)
ready = {"view": "features", "expected_reward": True, "scaled_reward": True}
envs = RecordRegret(gym.make_vec("OSUD-v0", 512, autoreset_mode="SameStep", **ready))
actor = nn.Sequential(nn.Linear(4, 32), nn.Tanh(), nn.Linear(32, 2))
critic = nn.Sequential(nn.Linear(4, 32), nn.Tanh(), nn.Linear(32, 1), nn.Flatten(0))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 1e-2)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, UPDATES)

observations, shares = torch.as_tensor(envs.reset(seed=0)[0]), []
for update in range(1, UPDATES + 1):
    law, value = torch.distributions.Categorical(logits=actor(observations)), critic(observations)
    actions = law.sample()
    observations, rewards, ended, _, info = envs.step(actions.numpy())
    observations = torch.as_tensor(observations)
    later = critic(observations).detach() * torch.as_tensor(~ended)  # gamma is 1
    error = torch.as_tensor(rewards, dtype=torch.float32) + later - value
    gain = law.log_prob(actions) * (error / error.std()).detach()
    optimiser.zero_grad()
    (10 * error**2 - gain - 0.03 * law.entropy()).mean().backward()
    optimiser.step()
    schedule.step()
    if ended.any():  # for watching only: the loss never uses it
        shares.extend(info["final_info"]["of_optimal"][ended])
    if update % 500 == 0:
        print(f"After {update} updates, the exploring policy gets {np.mean(shares):.3f} of the DP")
        shares.clear()

found = score(actor, Problem(), view="features")
check("torch", found, lambda obs: actor(torch.as_tensor(obs)).argmax())
