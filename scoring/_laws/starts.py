"""A policy's laws: from the start of an episode, and from any decision."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._checks import brief
from osud_env._model import Model, State
from osud_env._policies import Policy, samples_of
from osud_env._problem import Problem
from osud_env._progress import QUIET_SECONDS, showing_progress
from osud_env.scoring._laws.histogram import Histogram
from osud_env.scoring._laws.largest import law_of_largest
from osud_env.scoring._laws.law import ReturnDistribution
from osud_env.scoring._laws.played import played_from, played_from_the_start
from osud_env.scoring._laws.sums import Totals, law_of_sum
from osud_env.scoring._scan import Scanner
from osud_env.scoring._states import Witnesses, checked_states, nearest_values


def why_no_state(policy: Policy) -> str:
    """Why a base observation does not settle what the policy does next."""
    if samples_of(policy) is not None:
        return "the policy ranks each value among the earlier ones"
    return policy.why_not_markov and f"the policy has memory ({policy.why_not_markov})"


class _Start:
    """Checks the decision that `given` starts from."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        self._model, self._why_no_state = problem.model, why_no_state(policy)
        is_readable = not (self._why_no_state or policy.draws_actions)
        self._witnesses = Witnesses(policy, problem.model) if is_readable else None

    def __call__(self, observation: ArrayLike, action: Any) -> tuple[State | None, bool]:
        """Its state, with arrays of one entry, or None at the end. Then whether it accepts."""
        if self._why_no_state:
            raise ValueError(
                f"An observation does not settle what follows it, since {self._why_no_state}. "
                "Collect the returns after such decisions from episodes that you play."
            )
        if np.size(action) != 1 or np.ravel(action)[0] not in (0, 1):
            raise ValueError(f"action must be 0 to reject or 1 to accept, not {brief(action)}.")
        batch = checked_states(observation, self._model, "law")
        if len(batch) != 1:
            raise ValueError(f"given takes one observation, not {len(batch)}. Call it for each.")
        if self._witnesses:
            self._witnesses.check("law was computed", "return_distribution")
        state = nearest_values(_observations.state_of(batch, self._model), self._model)
        return state if batch[0, _observations.REMAINING] else None, bool(np.ravel(action)[0])


class ExactLaws:
    """The law after a decision mixes those of the states that it can lead to."""

    def __init__(self, scanner: Scanner, gamma: float) -> None:
        self._scanner, self._gamma = scanner, gamma
        self._start = _Start(scanner.policy, scanner.problem)
        self._known: dict[tuple[int, float], Totals] = {}

    def law(self) -> ReturnDistribution:
        return ReturnDistribution(self._from_state(0, 0.0), self._gamma, self._given)

    def _given(self, observation: ArrayLike, action: Any) -> ReturnDistribution:
        (state, accept), gamma = self._start(observation, action), self._gamma
        if state is None:
            return ReturnDistribution(Totals(Histogram.point(0.0)), gamma, self._given)
        model, parts, unseen_variance = self._scanner.problem.model, [], 0.0
        for chance, reward, step, statistic in _outcomes(model, state, accept):
            later = self._from_state(step, statistic)
            parts.append(later.histogram.scaled(gamma, reward).weighted(chance))
            unseen_variance += gamma and chance * gamma**2 * later.unseen_variance
        totals = Totals(Histogram.join(parts), unseen_variance)
        return ReturnDistribution(totals, gamma, self._given)

    def _from_state(self, step: int, statistic: float) -> Totals:
        """A critic is checked on many decisions, and most of them lead to the same few states."""
        if (step, statistic) not in self._known:
            if len(self._known) >= 1024:
                self._known.clear()
            is_sum = self._scanner.problem.model.payoff.is_additive
            with showing_progress(QUIET_SECONDS):
                found = (law_of_sum if is_sum else law_of_largest)(
                    self._scanner, self._gamma, step, statistic
                )
            self._known[step, statistic] = found
        return self._known[step, statistic]


def _outcomes(model: Model, state: State, accept: bool) -> list[tuple[float, float, int, float]]:
    """Each outcome of a decision: its chance, its reward, and the next step and statistic."""
    risk = float(np.ravel(model.risk.at(state.step, state.statistic))[0]) * accept
    both = State(*(np.repeat(field, 2) for field in state))
    # The first coin is always disrupted and the second never, unless their chance is 0.
    played = model.step(both, np.full(2, accept), np.ones(2), np.array([0.0, 2.0]))
    columns = [risk, 1 - risk], played.reward, *played.next_state[:2]
    return [(c, float(r), int(t), float(s)) for c, r, t, s in zip(*columns, strict=True) if c > 0]


class SimulatedLaws:
    """Each law comes from episodes of its own."""

    def __init__(
        self, policy: Policy, problem: Problem, gamma: float, episodes: int, seed: int | None
    ) -> None:
        self._play = policy, problem, gamma, episodes, seed
        self._start = _Start(policy, problem)
        self._law_of = functools.partial(ReturnDistribution, gamma=gamma, episodes=episodes)

    def law(self) -> ReturnDistribution:
        return self._law_of(played_from_the_start(*self._play), after=self._given)

    def _given(self, observation: ArrayLike, action: Any) -> ReturnDistribution:
        state, accept = self._start(observation, action)
        totals = played_from(state, accept, *self._play) if state else Totals(Histogram.point(0.0))
        return self._law_of(totals, after=self._given)
