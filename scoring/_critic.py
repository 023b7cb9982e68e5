"""`score_critic`: a critic's error against the true values, where its policy goes."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._checks import number
from osud_env._inspection import reward_unit_of
from osud_env._policies import Critic, Policy, sb3_owner_of
from osud_env._problem import Problem, check_problem
from osud_env._progress import QUIET_SECONDS, showing_progress
from osud_env._types import Array, Floats
from osud_env.baselines import DPPolicy, StateValues, as_policy
from osud_env.scoring._backward import backward_pass
from osud_env.scoring._reached import check_size, reached_states
from osud_env.scoring._scan import Scanner
from osud_env.scoring._true_values import scanner_for_values
from osud_env.scoring._visits import visits

_LARGEST_ERROR = 1e150


@dataclass(frozen=True)
class CriticScore:
    """How far a critic is from the truth. `score_critic` returns one.

    An error is the critic's value less the true one, in the problem's own units. Each mean is over
    the policy's decisions, and over both actions if the critic gives Q-values.

    Attributes:
        bias: The mean error. It is positive if the critic is too hopeful.
        rmse: The root of the mean squared error. It is infinite where values have infinite
            variance and the critic does not follow them into the tail.
        mae: The mean size of the error, which is finite there too.
        mean_value: The mean true value, to judge those three by.
        action_biases: For Q-values, the bias of rejecting and that of accepting; else None.
        gamma: The discount of the true values.
        reward_unit: What an output of 1 was taken to be worth.
        greedy: Whether a model was made to take its likeliest actions, and not to draw them.
    """

    bias: float
    rmse: float
    mae: float
    mean_value: float
    action_biases: tuple[float, float] | None
    gamma: float
    reward_unit: float
    greedy: bool


def score_critic(
    critic: Any,
    policy: Any = None,
    problem: Problem | None = None,
    gamma: float | None = None,
    *,
    view: Any = None,
    greedy: bool | None = None,
    reward_unit: float | None = None,
    resolution: int | None = None,
) -> CriticScore:
    """Compare a critic with its policy's `true_values`, over the states that the policy visits.

    Each decision counts once, whatever the discount. Nothing is sampled: the means are integrals.
    For SB3's PPO, A2C or DQN, `score_critic(model, problem=problem)` finds all the rest.

    The means are right to about 1e-4 of their size, or 1e-3 for the largest value. They can miss a
    narrow spike of the critic, and an error above 1e150 is refused. Where the variance is barely
    finite, the tail beyond u = 1e-24 is extrapolated, which can move `rmse` by 1%.

    An SB3 model's critic is the value network of PPO or A2C, or DQN's Q-network. A recurrent or a
    distributional one is refused, and so is SAC's. So are those of our own recipes, which learn
    other targets. A critic behind `ThresholdAction` never sees the value, so it is compared with a
    state's worth before the arrival. That needs `hold=1`.

    To find the rewards' unit, a normaliser counts with its present statistics, and an unknown
    wrapper is tried, and refused unless it applies a constant factor. DQN learns nothing from a
    wrapper outside `VecNormalize`, so that one does not count. `VecNormalize` clips large rewards,
    and the effect of that counts as the critic's error. A loaded model does not record its
    wrappers, so pass `view=` the environment of its training, with its reward wrappers as they
    were: a `norm_reward` that you have switched off since would give the wrong unit.

    Args:
        critic: An SB3 model, or a function or torch module of a batch of observations. For each
            it returns V, or the Q-values of rejecting and of accepting. A function gets base
            observations unless there is a `view`, and takes no default from an SB3 `policy`.
        policy: Anything that `true_values` takes. Default: the SB3 model itself.
        problem: The problem to play.
        gamma: The discount that the critic was trained with. Default: an SB3 critic's own. For
            another it is 1, but must be given if the policy has a discount.
        view: What the critic and the policy were trained through; see `baselines.as_policy`. A
            baseline, or any other `Policy`, keeps its own view.
        greedy: As for `true_values`. Default: true, but false for PPO and A2C, whose critics
            learn the values of the policy that draws its actions.
        reward_unit: What an output of 1 is worth in the problem's units. Default: what the reward
            wrappers of the model's environment, or of `view`, divide by; else 1.
        resolution: As for `score`.

    Returns:
        The critic's bias and errors, with the settings that they are for.

    Raises:
        ValueError: If there are no true values, or it cannot be told for sure what the critic sees
            or what its unit is. The message says how to go on.

    Examples:
        >>> from osud_env.baselines import make_policy
        >>> dp = make_policy("dp", Problem())
        >>> found = score_critic(lambda obs: dp.action_values(obs) + [0, 2], dp, Problem())
        >>> round(found.bias, 4), round(found.rmse, 4)
        (1.0, 1.4142)
    """
    if problem is None:
        raise ValueError("Name the problem, as in score_critic(model, problem=problem).")
    check_size(check_problem(problem).model)
    owner = sb3_owner_of(critic, policy)
    estimate = Critic(critic, owner, problem, view)
    if owner is not None and (policy is None or policy is owner.policy):
        policy = owner
    if policy is None:
        raise ValueError(
            "Give the policy that it is a critic of: score_critic(critic, policy, ...)."
        )
    if gamma is None:
        gamma = _no_discount(policy) if owner is None else owner.gamma
    if greedy is None:
        greedy = not (policy is owner and hasattr(owner.policy, "predict_values"))
    if reward_unit is None:
        reward_unit = reward_unit_of(owner, problem, view)
    gamma, reward_unit = number("gamma", gamma, 0, 1), number("reward_unit", reward_unit, 1e-300)

    policy = as_policy(policy, problem, None if isinstance(policy, Policy) else view, greedy=greedy)
    scanner = scanner_for_values(policy, problem, resolution)
    with showing_progress(QUIET_SECONDS):
        errors = _Errors(estimate, reward_unit, scanner, gamma)
        square, size, mean_value, of_rejecting, of_accepting = errors.means().tolist()
    return CriticScore(
        bias=(of_rejecting + of_accepting) / 2,
        rmse=math.sqrt(square),
        mae=size,
        mean_value=mean_value,
        action_biases=(of_rejecting, of_accepting) if estimate.gives_q else None,
        gamma=gamma,
        reward_unit=reward_unit,
        greedy=bool(greedy),
    )


def explained_variance(critic: Any, policy: Policy, problem: Problem, view: Any) -> float | None:
    """Return 1 − E[(k·c − V)²]/Var V over the policy's decisions, for the best factor k ≥ 0.

    So the critic c may have any unit. Q-values count as the policy mixes them. The result is None
    if V hardly varies.
    """
    estimate = Critic(critic, sb3_owner_of(critic, None), problem, view)
    scanner, model = scanner_for_values(policy, problem, None), problem.model
    observations, weights = visits(scanner, table := backward_pass(scanner, 1.0))
    state, accepts = _observations.state_of(observations, model), policy(observations)
    true_qs = np.column_stack(table.action_values(model, state))
    truths, guesses = (
        (1 - accepts) * q[:, 0] + accepts * q[:, -1] for q in (true_qs, estimate(observations))
    )
    guesses /= np.abs(guesses).max() or 1.0  # so that the squares stay finite

    mean = functools.partial(np.average, weights=weights)
    factor = max(0.0, mean(guesses * truths)) / (mean(guesses**2) or 1.0)
    variance = mean((truths - mean(truths)) ** 2)
    if variance < (model.value_scale / 10) ** 2:
        return None
    return float(1 - mean((factor * guesses - truths) ** 2) / variance)


def _no_discount(policy: Any) -> float:
    """1, unless the policy has a discount, which its critic may or may not share."""
    own = getattr(policy.solution if isinstance(policy, DPPolicy) else policy, "gamma", 1)
    if isinstance(own, float) and own != 1:
        raise ValueError(f"This policy has a discount of {own}. Give the critic's own as gamma=.")
    return 1.0


@dataclass(frozen=True)
class _Errors:
    """The squared error, its size, the true value, and the error for each action."""

    critic: Critic
    reward_unit: float
    scanner: Scanner
    gamma: float

    @functools.cached_property
    def table(self) -> StateValues:
        """It is computed late, since there may be too many states."""
        return backward_pass(self.scanner, self.gamma)

    def means(self) -> Floats:
        """Over the policy's decisions."""
        model, reached = self.scanner.problem.model, reached_states(self.scanner, self._at)
        floors = (1e-3 * (model.total_scale + model.payoff.penalty)) ** np.array([2, 1, 1, 1, 1])
        parts = reached.quadratures("Scoring the critic", self._at, floors)
        totals = [quadrature.means() @ part.occupancy for part, quadrature in parts]
        means: Floats = np.sum(totals, axis=0) / reached.occupancy.sum()
        return means

    def _at(self, observations: Array) -> Floats:
        truths = self._truths(observations)
        with np.errstate(over="ignore"):
            errors = self.reward_unit * self.critic(observations).T - truths
        if (sizes := np.abs(errors).max(axis=0)).max() > _LARGEST_ERROR:
            raise ValueError(
                f"The critic is off by {sizes.max():.3g} for {observations[sizes.argmax()]}, "
                "which is too much to square. It has diverged, or "
                f"reward_unit={self.reward_unit:g} is wrong."
            )
        # Far in a heavy tail, even the rounding of a perfect critic would have infinite variance.
        errors[
            (observations[:, _observations.QUANTILE] < 1e-9)
            & (np.abs(errors) <= 1e-5 * np.abs(truths))
        ] = 0.0
        means = [amounts.mean(axis=0) for amounts in (errors**2, np.abs(errors), truths)]
        return np.array([*means, errors[0], errors[-1]])  # V has one error, which stands for both

    def _truths(self, observations: Array) -> Floats:
        model = self.scanner.problem.model
        state = _observations.state_of(observations, model)
        if self.critic.view.is_threshold:  # it is asked before the value arrives
            return self.table.value_at(state.step, state.statistic)[None]
        reject, accept = self.table.action_values(model, state)
        if self.critic.gives_q:
            return np.array([reject, accept])
        return np.array([reject + self.scanner.policy(observations) * (accept - reject)])
