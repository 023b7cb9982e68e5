"""The value of any policy, from the regret of each of its decisions.

DP − value = E[the sum of an episode's regrets], by the performance-difference lemma. Luck in
values and disruptions cancels out of that sum, so it is far less noisy than returns are.
"""

import numpy as np
from scipy import special, stats

from osud_env._model import Block, Model, State, UnknownScale
from osud_env._policies import Actor, Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env.baselines import solve
from osud_env.scoring._occupancy import Counts, reach_probabilities
from osud_env.scoring._rare import TailProposal

_AT_ONCE = 8192  # episodes
_TILTED = 0.25  # the share of episodes in which one value comes from far in the tail


def by_regret(
    policy: Policy, problem: Problem, episodes: int, seed: int | None
) -> tuple[float, tuple[float, float], Counts]:
    """The value, its 95% interval, and the mean counts."""
    solution, (draws, coins) = solve(problem), np.random.default_rng(seed).spawn(2)
    tail, tally = TailProposal(problem.model, _TILTED), np.zeros((3, problem.n))
    count, mean, squares, largest = 0, 0.0, 0.0, 0.0
    with seeding_torch(coins):
        while count < episodes:  # Chan's update of the moments
            size = min(_AT_ONCE, episodes - count)
            batch = _Episodes(policy, problem, tail, size, draws, coins)
            totals = batch.play(count / episodes, size / episodes)
            shift, count = float(totals.mean()) - mean, count + size
            squares += size * (float(totals.var()) + shift**2 * (1 - size / count))
            mean += shift * size / count
            largest = max(largest, float(totals.max()))
            tally += batch.tally
    report("Pricing decisions", 1.0)
    unseen = max(largest - mean, _costliest_mistake(policy, problem, tail)) / count
    few_episodes = float(stats.t.ppf(0.975, count - 1) / stats.norm.ppf(0.975)) ** 2
    least, most = _gamma_interval(mean, few_episodes * squares / (count - 1) / count, unseen)
    slack = solution.accuracy * solution.value
    interval = solution.value - most - slack, solution.value - least + slack
    return solution.value - mean, interval, _counts(tally, problem.model)


def _costliest_mistake(policy: Policy, problem: Problem, tail: TailProposal) -> float:
    """The most that one wrong decision can add to an episode's weighted regret, in any state.

    With a memory, in the state or in the policy, a rare turn can spoil all the decisions after it.
    """
    model = problem.model
    risk, slopes = float(model.risk.risks.max()), model.payoff.slope(model.risk.risks)
    has_memory = model.history or policy.why_not_markov
    at_stake = float(solve(problem).values.max()) * (1.0 if has_memory else risk)
    accepting = (at_stake + risk * model.payoff.penalty) / tail.least_ratio
    accepting += max(0.0, -slopes.min()) * tail.heaviest
    return float(max(accepting, slopes.max() * tail.heaviest))


def _counts(tally: Floats, model: Model) -> Counts:
    """From each step's rates. Those are ratios of weighted sums, so the weights' noise cancels."""
    visits, disrupted, accepted = tally
    rates = np.array([disrupted, accepted]) / np.where(visits > 0, visits, 1.0)
    totals = rates @ reach_probabilities(rates[0], 1.0, model.recovery.downtime)
    return totals.item(0), totals.item(1)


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


class _Episodes:
    """One episode for each row, played on the model."""

    def __init__(
        self,
        policy: Policy,
        problem: Problem,
        tail: TailProposal,
        size: int,
        draws: np.random.Generator,
        coins: np.random.Generator,
    ) -> None:
        self._model, self._solution = problem.model, solve(problem)
        self._actor, self._needs_every_row = (
            Actor(policy, problem, coins),
            bool(policy.why_not_markov),
        )
        self._draws, self._coins, self._tail = draws, coins, tail
        self._tilted_step, self._tilted_cell = tail.choose(draws, size)
        self._likelihood = np.ones(size)  # of the draws so far, over that under the true law
        self._totals = np.zeros(size)
        # Each step's visits, disruptions and acceptances, weighted like the regrets.
        self.tally = np.zeros((3, problem.n))
        self._state = self._model.start(np.ones(size))
        self._arrive(np.arange(size), self._state)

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
        state, weight = self._rows(rows), 1 / self._likelihood[rows]
        advantage = weight * self._solution.advantage(self._model, state)
        self._totals[rows] += np.maximum(advantage, 0) - chance * advantage
        risk = self._model.risk.at(state.step, state.statistic)
        rates: list[Floats] = [np.ones(len(rows)), chance * risk, chance]
        for sums, rate in zip(self.tally, rates, strict=True):
            np.add.at(sums, state.step, weight * rate)
        accept, coin = self._coins.random(len(rows)) < chance, 1 - self._draws.random(len(rows))
        after = self._model.step(state, accept, np.ones(len(rows)), coin).next_state
        self._arrive(rows, after)

    def _arrive(self, rows: Array, state: State) -> None:
        step, statistic, _, _, belief = state
        arrivals, uniform = self._model.arrivals, 1 - self._draws.random(len(rows))
        if isinstance(arrivals, UnknownScale):
            # Large scales hold most of the value, so draw each episode in proportion to its belief.
            # No decision loses more than a multiple of that, which leaves every term bounded.
            quantile = uniform ** (1 + 1 / (arrivals.weight + step))
            self._likelihood[rows] *= arrivals.next_belief(
                step, 1, arrivals.values(step, quantile, 1)
            )
            value = arrivals.values(step, quantile, belief)
        else:
            tilt = step == self._tilted_step[rows], self._tilted_cell[rows]
            quantile, value, likelier = self._tail.arrive(step, uniform, *tilt)
            self._likelihood[rows] += likelier
        is_live = step < self._model.n
        arrived = step, statistic, value * is_live, np.where(is_live, quantile, 1), belief
        for field, values in zip(self._state, arrived, strict=True):
            field[rows] = values

    def _rows(self, rows: Array) -> State:
        return State(*(field[rows] for field in self._state))
