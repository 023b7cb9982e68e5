"""SAC in one file, in CleanRL's manner. It knows nothing of osud-env."""

import argparse
import copy

import gymnasium as gym
import numpy as np
import torch
from torch import nn

parser = argparse.ArgumentParser()
parser.add_argument("--env-id", default="Pendulum-v1")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--total-timesteps", type=int, default=1_000_000)
parser.add_argument("--learning-rate", type=float, default=2e-3)
parser.add_argument("--gamma", type=float, default=0.99)
parser.add_argument("--tau", type=float, default=0.03)
parser.add_argument("--learning-starts", type=int, default=4000)
parser.add_argument("--train-frequency", type=int, default=10)


def network(inputs, outputs):
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs)
    )


def draw(actor, obs):
    """An action from −1 to 1, and its log-probability."""
    mean, log_std = actor(obs).chunk(2, dim=-1)
    noise, log_std = torch.randn_like(mean), log_std.clamp(-5, 2)
    action = torch.tanh(mean + log_std.exp() * noise)
    logprob = -noise.square() / 2 - log_std - 0.919 - torch.log(1 - action.square() + 1e-6)
    return action, logprob.sum(dim=-1, keepdim=True)


def q_values(critics, obs, action):
    return torch.cat([critic(torch.cat([obs, action], dim=1)) for critic in critics], dim=1)


def descend(optimizer, loss):
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()


if __name__ == "__main__":
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    generator = np.random.default_rng(args.seed)
    env = gym.make(args.env_id)
    (width,), (size,) = env.observation_space.shape, env.action_space.shape
    low, high = env.action_space.low, env.action_space.high
    actor, log_alpha = network(width, 2 * size), torch.tensor(-2.0, requires_grad=True)
    critics = nn.ModuleList(network(width + size, 1) for _ in range(2))
    targets = copy.deepcopy(critics)
    actor_optimizer = torch.optim.Adam([*actor.parameters(), log_alpha], args.learning_rate)
    critic_optimizer = torch.optim.Adam(critics.parameters(), args.learning_rate)
    buffer = np.zeros((args.total_timesteps, 2 * width + size + 2), np.float32)

    obs, _ = env.reset(seed=args.seed)
    for step in range(args.total_timesteps):
        if step < args.learning_starts:
            action = generator.uniform(-1, 1, size)
        else:
            with torch.no_grad():
                action = draw(actor, torch.as_tensor(obs))[0].numpy()
        next_obs, reward, terminated, truncated, _ = env.step(low + (high - low) * (action + 1) / 2)
        buffer[step] = np.concatenate([obs, next_obs, action, [reward, terminated]])
        obs = env.reset()[0] if terminated or truncated else next_obs

        if step > args.learning_starts and step % args.train_frequency == 0:
            batch = torch.as_tensor(buffer[generator.integers(step, size=256)])
            before, after, taken, paid, done = batch.split([width, width, size, 1, 1], dim=1)
            alpha = log_alpha.exp().item()
            with torch.no_grad():
                following, logprob = draw(actor, after)
                later = q_values(targets, after, following).amin(1, keepdim=True) - alpha * logprob
            errors = q_values(critics, before, taken) - (paid + args.gamma * (1 - done) * later)
            descend(critic_optimizer, errors.square().mean())

            chosen, logprob = draw(actor, before)
            worth = q_values(critics, before, chosen).amin(1, keepdim=True) - alpha * logprob
            descend(actor_optimizer, -worth.mean() - log_alpha * (logprob.detach() - size).mean())
            with torch.no_grad():
                for old, new in zip(targets.parameters(), critics.parameters(), strict=True):
                    old.lerp_(new, args.tau)
    env.close()
