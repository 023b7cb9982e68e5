"""Policies that are not a function of one observation, and a plain loop to play them in."""

import numpy as np

from osud_env import OSUDEnv


class Budget:
    """Accepts the first few values of at least `floor`, and counts for each row on itself."""

    def __init__(self, most, floor=0.0):
        self.most, self.floor, self.taken = most, floor, None

    def predict(self, x, episode_start):
        if self.taken is None or len(self.taken) != len(x):
            self.taken = np.zeros(len(x))
        self.taken[episode_start] = 0
        accept = (x[:, 0] >= self.floor) & (self.taken < self.most)
        self.taken += accept
        return accept


class SizedOnce(Budget):
    def predict(self, x, episode_start):
        self.taken = np.zeros(len(x)) if self.taken is None else self.taken
        self.taken[episode_start] = 0
        accept = self.taken < self.most
        self.taken += accept
        return accept


class OneCounter:
    """The same for one environment: it has one count, whatever the batch."""

    def __init__(self, most, chance=1.0):
        self.most, self.chance, self.taken, self.coins = most, chance, 0, np.random.default_rng(0)

    def decide(self, x):
        accept = self.taken < self.most and self.coins.random() < self.chance
        self.taken += accept
        return np.full(len(x), accept)

    def predict(self, x, episode_start):
        self.taken *= not episode_start[0]
        return self.decide(x)


class NeedsReset(OneCounter):
    def reset(self):
        self.taken = 0

    def predict(self, x):
        return self.decide(x)


class Careful:
    """Accepts everything until two repairs have each taken some steps away."""

    def __init__(self, n):
        self.n, self.left, self.repairs = n, None, None

    def predict(self, x, episode_start):
        left = np.round(x[:, 2] * self.n)
        if episode_start.all():
            self.left, self.repairs = left, np.zeros(len(x))
        self.repairs = np.where(episode_start, 0, self.repairs + (self.left - left > 1))
        self.left = left
        return self.repairs < 2


class Watcher:
    """Watches `wait` values, and then accepts each record."""

    def __init__(self, wait):
        self.wait, self.seen, self.best = wait, None, None

    def predict(self, x, episode_start):
        if episode_start.all():
            self.seen, self.best = np.zeros(len(x)), np.zeros(len(x))
        self.seen[episode_start] = self.best[episode_start] = 0
        accept = (self.seen >= self.wait) & (x[:, 0] > self.best)
        self.seen, self.best = self.seen + 1, np.maximum(self.best, x[:, 0])
        return accept


def secretary():
    """A closure that watches three values, and then accepts each record."""
    seen = []

    def policy(x):
        if x[0, 2] == 1:
            seen.clear()
        is_record = len(seen) >= 3 and x[0, 0] > max(seen)
        seen.append(x[0, 0])
        return np.full(len(x), is_record)

    return policy


def impatient():
    """Accepts anything after six rejections in a row."""
    waited = {}

    def policy(x):
        before = np.where(x[:, 2] == 1, 0, waited.get(len(x), 0))
        accept = (x[:, 1] < 0.1) | (before >= 6)
        waited[len(x)] = (before + 1) * ~accept
        return accept

    return policy


def played(policy, problem, episodes):
    """The totals of a user's own loop."""
    env, totals = OSUDEnv(problem), np.zeros(episodes)
    env.reset(seed=0)
    for episode in range(episodes):
        seen, ended, start = env.reset()[0], False, True
        while not ended:
            row, starts = seen[None], np.array([start])
            action = policy(row) if callable(policy) else policy.predict(row, starts)
            seen, reward, ended, _, _ = env.step(int(action[0]))
            totals[episode] += reward
            start = False
    return totals
