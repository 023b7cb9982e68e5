"""`score_critic`: a critic's error against the true values, where its policy goes."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._checks import number
from osud_env._distributions import Distribution
from osud_env._inspection import reward_unit_of
from osud_env._model import Model
from osud_env._policies import Critic, Policy, sb3_owner_of
from osud_env._problem import Problem, check_problem
from osud_env._progress import showing_progress, track
from osud_env._types import Array, Floats
from osud_env.baselines import DPPolicy, StateValues, as_policy
from osud_env.scoring._backward import backward_pass
from osud_env.scoring._exact import forward_pass
from osud_env.scoring._quantile_means import quantile_means
from osud_env.scoring._scan import Scanner
from osud_env.scoring._true_values import scanner_for_values

_MAX_STATES = 500_000
_LARGEST_ERROR = 1e150
_QUIET_SECONDS = 10.0  # after which it shows its progress
_STATES_AT_ONCE = 32
_MIDPOINTS = (np.arange(1000) + 0.5) / 1000
_BEST_LEVELS = 256  # for each step, into which the forward pass's finer levels are merged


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
        >>> found = score_critic(lambda seen: dp.action_values(seen) + [0, 2], dp, Problem())
        >>> round(found.bias, 4), round(found.rmse, 4)
        (1.0, 1.4142)
    """
    if problem is None:
        raise ValueError("Name the problem, as in score_critic(model, problem=problem).")
    model = check_problem(problem).model
    _check_size(model.n * _levels(model))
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
    with showing_progress(_QUIET_SECONDS):
        visited = _visited(scanner)  # first, since there may be too many
        errors = _Errors(estimate, reward_unit, scanner, backward_pass(scanner, gamma))
        square, size, mean_value, of_rejecting, of_accepting = errors.means(*visited).tolist()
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
    if V hardly varies. The quadrature is plain, and suits only bounded values.
    """
    estimate = Critic(critic, sb3_owner_of(critic, None), problem, view)
    scanner, model = scanner_for_values(policy, problem, None), problem.model
    steps, statistics, visits = (np.repeat(it, len(_MIDPOINTS)) for it in _visited(scanner))
    seen = _observations.observe_at(model, steps, statistics, np.resize(_MIDPOINTS, len(steps)))
    state, accepts = _observations.state_of(seen, model), policy(seen)
    true_qs = np.column_stack(backward_pass(scanner, 1.0).action_values(model, state))
    truths, guesses = (
        (1 - accepts) * q[:, 0] + accepts * q[:, -1] for q in (true_qs, estimate(seen))
    )
    guesses /= np.abs(guesses).max() or 1.0  # so that the squares stay finite

    mean = functools.partial(np.average, weights=visits)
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
    table: StateValues

    def means(self, steps: Array, statistics: Floats, visits: Floats) -> Floats:
        """Over the policy's decisions."""
        model, totals = self.scanner.problem.model, []
        floors = (1e-3 * (model.total_scale + model.payoff.penalty)) ** np.array([2, 1, 1, 1, 1])
        for start in track("Scoring the critic", range(0, len(steps), _STATES_AT_ONCE)):
            part = slice(start, start + _STATES_AT_ONCE)
            integrand = functools.partial(self._at, steps[part], statistics[part])
            by_state = quantile_means(integrand, len(steps[part]), floors, model)
            totals.append(by_state @ visits[part])
        means: Floats = np.sum(totals, axis=0) / visits.sum()
        return means

    def _at(self, steps: Array, statistics: Floats, state: Array, quantile: Floats) -> Floats:
        model = self.scanner.problem.model
        seen = _observations.observe_at(model, steps[state], statistics[state], quantile)
        truths = self._truths(seen)
        with np.errstate(over="ignore"):
            errors = self.reward_unit * self.critic(seen).T - truths
        if (sizes := np.abs(errors).max(axis=0)).max() > _LARGEST_ERROR:
            raise ValueError(
                f"The critic is off by {sizes.max():.3g} for {seen[sizes.argmax()]}, which is too "
                f"much to square. It has diverged, or reward_unit={self.reward_unit:g} is wrong."
            )
        # Far in a heavy tail, even the rounding of a perfect critic would have infinite variance.
        errors[(quantile < 1e-9) & (np.abs(errors) <= 1e-5 * np.abs(truths))] = 0.0
        means = [amounts.mean(axis=0) for amounts in (errors**2, np.abs(errors), truths)]
        return np.array([*means, errors[0], errors[-1]])  # V has one error, which stands for both

    def _truths(self, seen: Array) -> Floats:
        model = self.scanner.problem.model
        state = _observations.state_of(seen, model)
        if self.critic.view.is_threshold:  # it is asked before the value arrives
            return self.table.value_at(state.step, state.statistic)[None]
        reject, accept = self.table.action_values(model, state)
        if self.critic.gives_q:
            return np.array([reject, accept])
        return np.array([reject + self.scanner.policy(seen) * (accept - reject)])


def _visited(scanner: Scanner) -> tuple[Array, Floats, Floats]:
    """The step and the statistic of each state that is reached, and the chance of reaching it."""
    found: list[tuple[Array, Floats, Floats]] = []
    states = 0

    def visit(step: int, levels: Floats, occupancy: Floats) -> None:
        nonlocal states
        if scanner.problem.model.statistic == "best":
            levels, occupancy = _merged(scanner.problem.model.arrivals.dist, levels, occupancy)
        is_reached = occupancy > 1e-14
        _check_size(states := states + int(is_reached.sum()))
        found.append((np.full(is_reached.sum(), step), levels[is_reached], occupancy[is_reached]))

    forward_pass(scanner, visit)
    steps, statistics, visits = map(np.concatenate, zip(*found, strict=True))
    return steps, statistics, visits


def _levels(model: Model) -> int:
    """The states of a step, as far as they are known before the policy is read."""
    dist = model.arrivals.dists[0]
    if model.statistic != "best":
        return 1
    return min(len(dist.atoms), _BEST_LEVELS) if dist.is_discrete else _BEST_LEVELS


def _check_size(states: int) -> None:
    if states > _MAX_STATES:
        raise ValueError(
            f"A critic is scored in at most {_MAX_STATES:,} states, and here there are more. Lower "
            "n, or compare it with true_values on episodes that you play."
        )


def _merged(dist: Distribution, levels: Floats, occupancy: Floats) -> tuple[Floats, Floats]:
    """Runs of neighbouring levels, each at its mean quantile. A likely level stays by itself."""
    is_likely = occupancy > occupancy.sum() / _BEST_LEVELS
    is_first = np.arange(len(levels)) % -(-len(levels) // _BEST_LEVELS) == 0
    run = np.cumsum(is_first | is_likely | np.roll(is_likely, 1) | (levels == 0))
    chances = np.bincount(run, occupancy).astype(np.float64)
    quantiles = (dist.survival(levels) + dist.at_least(levels)) / 2
    means = np.bincount(run, occupancy * quantiles) / np.maximum(chances, 1e-300)
    bests = dist.quantile(np.minimum(means, 1.0))
    bests[-1] = 0.0  # the last level, where nothing has been accepted yet
    return bests, chances
