"""`return_distribution`: choose the way to a policy's law, or refuse."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from osud_env import _observations
from osud_env._believed import Believed
from osud_env._checks import brief, choice, integer, number
from osud_env._model import Model, State
from osud_env._policies import Policy, samples_of
from osud_env._problem import Problem
from osud_env._progress import showing_progress
from osud_env.baselines import as_policy
from osud_env.scoring._exact import follows_its_total
from osud_env.scoring._knowledge import warn_if_told
from osud_env.scoring._laws.histogram import Histogram
from osud_env.scoring._laws.largest import law_of_largest, work_of_largest
from osud_env.scoring._laws.law import ReturnDistribution
from osud_env.scoring._laws.played import played_from, played_from_the_start
from osud_env.scoring._laws.sums import Totals, law_of_sum, work_of_sum
from osud_env.scoring._scan import Scanner, checked_resolution
from osud_env.scoring._score import refuse_unused, usual_episodes
from osud_env.scoring._states import Witnesses, checked_states, nearest_values
from osud_env.scoring._visits import QUIET_SECONDS

_MAX_WORK = 50_000  # states
_MAX_EPISODES = 50_000_000
_SIMULATE = "method='simulate' (--method simulate)"


def return_distribution(
    policy: Any,
    problem: Problem,
    gamma: float = 1.0,
    *,
    method: str = "exact",
    episodes: int | None = None,
    seed: int | None = None,
    view: Any = None,
    resolution: int | None = None,
    greedy: bool = True,
    believed: Believed = None,
) -> ReturnDistribution:
    """Compute the whole law of a policy's discounted total, with its spread and its quantiles.

    The exact method plays no episode. It reads the policy as `score` does, and carries a histogram
    of the total through the steps. The mean and the standard deviation are as accurate as a score,
    and without penalties so is the chance of a total of 0. Quantiles are within 3e-3 of the mean
    size of a total, or of themselves if they are larger, and are refused where they would not be.

    Args:
        policy: Anything that `score` takes.
        problem: The problem to play.
        gamma: The discount for each step of the plain environment. A jump over a repair is one.
        method: "exact" or "simulate". A policy with memory, a rank policy and an unknown scale
            need "simulate". So does `cvar_policy`, but only under a discount.
        episodes: For "simulate". The default is that of `score`.
        seed: For "simulate".
        view: The wrapper that the policy was trained through; see `baselines.as_policy`.
        resolution: For "exact", as for `score`.
        greedy: Take the larger of two outputs. If false, act by their softmax.
        believed: The problem that the policy believes in; see `score`.

    Returns:
        The law, in the problem's own units.

    Raises:
        ValueError: If the method does not suit the policy, an argument would have no effect, or
            there are too many states. The message says how to go on.

    Examples:
        >>> law = return_distribution(lambda obs: obs[:, 0] > 0, Problem(2, 0.5, dist=[1, 3]))
        >>> law.mean(), law.cdf(0), law.ppf(0.75), law.cvar(0.625)
        (1.5, 0.5, 3.0, 0.2)
    """
    source, policy = policy, as_policy(policy, problem, view, greedy=greedy, believed=believed)
    warn_if_told(source, policy, problem, believed)
    gamma, method = number("gamma", gamma, 0, 1), choice("method", method, ["exact", "simulate"])
    refuse_unused(method, episodes, seed, resolution)
    if method == "simulate":
        episodes = usual_episodes(policy) if episodes is None else episodes
        episodes = integer("episodes", episodes, 2, _MAX_EPISODES)
        seed = None if seed is None else integer("seed", seed, 0)
        return _Simulated(policy, problem, gamma, episodes, seed).law()
    if reason := why_no_exact_law(policy, problem, gamma):
        raise ValueError(f"There is no exact law, since {reason}. Use {_SIMULATE}.")
    model = problem.model
    work = (work_of_sum if model.payoff.is_additive else work_of_largest)(model, gamma)
    if work > _MAX_WORK:
        raise ValueError(
            f"An exact law would take the work of {work:,} states here, and the limit is "
            f"{_MAX_WORK:,}. Lower n, or use {_SIMULATE}."
        )
    return _Exact(Scanner(policy, problem, checked_resolution(resolution)), gamma).law()


def why_no_exact_law(policy: Policy, problem: Problem, gamma: float = 1.0) -> str:
    """Empty if there is one."""
    if problem.model.has_belief:
        return "the scale is unknown"
    return "" if gamma == 1 and follows_its_total(policy, problem) else _why_no_state(policy)


def _why_no_state(policy: Policy) -> str:
    """Why a base observation does not settle what the policy does next."""
    if samples_of(policy) is not None:
        return "the policy ranks each value among the earlier ones"
    return policy.why_not_markov and f"the policy has memory ({policy.why_not_markov})"


class _Start:
    """Checks the decision that `given` starts from."""

    def __init__(self, policy: Policy, problem: Problem) -> None:
        self._model, self._why_no_state = problem.model, _why_no_state(policy)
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


class _Exact:
    def __init__(self, scanner: Scanner, gamma: float) -> None:
        self._scanner, self._gamma = scanner, gamma
        self._start = _Start(scanner.policy, scanner.problem)
        self._known: dict[tuple[int, float], Totals] = {}

    def law(self) -> ReturnDistribution:
        return ReturnDistribution(self._from_state(0, 0.0), self._gamma, self._given)

    def _given(self, observation: ArrayLike, action: Any) -> ReturnDistribution:
        (state, accept), gamma = self._start(observation, action), self._gamma
        parts, unseen_variance = [] if state else [Histogram.point(0.0)], 0.0
        for chance, reward, step, statistic in _outcomes(
            self._scanner.problem.model, state, accept
        ):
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


def _outcomes(
    model: Model, state: State | None, accept: bool
) -> list[tuple[float, float, int, float]]:
    """Each outcome of a decision: its chance, its reward, and the next step and statistic."""
    if state is None:
        return []
    risk = float(np.ravel(model.risk.at(state.step, state.statistic))[0]) * accept
    both = State(*(np.repeat(field, 2) for field in state))
    # The first coin is always disrupted and the second never, unless their chance is 0.
    played = model.step(both, np.full(2, accept), np.ones(2), np.array([0.0, 2.0]))
    columns = [risk, 1 - risk], played.reward, *played.next_state[:2]
    return [(c, float(r), int(t), float(s)) for c, r, t, s in zip(*columns, strict=True) if c > 0]


class _Simulated:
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
