"""PPO in one file, in CleanRL's manner. It knows nothing of osud-env. Needs Gymnasium 1.1."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

parser = argparse.ArgumentParser()
parser.add_argument("--env-id", default="CartPole-v1")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--total-timesteps", type=int, default=500_000)
parser.add_argument("--learning-rate", type=float, default=2.5e-3)
parser.add_argument("--num-envs", type=int, default=8)
parser.add_argument("--num-steps", type=int, default=64)
parser.add_argument("--gamma", type=float, default=0.99)
parser.add_argument("--gae-lambda", type=float, default=0.9)
parser.add_argument("--ent-coef", type=float, default=0.02)
parser.add_argument("--subprocesses", action="store_true")


def network(inputs, outputs):
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


if __name__ == "__main__":
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    vector = gym.vector.AsyncVectorEnv if args.subprocesses else gym.vector.SyncVectorEnv
    makers = [lambda: gym.wrappers.RecordEpisodeStatistics(gym.make(args.env_id))] * args.num_envs
    envs = vector(makers, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    (width,) = envs.single_observation_space.shape
    actor, critic = network(width, envs.single_action_space.n), network(width, 1)
    parameters = [*actor.parameters(), *critic.parameters()]
    optimizer = torch.optim.Adam(parameters, args.learning_rate, eps=1e-5)

    next_obs = torch.as_tensor(envs.reset(seed=args.seed)[0])
    iterations = args.total_timesteps // (args.num_envs * args.num_steps)
    for iteration in range(iterations):
        optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - iteration / iterations)
        rollout = []
        with torch.no_grad():
            for _ in range(args.num_steps):
                obs, law = next_obs, torch.distributions.Categorical(logits=actor(next_obs))
                action = law.sample()
                after, reward, terminated, truncated, infos = envs.step(action.numpy())
                next_obs, reward = torch.as_tensor(after), torch.tensor(reward, dtype=torch.float32)
                if truncated.any():
                    final_obs = torch.as_tensor(np.stack(infos["final_obs"][truncated]))
                    reward[truncated] += args.gamma * critic(final_obs).flatten()
                done = torch.as_tensor(terminated | truncated)
                rollout.append((obs, action, law.log_prob(action), reward, done))
            obs, actions, logprobs, rewards, dones = map(torch.stack, zip(*rollout, strict=True))

            values, advantages = critic(obs).squeeze(-1), torch.zeros_like(rewards)
            next_value, last = critic(next_obs).flatten(), 0.0
            for t in reversed(range(args.num_steps)):
                discount = args.gamma * ~dones[t]
                delta = rewards[t] + discount * next_value - values[t]
                advantages[t] = last = delta + discount * args.gae_lambda * last
                next_value = values[t]
        batch = [
            it.flatten(0, 1) for it in (obs, actions, logprobs, advantages, advantages + values)
        ]

        for _ in range(4):
            for rows in torch.randperm(len(batch[0])).chunk(4):
                obs, action, old_logprob, advantage, returns = (it[rows] for it in batch)
                law = torch.distributions.Categorical(logits=actor(obs))
                ratio = (law.log_prob(action) - old_logprob).exp()
                advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
                gain = torch.min(advantage * ratio, advantage * ratio.clamp(0.8, 1.2)).mean()
                value_loss = (critic(obs).flatten() - returns).square().mean() / 2
                optimizer.zero_grad()
                (0.5 * value_loss - gain - args.ent_coef * law.entropy().mean()).backward()
                nn.utils.clip_grad_norm_(parameters, 0.5)
                optimizer.step()
        print(f"iteration={iteration}, mean_reward={rewards.mean():.3f}")
    envs.close()
