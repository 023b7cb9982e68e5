"""The environment of our recipes: the same problem, with less luck in its rewards.

Training maximises the policy's expected total, over `_reward_unit`. It is written as

    E[r_1 + (1 − d_1)·(r_2 + (1 − d_2)·(r_3 + …))]

where r is a step's reward and d is its *termination weight*, which SB3 is handed as `done`. In the
real problem, d is 1 at an episode's end and 0 elsewhere. These devices change r and d, and keep
that mean:

- Expected rewards: r is the average over the disruption. Through the rank view, ranks are drawn in
  place of values, and r is the average over the values of that rank too.
- Survival weights: d is the chance of a disruption, and play goes on as if there was none. Where
  that cannot serve, `_advance` tosses a real coin.
- Tail draws (`tail_sampling.py`): large values are drawn more often than they come. A value's
  importance weight multiplies both r and d, so d is no probability, and may pass 1.
- Bootstrapping: a state that follows but is not played adds the agent's own critic's value to r.
  This keeps the mean only as far as the critic is right.
- Branches (`branching.py`): one of several next states is played, and r loses that draw's luck.

Robust training (`adversary.py`) alone has another aim: its r is a share of the clairvoyant's value,
on the adversary's distributions. `critic.py` changes only how advantages are estimated.

A step has three stages. The action is turned into an `_Outcome`, which is an average. `_advance`
then picks the next state, and `_arrive` draws the value that comes there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecFrameStack
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from osud_env import _observations
from osud_env._model import Model
from osud_env._problem import Problem
from osud_env._types import Array, Batch, Floats, Json
from osud_env.agents._recipes import GAMMA, Recipe
from osud_env.agents._runs import Frames
from osud_env.agents._sb3.tail_sampling import TailSampler
from osud_env.agents._sb3.vec_env import OSUDVecEnv
from osud_env.baselines import expected_steps, ranked_model

# A statistic that is reached with less than this chance is hardly worth learning about. From there
# on disruptions are real again, unless a critic can stand in for the rest of the episode.
LEAST_SURVIVAL = 0.05
_EXPLORING_STARTS = 0.4  # the share of episodes that start at a random step, where that is needed


class _Outcome(NamedTuple):
    """What one action leads to, before any coin is tossed."""

    reward: Floats  # on average
    risk: Floats  # the chance of a disruption
    disruption_step: Array  # where that disruption would be
    last_step: Array  # the last that is played without one
    statistic: Floats  # after that step


class VarianceReducedVecEnv(OSUDVecEnv):
    """Pays expected rewards, and hands SB3 termination weights.

    It bootstraps if the agent has lent its own `critic`, and otherwise tosses coins.
    """

    critic: Callable[[Array], Array] | None = None
    termination_weights: Array  # of the latest step
    ended: Array  # and where an episode really ended

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        super().__init__(problem, recipe.num_envs, view=recipe.view_for(problem))
        view = self.view
        self._model = ranked_model(problem, view.samples) if view.is_rank else problem.model
        self._recipe = recipe
        self._unit = _reward_unit(problem.model)
        self._tail = TailSampler(problem.model, recipe.tail_draws)
        self._generator = np.random.default_rng()
        # An LSTM takes `done` for a reset of its state, and must see each episode from its start.
        self._is_recurrent = recipe.algo == "recurrent-ppo"
        self._frames = Frames(recipe.frames) if recipe.frames > 1 else None
        if self._frames:
            self.observation_space = VecFrameStack(self, recipe.frames).observation_space

    def reset(self) -> Array:
        """The copies start at different steps. They would otherwise stay in lockstep for ever."""
        if self._seeds[0] is not None:
            self._generator = np.random.default_rng(self._seeds[0])
        self._reset_seeds()
        self._step = self._random_steps()
        if self._is_recurrent:
            self._step[:] = 0
        self._statistic = np.zeros(self.num_envs)
        self._belief = np.full(self.num_envs, self._model.arrivals.first_belief)
        self._survival = np.ones(self.num_envs)  # the chance of having come this far undisrupted
        self.ended, self._stacked = np.ones(self.num_envs, bool), None
        return self._arrive()

    def step_wait(self) -> VecEnvStepReturn:
        model = self._model
        if not self.view.is_threshold:
            outcome = self._decide_on_arrival(self._actions == 1)
        else:
            share = self.view.shares(model, self._actions, self.num_envs)
            outcome = self._hold_until_accepted(share) if model.statistic else self._hold(share)

        next_belief = model.arrivals.next_belief(self._step, self._belief, self._value)
        rewards, terminations = self._advance(outcome)
        self._belief = np.where(self.ended, model.arrivals.first_belief, next_belief)

        self.termination_weights = terminations.astype(np.float32)
        dones = self.ended if self._is_recurrent else self.termination_weights
        infos: list[Json] = [{}] * self.num_envs
        return self._arrive(), rewards.astype(np.float32), dones, infos

    # From an action to its outcome.

    def _decide_on_arrival(self, accept: Array) -> _Outcome:
        """One decision on the present value, undoing any tail draw by its importance weight."""
        step, value, weight = self._step, self._value, accept * self._importance_weight
        if not (self._model.statistic and self._recipe.tail_draws):
            return self._decide(step, accept, value, weight)

        # No weight can take a part of a step to the next statistic. So the acceptance is played
        # with its weight as the chance, and the critic values whatever is left of that weight.
        is_played = self._uniform() < weight
        accepted = self._decide(step, accept, value)
        left_over = (weight - is_played) * self._change_in_future(accepted) * self._unit
        played = self._decide(step, is_played, value)
        return played._replace(reward=weight * accepted.reward + left_over)

    def _change_in_future(self, accepted: _Outcome) -> Floats:
        """What the critic expects after this outcome, less what it expects after a rejection."""
        model, step = self._model, self._step
        future = (1 - accepted.risk) * self._bootstrap(step + 1, accepted.statistic)
        if model.recovery.resumes:
            repaired = self._bootstrap(model.step_after_disruption(step), np.zeros(self.num_envs))
            future += accepted.risk * repaired
        return future - self._bootstrap(step + 1, self._statistic)

    def _decide(self, step: Array, accept: Array, value: Floats, weight: Batch = 1.0) -> _Outcome:
        """One decision, on a value that was drawn with this importance weight."""
        model, statistic = self._model, self._statistic
        reward = accept * weight * model.expected_reward(step, statistic, value)
        risk = accept * weight * model.risk.at(step, statistic)
        if model.statistic:
            statistic = np.where(accept, model.statistic_after(statistic, value), statistic)
        return _Outcome(reward, risk, step, step, statistic)

    def _hold(self, share: Floats) -> _Outcome:
        """A threshold's whole block, by formula."""
        first, length = self._step, self._block_length()
        last = first + length - 1
        risk_per_step = share * self._model.risk.at(first, self._statistic)
        steps_played = expected_steps(risk_per_step, length)
        reward = self._reward_per_step(share) * steps_played

        risk_per_step = np.clip(risk_per_step, 1e-200, 1 - 1e-16)  # for the logarithms
        risk = risk_per_step * steps_played
        # The wait for a disruption, given that the block has one, is a truncated geometric.
        wait = np.log1p(-self._uniform() * risk_per_step * steps_played) / np.log1p(-risk_per_step)
        disruption_step = np.minimum(first + wait.astype(np.intp), last)
        return _Outcome(reward, risk, disruption_step, last, self._statistic)

    def _hold_until_accepted(self, share: Floats) -> _Outcome:
        """A threshold's block where the state has a statistic: the first acceptance ends it."""
        first, length = self._step, self._block_length()
        wait = self._generator.geometric(share)  # arrivals, up to the first in the top share
        accept = wait <= length
        value = self._model.arrivals.values(first, share * (1 - self._uniform()))
        outcome = self._decide(first + np.minimum(wait, length) - 1, accept, value)
        # That value sets the next statistic, but the reward is the mean of the top share.
        return outcome._replace(reward=accept * self._reward_per_step(share) / share)

    def _reward_per_step(self, share: Floats) -> Floats:
        """The expected reward of one arrival, for the thresholds of these top shares."""
        model, rewards = self._model, np.empty(self.num_envs)
        for dist, rows in model.arrivals.by_dist(self._step):
            statistic = self._statistic[rows]
            risk = model.risk.at(self._step[rows], statistic)
            rewards[rows] = model.payoff.top_reward(dist, risk, statistic, share[rows])
        return rewards

    # From the outcome to the next state.

    def _advance(self, outcome: _Outcome) -> tuple[Floats, Floats]:
        """Move to the next state, and return the rewards and the termination weights."""
        model, rewards = self._model, outcome.reward / self._unit
        bootstraps = self.critic is not None

        # The risk becomes a weight where it can. Elsewhere a coin is tossed.
        can_weigh = self._recipe.survival_weights and (bootstraps or not model.recovery.resumes)
        is_weighted = can_weigh & (self._survival >= LEAST_SURVIVAL)
        terminations = outcome.risk * is_weighted
        disrupted = ~is_weighted & (self._uniform() < outcome.risk)

        # Where play goes on, after a disruption and without one.
        after_disruption = model.step_after_disruption(outcome.disruption_step)
        after_disruption = self._round_to_block(after_disruption)
        step = np.where(disrupted, after_disruption, self._round_to_block(outcome.last_step + 1))
        statistic = np.where(disrupted, 0.0, outcome.statistic)
        ended: Array = step >= model.n
        if model.statistic and not bootstraps:
            self._survival = np.where(disrupted, 1.0, self._survival * (1 - terminations))

        # The critic's value stands in for each branch that is not played.
        if bootstraps and model.recovery.resumes:
            rewards += terminations * self._bootstrap(after_disruption, np.zeros(self.num_envs))
        if bootstraps and model.statistic:
            # Cutting episodes as often as disruptions would keeps high counts as rare as they are.
            truncated = self._uniform() < outcome.risk
            rewards += truncated * (1 - terminations) * self._bootstrap(step, statistic)
            ended = ended | truncated

        self._step, self._statistic, self.ended = step, statistic, ended
        self._restart(ended)
        return rewards, np.where(ended, 1.0, terminations)

    def _restart(self, ended: Array) -> None:
        """Start the next episode in these copies."""
        self._step[ended], self._statistic[ended], self._survival[ended] = 0, 0.0, 1.0
        model, recipe = self._model, self._recipe
        needs_late_starts = model.statistic and (self.critic or model.recovery.resumes)
        if needs_late_starts and not (recipe.remembers or recipe.robust):
            # The critic must know a late step with a statistic of 0, which repairs or a patient
            # policy lead to.
            self._step += self._random_steps() * (ended & (self._uniform() < _EXPLORING_STARTS))

    def _bootstrap(self, step: Array, statistic: Floats) -> Floats:
        """What the agent's critic expects from these states on, discounted by the step to them."""
        assert self.critic
        observations = _observations.observe_at(self._model, step, statistic, np.ones(len(step)))
        values = self.critic(self.view.observe(self._model, observations))
        gamma = self._recipe.sb3.get("gamma", GAMMA)
        return np.where(step < self._model.n, gamma * values, 0.0)

    def _arrive(self) -> Array:
        """Draw the value of the present state, and return what the agent sees."""
        quantile, self._importance_weight = self._tail.draw(self._generator, self.num_envs)
        observations = _observations.observe_at(
            self._model, self._step, self._statistic, quantile, self._belief
        )
        self._value = observations[:, _observations.VALUE].astype(np.float64)
        shown: Array = self.view.observe(self._model, observations)
        if self._frames:
            shown, self._stacked = self._frames(shown, self._stacked, self.ended)
        return shown

    # Blocks and random numbers.

    def _block_length(self) -> Array:
        length: Array = np.minimum(self.view.hold, self._model.n - self._step)
        return length

    def _round_to_block(self, step: Array) -> Array:
        """Return each step rounded at random to an end of its block, which is all the view shows.

        The mean step is kept, so values are right to first order in the block's length.
        """
        if self.view.hold == 1:
            return step
        start = step // self.view.hold * self.view.hold
        end = np.minimum(start + self.view.hold, self._model.n)
        rounded: Array = np.where(self._uniform() * (end - start) < step - start, end, start)
        return rounded

    def _random_steps(self) -> Array:
        """For each copy, the first step of a random block."""
        steps: Array = self._generator.integers(self._model.n, size=self.num_envs)
        steps -= steps % self.view.hold
        return steps

    def _uniform(self) -> Floats:
        return self._generator.random(self.num_envs)


def _reward_unit(model: Model) -> float:
    """The size of an episode's total, which shrinks where little of a value is kept."""
    kept_share = float(np.max(model.payoff.slope(model.risk.risks)))
    return model.total_scale * (2 * kept_share if 0 < kept_share < 0.5 else 1.0)
