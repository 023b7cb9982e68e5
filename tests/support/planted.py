"""Learners with a planted fault, or none. Each is a function of (make_env, seed, fault)."""

import collections
import itertools
import math
import random

import gymnasium as gym
import numpy as np


def transitions(env, act, fault):
    """(observation, action, reward, next observation, discount), as a faulty loop stores them."""
    seen, last_reward = env.reset()[0].tolist(), 0.0
    while True:
        action = act(seen)
        after, reward, terminated, truncated, _ = env.step(action)
        last = after = after.tolist()
        following = env.reset()[0].tolist() if terminated or truncated else after
        if fault == "clipped":
            reward = (reward > 0) - (reward < 0)
        if fault == "late":
            reward, last_reward = last_reward, reward
        if fault == "endless" and terminated:
            after, terminated = following, False
        if fault in ("afresh", "state-before") and truncated:
            after = following if fault == "afresh" else seen
        is_over = terminated or (truncated and fault == "cut-off") or fault == "myopic"
        yield seen, action, reward, after, 0.0 if is_over else 0.99
        if fault == "dummy-step" and (terminated or truncated):
            yield last, act(last), 0.0, following, 0.99
        seen = following


def place(seen):
    """A number for the step and the count of one observation."""
    return int(60 * seen[2] + 0.5) + 61 * int(sum(seen[3:]))


def capped(error, fault):
    """The gradient of a Huber loss is the error, cut off at 1."""
    return max(-1.0, min(1.0, error)) if fault == "huber" else error


def row_by_row(accepts):
    return lambda batch: np.array([accepts(seen) for seen in batch.tolist()])


def q_learning(make_env, seed, fault=None, epsilon=1.0):
    """A table over the step, the count and 16 bins of the quantile. Its ε falls to `epsilon`."""
    coins, q, visits = random.Random(seed), {}, collections.Counter()
    taken = itertools.count()

    def values(seen):
        cell = place(seen), int(16 * seen[1])
        return cell, q.get((cell, 0), 0.0), q.get((cell, 1), 0.0)

    def accepts(seen):
        return values(seen)[2] > values(seen)[1]

    def act(seen):
        coin, explores = coins.random(), max(epsilon, 1.5 - 2 * next(taken) / make_env.budget)
        return int(coin < min(explores, 1) / 2 if coin < explores else accepts(seen))

    yield row_by_row(accepts)
    for seen, action, reward, after, discount in transitions(make_env(), act, fault):
        cell, *both = values(seen)
        visits[cell, action] += 1
        error = capped(reward + discount * max(values(after)[1:]) - both[action], fault)
        q[cell, action] = both[action] + error * 4 / (3 + visits[cell, action])


def actor_critic(make_env, seed, fault=None):
    """A logistic actor and a linear critic for each step and count, which learn from TD errors."""
    coins, actor, critic = random.Random(seed), {}, {}

    def linear(weights, seen):
        constant, slope = weights.get(place(seen), (0.0, 0.0))
        return constant + slope * (0.5 - seen[1])

    def move(weights, seen, size):
        constant, slope = weights.get(place(seen), (0.0, 0.0))
        weights[place(seen)] = constant + size, slope + 12 * size * (0.5 - seen[1])

    def chance(seen):
        return 0.5 + 0.45 * math.tanh(linear(actor, seen))

    yield row_by_row(lambda seen: linear(actor, seen) > 0)
    steps = transitions(make_env(), lambda seen: int(coins.random() < chance(seen)), fault)
    for step, (seen, action, reward, after, discount) in enumerate(steps):
        error = capped(reward + discount * linear(critic, after) - linear(critic, seen), fault)
        size = 0.02 * max(0, 1 - step / make_env.budget) * error
        move(critic, seen, size)
        move(actor, seen, size * (action - chance(seen)) / 2)


class _Faulty(gym.Wrapper):
    def __init__(self, env, fault):
        super().__init__(env)
        self.fault, self.last_reward = fault, 0.0

    def step(self, action):
        after, reward, terminated, truncated, info = self.env.step(action)
        if self.fault == "clipped":
            reward = (reward > 0) - (reward < 0)
        if self.fault == "late":
            reward, self.last_reward = self.last_reward, reward
        return after, reward, terminated or (truncated and self.fault == "cut-off"), truncated, info


def _forget_the_last_observations(envs):
    step_wait = envs.step_wait

    def forgetful():
        after, rewards, done, infos = step_wait()
        for index in np.flatnonzero(done):
            infos[index]["terminal_observation"] = after[index]
        return after, rewards, done, infos

    envs.step_wait = forgetful


def sb3(algo, make_env, seed, fault=None):
    """A tuned reference. PPO has no Huber loss that could move its policy."""
    from stable_baselines3 import DQN

    from osud_env.agents._sb3 import tuned_model

    model = tuned_model(algo, lambda: _Faulty(make_env(), fault), seed)
    buffer = model.replay_buffer if algo == "dqn" else model.rollout_buffer
    add = buffer.add
    if fault == "myopic":
        model.gamma = buffer.gamma = 0.0
    if fault == "huber":
        model.__class__ = DQN
    if fault == "afresh":
        _forget_the_last_observations(model.get_env())
    if fault == "endless":
        model.gamma = buffer.gamma = 0.99
    if fault == "endless" and algo == "dqn":  # it stores what follows the reset, and no end
        env = model.get_vec_normalize_env()
        buffer.add = lambda seen, _, action, reward, done, infos: add(
            seen, env.get_original_obs(), action, reward, 0 * done, [{}] * len(infos)
        )
    elif fault == "endless":
        buffer.add = lambda seen, action, reward, start, *rest: add(
            seen, action, reward, 0 * start, *rest
        )
    yield model
    model.learn(make_env.budget)
