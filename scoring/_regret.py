"""The value of any policy, from the regret of each of its decisions.

DP − value = E[the sum of an episode's regrets], by the performance-difference lemma. Luck in
values and disruptions cancels out of that sum, so it is far less noisy than returns are.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from osud_env._model import Block, Model, State, UnknownScale
from osud_env._policies import Actor, Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env.baselines import solve
from osud_env.scoring._flow import Counts

_AT_ONCE = 8192  # episodes
_TILTED = 0.25  # the share of episodes in which one value comes from far in the tail


def by_regret(
    policy: Policy, problem: Problem, episodes: int, seed: int | None
) -> tuple[float, tuple[float, float], Counts]:
    """The value, its 95% interval, and the mean counts."""
    solution, (draws, coins) = solve(problem), np.random.default_rng(seed).spawn(2)
    count, mean, squares, largest, stakes = 0, 0.0, 0.0, 0.0, 0.0
    tally = np.zeros(2)
    with seeding_torch(coins):
        while count < episodes:  # Chan's update of the moments
            size = min(_AT_ONCE, episodes - count)
            batch = _Episodes(policy, problem, size, draws, coins)
            totals = batch.play(count / episodes, size / episodes)
            shift, count = float(totals.mean()) - mean, count + size
            squares += size * (float(totals.var()) + shift**2 * (1 - size / count))
            mean += shift * size / count
            largest, stakes = max(largest, float(totals.max())), max(stakes, batch.usual_stake)
            tally += batch.tally
    report("Pricing decisions", 1.0)
    unseen = max(largest - mean, stakes) / count
    least, most = _gamma_interval(mean, squares / (count - 1) / count, unseen)
    slack = solution.accuracy * solution.value
    interval = solution.value - most - slack, solution.value - least + slack
    return solution.value - mean, interval, (tally.item(0) / count, tally.item(1) / count)


def _gamma_interval(mean: float, variance: float, unseen: float) -> tuple[float, float]:
    """Fay and Feuer's (1997) interval for a sum of rare, positive terms.

    Its upper end allows for one more term of size `unseen`, so it stays honest when few decisions
    were wrong, or none. With many terms it becomes the usual normal interval.
    """

    def quantile(mean: float, variance: float, level: float) -> float:
        if variance <= 1e-18 * mean**2:
            return mean
        return float(special.gammaincinv(mean**2 / variance, level)) * variance / mean

    return quantile(mean, variance, 0.025), quantile(mean + unseen, variance + unseen**2, 0.975)


@dataclass(frozen=True)
class _Tail:
    """Quantiles that are even in their logarithm, from 1/n down to where values stop mattering.

    A policy may reject values so large that no sample of a usable size would hold one. So some
    episodes get one such value, and every regret is weighted by the likelihood ratio up to then.
    """

    top: float
    depth: float  # ln(top/bottom)

    @classmethod
    def of(cls, model: Model) -> "_Tail":
        grid = np.geomspace(1 / model.n, 1e-30, 100)
        sums = np.max([dist.top_sum(grid) for dist in model.arrivals.dists], axis=0)
        bottom = grid[np.clip(np.count_nonzero(sums > 1e-4 * sums[0]), 1, len(grid) - 1)]
        return cls(grid[0], math.log(grid[0] / bottom))

    def quantile(self, uniform: Floats) -> Floats:
        return self.top * np.exp(-self.depth * uniform)

    def density(self, quantile: Floats) -> Floats:
        is_inside = (quantile <= self.top) & (quantile >= self.top * math.exp(-self.depth))
        return is_inside / (quantile * self.depth)


class _Episodes:
    """One episode for each row, played on the model."""

    def __init__(
        self,
        policy: Policy,
        problem: Problem,
        size: int,
        draws: np.random.Generator,
        coins: np.random.Generator,
    ) -> None:
        self._model, self._solution = problem.model, solve(problem)
        self._actor, self._needs_every_row = Actor(policy, coins), bool(policy.why_not_markov)
        self._draws, self._coins, self._tail = draws, coins, _Tail.of(problem.model)
        is_tilted = draws.random(size) < _TILTED
        self._tilted_step = np.where(is_tilted, draws.integers(problem.n, size=size), -1)
        self._likelihood = np.ones(size)  # of the draws so far, over that under the true law
        self._totals, self._stakes, self._decisions = np.zeros(size), 0.0, 0
        self.tally = np.zeros(2)  # disruptions and acceptances, weighted like the regrets
        self._state = self._model.start(np.ones(size))
        self._arrive(np.arange(size), self._state)

    @property
    def usual_stake(self) -> float:
        """What a wrong decision would cost, on average."""
        return self._stakes / self._decisions

    def play(self, done: float, share: float) -> Floats:
        """Each episode's weighted regret. They are `share` of the work, after `done` of it."""
        model, view, state = self._model, self._actor.view, self._state
        starts = np.ones(len(self._totals), bool)
        while len(live := np.flatnonzero(state.step < model.n)):
            report("Pricing decisions", done + share * float(state.step.min()) / model.n)
            asked = np.arange(len(starts)) if self._needs_every_row else live
            with np.errstate(over="ignore"):
                seen = np.nan_to_num(model.observe(self._rows(asked)))
            output = self._actor.intend(view.observe(model, seen), starts[asked])
            starts[:] = False
            kept = live if self._needs_every_row else slice(None)
            if view.is_threshold:
                self._hold(live, view.shares(model, output, len(asked))[kept], view.hold)
            else:
                self._decide(live, output[kept])
        return self._totals

    def _hold(self, rows: Array, shares: Floats, hold: int) -> None:
        block = Block.around(self._model, self._rows(rows), shares, hold)
        while len(rows):
            before = self._rows(rows)
            self._decide(rows, block.accepts(before).astype(np.float64))
            block = block.after(before, self._rows(rows))
            rows, block = rows[block.is_open], Block(*(field[block.is_open] for field in block))

    def _decide(self, rows: Array, chance: Floats) -> None:
        """Price a decision, averaged over the policy's own coin, and then play it."""
        state = self._rows(rows)
        advantage = self._solution.advantage(self._model, state) / self._likelihood[rows]
        self._totals[rows] += np.maximum(advantage, 0) - chance * advantage
        self._stakes += float(np.abs(advantage).sum())
        self._decisions += len(rows)
        taken = chance / self._likelihood[rows]
        self.tally += np.sum(taken * self._model.risk.at(state.step, state.memory)), taken.sum()
        accept, coin = self._coins.random(len(rows)) < chance, 1 - self._draws.random(len(rows))
        after = self._model.step(state, accept, np.ones(len(rows)), coin).after
        self._arrive(rows, after)

    def _arrive(self, rows: Array, state: State) -> None:
        step, memory, _, _, belief = state
        arrivals, uniform = self._model.arrivals, 1 - self._draws.random(len(rows))
        if isinstance(arrivals, UnknownScale):
            # Large scales hold most of the value, so draw each episode in proportion to its belief.
            # No decision loses more than a multiple of that, which leaves every term bounded.
            quantile = uniform ** (1 + 1 / (arrivals.weight + step))
            self._likelihood[rows] *= arrivals.learn(step, 1, arrivals.values(step, quantile, 1))
        else:
            is_tilted = step == self._tilted_step[rows]
            quantile = np.where(is_tilted, self._tail.quantile(uniform), uniform)
            self._likelihood[rows] += _TILTED / self._model.n * (self._tail.density(quantile) - 1)
        value = arrivals.values(step, quantile, belief)
        is_live = step < self._model.n
        arrived = step, memory, value * is_live, np.where(is_live, quantile, 1), belief
        for field, values in zip(self._state, arrived, strict=True):
            field[rows] = values

    def _rows(self, rows: Array) -> State:
        return State(*(field[rows] for field in self._state))
