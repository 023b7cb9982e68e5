"""Plain Gymnasium: play a fixed rule in one environment, and then in thousands at once."""

import gymnasium as gym

env = gym.make("osud_env:OSUD-v0", n=50, p=0.1, zeta=0.5, dist="expon")
observation, info = env.reset(seed=0)
total, terminated = 0.0, False
while not terminated:
    value, quantile, remaining = observation
    observation, reward, terminated, truncated, info = env.step(int(quantile <= 0.2))
    total += float(reward)
print(f"One episode: total {total:.2f}, disrupted: {info['disrupted']}")

envs = gym.make_vec("osud_env:OSUD-v0", num_envs=4096, zeta=0.5)
observations, infos = envs.reset(seed=0)
collected, episodes = 0.0, 0
for _ in range(2000):
    observations, rewards, ended, _, infos = envs.step(observations[:, 1] <= 0.2)
    collected, episodes = collected + rewards.sum(), episodes + ended.sum()
print(f"{episodes} episodes: about {collected / episodes:.1f} each")
