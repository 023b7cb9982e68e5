"""Plot DQN's Q-values against the true ones while it trains."""

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import DQN

from osud_env import Problem
from osud_env.scoring import score_critic, true_values

problem = Problem(n=5, p=0.5, dist="uniform:scale=2")
env = gym.make("osud_env:OSUD-v0", problem=problem)
model = DQN("MlpPolicy", env, gamma=1.0, learning_rate=1e-3, target_update_interval=100, seed=0)

# The first step's observations: a value, its upper quantile, and the whole horizon left.
values = np.linspace(0.01, 2, 100)
obs = np.column_stack([values, 1 - values / 2, np.ones(100)]).astype(np.float32)

figure = Figure(figsize=(10, 3), layout="constrained")
for axes, steps in zip(figure.subplots(1, 3, sharey=True), [200, 800, 4000], strict=True):
    model.learn(steps, reset_num_timesteps=False)
    learned = model.q_net(torch.from_numpy(obs)).detach().numpy()
    true = true_values(model, problem, model.gamma).q(obs)
    for action, name in enumerate(["reject", "accept"]):
        axes.plot(values, learned[:, action], f"C{action}-", label=f"{name}, learned")
        axes.plot(values, true[:, action], f"C{action}--", label=f"{name}, true")
    found = score_critic(model, problem=problem)
    title = f"{model.num_timesteps} steps: bias {found.bias:.2f}, RMSE {found.rmse:.2f}"
    axes.set(title=title, xlabel="the first value", ylabel="Q")
    print(title)

axes.legend()
figure.savefig("dqn_values.png")
