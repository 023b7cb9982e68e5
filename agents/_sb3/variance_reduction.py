"""The environment of our recipes: the same problem, with less luck in its rewards.

SB3 multiplies the value of the next state by 1 − done. Here `done` is the probability that the step
was disrupted, and play goes on regardless. Every policy keeps its value, but its targets lose the
noise of the coin, and the late steps of an episode are seen as often as the early ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from stable_baselines3.common.vec_env import VecFrameStack
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._types import Array, Batch, Floats, Json
from osud_env.agents._recipes import GAMMA, Recipe
from osud_env.agents._runs import Frames
from osud_env.agents._sb3.tail_sampling import TailDraws
from osud_env.agents._sb3.vec_env import OSUDVecEnv
from osud_env.baselines import expected_steps

# A memory that is reached with less than this chance is hardly worth learning about, so from
# there on disruptions are real again. Under repair, the critic stands in for the rest instead.
_FAINT = 0.05


class _Stride(NamedTuple):
    """What one action leads to, before any coin is tossed."""

    reward: Floats  # on average
    risk: Floats  # the chance of a disruption
    risky_step: Array  # where that disruption would be
    last_step: Array  # the last that is played without one
    statistic: Floats  # after that step


class AidedVecEnv(OSUDVecEnv):
    """Pays expected rewards, and its `dones` are probabilities.

    Under repair, a disruption leads to a state that has a value. If the agent has lent its own
    `critic`, that value goes into the reward, as SB3 does at a time limit. If not, we toss coins.
    """

    critic: Callable[[Array], Array] | None = None

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        super().__init__(problem, recipe.num_envs, view=recipe.view_for(problem))
        self._model = model = problem.model
        kept = float(np.max(model.payoff.slope(model.risk.risks)))  # totals shrink with it
        self._unit = model.total_scale * (2 * kept if 0 < kept < 0.5 else 1.0)
        self._weighs, self._gamma = recipe.survival_weights, recipe.sb3.get("gamma", GAMMA)
        self._tail = TailDraws(self._model, recipe.tail_draws)
        self._generator = np.random.default_rng()
        # An LSTM takes `done` for a reset of its state, and must see each episode from its start.
        self._is_recurrent = recipe.algo == "recurrent-ppo"
        self._remembers = recipe.remembers
        self._frames = Frames(recipe.frames) if recipe.frames > 1 else None
        if self._frames:
            self.observation_space = VecFrameStack(self, recipe.frames).observation_space

    def reset(self) -> Array:
        """The copies start at different steps. They would otherwise stay in lockstep for ever."""
        if self._seeds[0] is not None:
            self._generator = np.random.default_rng(self._seeds[0])
        self._reset_seeds()
        self._step = self._any_steps() * (not self._is_recurrent)
        self._belief = np.full(self.num_envs, self._model.arrivals.first_belief)
        self.ended, self._stacked = np.ones(self.num_envs, bool), None
        self._statistic, self._reach = np.zeros(self.num_envs), np.ones(self.num_envs)
        return self._arrive()

    def step_wait(self) -> VecEnvStepReturn:
        if self.view.is_threshold:
            stride = self._hold(self.view.shares(self._model, self._actions, self.num_envs))
        else:
            stride = self._decide(self._step, self._actions == 1, self._value, self._weight)
        belief = self._model.arrivals.next_belief(self._step, self._belief, self._value)
        rewards, dones = self._go_on(stride)
        self._belief = np.where(self.ended, self._model.arrivals.first_belief, belief)
        self.dones = dones.astype(np.float32)
        infos: list[Json] = [{}] * self.num_envs
        told = self.ended if self._is_recurrent else self.dones
        return self._arrive(), rewards.astype(np.float32), told, infos

    def _rate(self, share: Floats) -> Floats:
        """The expected reward of one arrival, for the thresholds of these top shares."""
        model, rate = self._model, np.empty(self.num_envs)
        for dist, rows in model.arrivals.by_dist(self._step):
            risk = model.risk.at(self._step[rows], self._statistic[rows])
            rate[rows] = model.payoff.top_reward(dist, risk, self._statistic[rows], share[rows])
        return rate

    def _arrive(self) -> Array:
        quantile, self._weight = self._tail.draw(self._generator, self.num_envs)
        seen = _observations.observe_at(
            self._model, self._step, self._statistic, quantile, self._belief
        )
        self._value = seen[:, _observations.VALUE].astype(np.float64)
        shown: Array = self.view.observe(self._model, seen)
        if self._frames:
            shown, self._stacked = self._frames(shown, self._stacked, self.ended)
        return shown

    def _decide(self, step: Array, accept: Array, value: Floats, weight: Batch = 1.0) -> _Stride:
        model, statistic = self._model, self._statistic
        reward = accept * weight * model.expected_reward(step, statistic, value)
        risk = accept * weight * model.risk.at(step, statistic)
        if model.statistic:
            statistic = np.where(accept, model.statistic_after(statistic, value), statistic)
        return _Stride(reward, risk, step, step, statistic)

    def _hold(self, share: Floats) -> _Stride:
        """A threshold's block, by formula. With a memory, it ends at the first acceptance."""
        model, first = self._model, self._step
        length, rate = np.minimum(self.view.hold, model.n - first), self._rate(share)
        if model.statistic:
            wait = self._generator.geometric(share)
            value = model.arrivals.values(first, share * (1 - self._uniform()))
            stride = self._decide(first + np.minimum(wait, length) - 1, wait <= length, value)
            return stride._replace(reward=(wait <= length) * rate / share)
        risk = share * model.risk.at(first, self._statistic)
        played = expected_steps(risk, length)
        risk = np.clip(risk, 1e-200, 1 - 1e-16)
        wait = np.log1p(-self._uniform() * risk * played) / np.log1p(-risk)  # for a disruption
        last = first + length - 1
        risky = np.minimum(first + wait.astype(np.intp), last)
        return _Stride(rate * played, risk * played, risky, last, self._statistic)

    def _go_on(self, stride: _Stride) -> tuple[Floats, Floats]:
        """Move to the next state, and return the rewards and the dones."""
        model, rewards = self._model, stride.reward / self._unit
        can_weigh = self._weighs and (self.critic is not None or not model.recovery.resumes)
        weighs = can_weigh & (self._reach >= _FAINT)
        disrupted, dones = ~weighs & (self._uniform() < stride.risk), stride.risk * weighs
        back = self._block_start_near(model.step_after_disruption(stride.risky_step))
        if self.critic and model.recovery.resumes:
            rewards += dones * self._worth(back, np.zeros(self.num_envs))
        step = np.where(disrupted, back, self._block_start_near(stride.last_step + 1))
        statistic = np.where(disrupted, 0.0, stride.statistic)
        ended: Array = step >= model.n
        if model.statistic:
            self._reach = np.where(disrupted, 1.0, self._reach * (1 - dones))
            if self.critic and model.recovery.resumes:
                is_cut = self._reach < _FAINT
                rewards += is_cut * (1 - dones) * self._worth(step, statistic)
                ended = ended | is_cut
            self._reach[ended] = 1.0
        self._step, self._statistic = step * ~ended, np.where(ended, 0.0, statistic)
        self.ended = ended
        if model.statistic and model.recovery.resumes and not self._remembers:
            # The critic must know the states that repairs lead to.
            self._step += self._any_steps() * (ended & (self._uniform() < 0.6))
        return rewards, np.where(ended, 1.0, dones)

    def _worth(self, step: Array, statistic: Floats) -> Floats:
        """What the agent's critic expects from these states on, discounted by the step to them."""
        assert self.critic
        seen = _observations.observe_at(self._model, step, statistic, np.ones(self.num_envs))
        later = self._gamma * self.critic(self.view.observe(self._model, seen))
        return np.where(step < self._model.n, later, 0.0)

    def _block_start_near(self, step: Array) -> Array:
        """The view cannot show a time inside a block, so round it to an end, without bias."""
        if self.view.hold == 1:
            return step
        start = step // self.view.hold * self.view.hold
        end = np.minimum(start + self.view.hold, self._model.n)
        rounded: Array = np.where(self._uniform() * (end - start) < step - start, end, start)
        return rounded

    def _any_steps(self) -> Array:
        steps: Array = self._generator.integers(self._model.n, size=self.num_envs)
        steps -= steps % self.view.hold
        return steps

    def _uniform(self) -> Floats:
        return self._generator.random(self.num_envs)
