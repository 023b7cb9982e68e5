"""The value of any policy, from the regret of each of its decisions.

DP − value = E[the sum of an episode's regrets], by the performance-difference lemma. Luck in
values and disruptions cancels out of that sum, so it is far less noisy than returns are.
"""

import dataclasses

import numpy as np
import scipy  # its `stats` is slow to import, so let it load on first use
from scipy import special

from osud_env._believed import model_under
from osud_env._model import Block, Model, Risk, State
from osud_env._observations import QUANTILE
from osud_env._policies import Actor, Policy, seeding_torch
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env._views import seen_by, share_at
from osud_env.baselines import Forward, solve
from osud_env.scoring._moments import Moments
from osud_env.scoring._occupancy import Counts
from osud_env.scoring._rare import ImportanceSampler, TailProposal

_AT_ONCE = 8192  # episodes
_TILTED = 0.25  # the share of episodes in which one value comes from far in the tail
_TASK = "Pricing decisions"


def by_regret(
    policy: Policy, problem: Problem, episodes: int, seed: int | None
) -> tuple[float, tuple[float, float], Counts]:
    """The value, its 95% interval, and the mean counts."""
    solution, tail = solve(problem), TailProposal(problem.model, _TILTED)
    env_rng, policy_rng = np.random.default_rng(seed).spawn(2)
    regrets, tally = Moments(), np.zeros((3, problem.n))
    with seeding_torch(policy_rng):
        while regrets.size < episodes:
            size = min(_AT_ONCE, episodes - regrets.size)
            batch = _Episodes(policy, problem, tail, size, env_rng, policy_rng)
            regrets = regrets.including(batch.play(regrets.size / episodes, size / episodes))
            tally += batch.tally
    report(_TASK, 1.0)

    least, most = _mean_interval(regrets, _costliest_mistake(policy, problem, tail))
    dp_error = solution.accuracy * solution.value
    interval = solution.value - most - dp_error, solution.value - least + dp_error
    return solution.value - regrets.mean, interval, _counts(tally, problem.model)


def _mean_interval(regrets: Moments, costliest_mistake: float) -> tuple[float, float]:
    """A 95% interval for the mean regret, which allows for one bad episode that was not met."""
    size, mean, squares, largest = regrets
    student_factor = float(scipy.stats.t.ppf(0.975, size - 1) / scipy.stats.norm.ppf(0.975)) ** 2
    variance_of_mean = student_factor * squares / (size - 1) / size
    unseen = max(largest - mean, costliest_mistake) / size
    return _gamma_interval(mean, variance_of_mean, unseen)


def _costliest_mistake(policy: Policy, problem: Problem, tail: TailProposal) -> float:
    """The most that one wrong decision can add to an episode's weighted regret, in any state."""
    model = problem.model
    risk, slopes = float(model.risk.risks.max()), model.payoff.slope(model.risk.risks)
    # An acceptance risks the value of going on. Where the state or the policy keeps something of
    # the past, a rare turn can spoil all the decisions after it, and so lose the whole of that.
    keeps_the_past = model.history_columns or policy.why_not_markov
    future_loss = float(solve(problem).values.max()) * (1.0 if keeps_the_past else risk)
    wrong_acceptance = (future_loss + risk * model.payoff.penalty) / tail.least_ratio
    wrong_acceptance += max(0.0, -slopes.min()) * tail.heaviest  # a penalty beyond the value
    wrong_rejection = slopes.max() * tail.heaviest
    return float(max(wrong_acceptance, wrong_rejection))


def _counts(tally: Floats, model: Model) -> Counts:
    """Return an episode's expected disruptions and acceptances, from each step's rates.

    Those rates are ratios of weighted sums, so the noise of the weights cancels.
    """
    visits, disrupted, accepted = tally
    rates = np.array([disrupted, accepted]) / np.where(visits > 0, visits, 1.0)
    # Steps are reached as if each accepted at its rate of disruptions, with a risk of 1.
    occupancy = Forward(dataclasses.replace(model, risk=Risk([1.0]))).play(rates[0, :, None])
    totals = rates @ occupancy[:, 0]
    return totals.item(0), totals.item(1)


def _gamma_interval(mean: float, variance: float, unseen: float) -> tuple[float, float]:
    """Return Fay and Feuer's (1997) interval for a sum of rare, positive terms.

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
        env_rng: np.random.Generator,
        policy_rng: np.random.Generator,
    ) -> None:
        self._actor = Actor(policy, problem, policy_rng)
        self._model, self._solution = model_under(problem, self._actor.believed), solve(problem)
        self._has_memory = bool(policy.why_not_markov)
        self._env_rng = env_rng
        self._policy_rng = policy_rng
        self._sampler = ImportanceSampler(problem.model, tail, env_rng, size)
        self._regrets = np.zeros(size)
        # Each step's visits, disruptions and acceptances, weighted like the regrets.
        self.tally = np.zeros((3, problem.n))
        self._state = self._model.start(np.ones(size))
        self._arrive(np.arange(size), self._state)

    def play(self, done: float, share: float) -> Floats:
        """Each episode's weighted regret. The arguments only drive the progress bar."""
        model, view = self._model, self._actor.view
        every_row, is_first_step = np.arange(len(self._regrets)), True
        while len(running := np.flatnonzero(self._state.step < model.n)):
            report(_TASK, done + share * float(self._state.step.min()) / model.n)
            # A memory has a row for each episode, so such a policy is asked about ended ones too.
            asked, wanted = (every_row, running) if self._has_memory else (running, slice(None))
            output = self._ask(asked, is_first_step)
            if view.is_threshold:
                self._hold(running, view.shares(model, output, len(asked))[wanted], view.hold)
            else:
                self._decide(running, output[wanted])
            is_first_step = False
        return self._regrets

    def _ask(self, rows: Array, is_first_step: bool) -> Array:
        """The policy's thresholds, or its chances of accepting."""
        with np.errstate(over="ignore"):  # a value from far in the tail may not fit a float32
            observations = np.nan_to_num(self._model.observe(self._state_of(rows)))
        view = self._actor.view
        if view.is_rank:
            # Ranks are independent, so each may be drawn anew from its quantile. No mean changes.
            seen = seen_by(self._state.step[rows], view.samples)
            rank = 1 + self._env_rng.binomial(seen - 1, self._state.quantile[rows])
            observations[:, QUANTILE] = share_at(rank, seen)
        shown = view.observe(self._model, observations)
        output: Array = self._actor.intend(shown, np.full(len(rows), is_first_step))
        return output

    def _hold(self, rows: Array, shares: Floats, hold: int) -> None:
        """Play each row's threshold until its block closes."""
        block = Block.around(self._model, self._state_of(rows), shares, hold)
        while len(rows):
            before = self._state_of(rows)
            self._decide(rows, block.accepts(self._model, before).astype(np.float64))
            block = block.after(before, self._state_of(rows))
            rows, block = rows[block.is_open], Block(*(field[block.is_open] for field in block))

    def _decide(self, rows: Array, chance: Floats) -> None:
        """Price a decision that accepts with this chance, and then play it."""
        state, weight = self._state_of(rows), self._sampler.importance_weights(rows)

        # The better action gains max(advantage, 0) over rejecting, and the policy gains less.
        advantage = weight * self._solution.advantage(self._model, state)
        self._regrets[rows] += np.maximum(advantage, 0) - chance * advantage

        visits, disruptions, acceptances = self.tally
        risk = self._model.risk.at(state.step, state.statistic)
        np.add.at(visits, state.step, weight)
        np.add.at(disruptions, state.step, weight * (chance * risk))
        np.add.at(acceptances, state.step, weight * chance)

        accept = self._policy_rng.random(len(rows)) < chance
        coin = 1 - self._env_rng.random(len(rows))
        no_arrival = np.ones(len(rows))  # the sampler draws the next value, and not the model
        self._arrive(rows, self._model.step(state, accept, no_arrival, coin).next_state)

    def _arrive(self, rows: Array, state: State) -> None:
        """Put these rows in `state`, with a new value in each that has not ended."""
        quantile, value = self._sampler.draw(rows, state)
        is_running = state.step < self._model.n
        state = state._replace(value=value * is_running, quantile=np.where(is_running, quantile, 1))
        for field, values in zip(self._state, state, strict=True):
            field[rows] = values

    def _state_of(self, rows: Array) -> State:
        return State(*(field[rows] for field in self._state))
