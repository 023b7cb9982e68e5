"""DQN in one file, in CleanRL's manner. Like CleanRL, it is written for Gymnasium 0.29."""

import argparse
import copy

import gymnasium as gym
import numpy as np
import torch
from torch import nn

parser = argparse.ArgumentParser()
parser.add_argument("--env-id", default="CartPole-v1")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--total-timesteps", type=int, default=500_000)
parser.add_argument("--learning-rate", type=float, default=5e-4)
parser.add_argument("--gamma", type=float, default=0.99)
parser.add_argument("--end-e", type=float, default=0.05)
parser.add_argument("--learning-starts", type=int, default=2000)
parser.add_argument("--train-frequency", type=int, default=10)
parser.add_argument("--target-network-frequency", type=int, default=500)

if __name__ == "__main__":
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    generator = np.random.default_rng(args.seed)
    envs = gym.vector.SyncVectorEnv([lambda: gym.make(args.env_id)])
    (width,), choices = envs.single_observation_space.shape, envs.single_action_space.n
    q_network = nn.Sequential(
        nn.Linear(width, 120), nn.ReLU(), nn.Linear(120, 84), nn.ReLU(), nn.Linear(84, choices)
    )
    target_network = copy.deepcopy(q_network)
    optimizer = torch.optim.Adam(q_network.parameters(), args.learning_rate)
    buffer = np.zeros((args.total_timesteps, 2 * width + 3), np.float32)

    obs, _ = envs.reset(seed=args.seed)
    for step in range(args.total_timesteps):
        if generator.random() < max(args.end_e, 1 - 2 * step / args.total_timesteps):
            actions = generator.integers(choices, size=1)
        else:
            actions = q_network(torch.as_tensor(obs)).argmax(dim=1).numpy()
        next_obs, rewards, terminated, truncated, infos = envs.step(actions)
        real_next_obs = infos["final_observation"][0] if truncated[0] else next_obs[0]
        buffer[step] = np.concatenate([obs[0], real_next_obs, actions, rewards, terminated])
        obs = next_obs

        if step > args.learning_starts and step % args.train_frequency == 0:
            batch = torch.as_tensor(buffer[generator.integers(step, size=128)])
            before, after, action, reward, done = batch.split([width, width, 1, 1, 1], dim=1)
            with torch.no_grad():
                best = target_network(after).amax(dim=1, keepdim=True)
            target = reward + args.gamma * (1 - done) * best
            loss = nn.functional.mse_loss(q_network(before).gather(1, action.long()), target)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            if step % args.target_network_frequency == 0:
                target_network.load_state_dict(q_network.state_dict())
                print(f"step={step}, loss={loss.item():.3f}")
    envs.close()
