"""Where a policy departs from the DP, and what that costs it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._believed import Believed
from osud_env._policies import ViewPolicy
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env._views import seen_by
from osud_env.baselines import DPPolicy, Policy, as_policy, binomial_pmf
from osud_env.scoring._exact import forward_pass
from osud_env.scoring._knowledge import warn_if_told
from osud_env.scoring._occupancy import StepMeans
from osud_env.scoring._scan import Scanner

_MAP_STEPS = 100
_MAP_QUANTILES = 500
_MAP_LEVELS = 12


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Where a policy loses against the DP. `diagnose` returns one.

    Attributes:
        step_costs: The expected loss from each step's decisions. Its shape is (n,).
        thresholds: For each step, the threshold that would accept as often as the policy does.
        optimal_thresholds: The same for the DP. Both are NaN where nothing is accepted.
        steps: The rows of the two maps below: at most 100 steps, counted from 0.
        quantiles: The columns of those maps.
        departure: A map of P(wrongly accepts) − P(wrongly rejects), for a policy that gets there.
        regret: A map of the expected loss per unit of quantile. A row's integral is its cost.
    """

    step_costs: Floats
    thresholds: Floats
    optimal_thresholds: Floats
    steps: Array
    quantiles: Floats
    departure: Floats
    regret: Floats

    @property
    def gap(self) -> float:
        """The DP's value minus the policy's: the sum of the step costs."""
        return float(self.step_costs.sum())


def diagnose(
    policy: Any,
    problem: Problem,
    *,
    view: Any = None,
    greedy: bool = True,
    believed: Believed = None,
) -> Diagnosis:
    """Split a policy's gap to the DP by step and by quantile.

    A step's cost is the DP's value of the states before it, less its reward and the DP's value of
    the states after it. These terms telescope to the gap.

    Args:
        policy: A baseline, an agent, an SB3 model, a torch module, or a function of a batch.
        problem: The problem to play.
        view: The wrapper that the policy was trained through; see `baselines.as_policy`.
        greedy: Take the larger of two outputs. If false, act by their softmax.
        believed: As for `score`. The DP and the maps' quantiles are still the true problem's.

    Returns:
        The costs, the thresholds and the maps.

    Raises:
        ValueError: If the policy has memory, or the problem's scale is unknown.
    """
    source, policy = policy, as_policy(policy, problem, view, greedy=greedy, believed=believed)
    warn_if_told(source, policy, problem, believed)
    if problem.model.has_belief:
        raise ValueError(
            "A diagnosis maps steps and quantiles, which leaves out the belief of an unknown "
            "scale. Use wrappers.RecordRegret to see what each decision costs."
        )
    optimum, n = DPPolicy(problem), problem.n
    steps = np.unique(np.linspace(0, n - 1, _MAP_STEPS).round().astype(np.intp))
    quantiles = np.geomspace(problem.model.capacity_share / 100, 1, _MAP_QUANTILES)
    rows = {int(step): row for row, step in enumerate(steps)}
    departure, regret = np.zeros((2, len(steps), len(quantiles)))
    to_come = np.zeros(n + 1)

    def visit(step: int, levels: Floats, occupancy: Floats) -> None:
        to_come[step] = occupancy @ optimum.solution.value_at(step, levels)
        if step in rows and (total := np.cumsum(occupancy))[-1] > 0:
            typical = total.searchsorted((np.arange(_MAP_LEVELS) + 0.5) / _MAP_LEVELS * total[-1])
            wrong, loss = _mistakes(policy, optimum, step, levels[typical], quantiles)
            departure[rows[step]], regret[rows[step]] = wrong, loss * total[-1]

    means, thresholds = _means_and_thresholds(policy, problem, visit)
    # What a repair brings back is a state after the disrupted step, not after the one before it.
    back = problem.model.step_after_disruption(np.arange(n))
    repaired = means.disrupted * optimum.solution.values[back, 0]
    after = to_come[1:] - np.bincount(back, repaired, n + 1)[1:] + repaired
    return Diagnosis(
        step_costs=to_come[:-1] - means.rewards - after,
        thresholds=thresholds,
        optimal_thresholds=_means_and_thresholds(optimum, problem, lambda *_: None)[1],
        steps=steps,
        quantiles=quantiles,
        departure=departure,
        regret=regret,
    )


def _means_and_thresholds(policy: Policy, problem: Problem, visit: Any) -> tuple[StepMeans, Floats]:
    """The forward pass, and for each step the threshold that matches its rate of acceptance."""
    reach, step = np.zeros(problem.n), np.arange(problem.n)

    def count(step: int, levels: Floats, occupancy: Floats) -> None:
        reach[step] = occupancy.sum()
        visit(step, levels, occupancy)

    means = forward_pass(Scanner(policy, problem), count)
    share = np.clip(means.accepted / np.maximum(reach, 1e-300), 0, 1)
    inside = share * (1 - 1e-6)  # so that rounding does not reach the next atom
    return means, np.where(share > 0, problem.model.arrivals.values(step, inside + 1e-300), np.nan)


def _mistakes(
    policy: Policy, optimum: DPPolicy, step: int, statistics: Floats, quantiles: Floats
) -> tuple[Floats, Floats]:
    """The signed chance of a wrong decision, and its loss, averaged over `statistics`."""
    statistic, quantile = (
        grid.ravel() for grid in np.meshgrid(statistics, quantiles, indexing="ij")
    )
    observations = _observations.observe_at(
        optimum.problem.model, np.full(len(statistic), step), statistic, quantile
    )
    advantage = np.diff(optimum.action_values(observations))[:, 0]
    if isinstance(policy, ViewPolicy) and policy.view.is_rank:
        chances = _by_quantile(policy, step, statistics, quantiles).ravel()
    else:
        chances = policy(observations)
    wrong = (chances - (advantage > 0)) * (advantage != 0)
    shape = (len(statistics), len(quantiles))
    return wrong.reshape(shape).mean(axis=0), np.abs(wrong * advantage).reshape(shape).mean(axis=0)


def _by_quantile(policy: ViewPolicy, step: int, counts: Floats, quantiles: Floats) -> Floats:
    """A rank policy's chance of accepting each quantile, over the ranks that it may have."""
    seen = seen_by(step, policy.view.samples)
    rank, count = (grid.ravel() for grid in np.meshgrid(np.arange(1, seen + 1), counts))
    accepts = policy.by_rank(np.full(len(rank), step), count, rank).reshape(-1, seen)
    return accepts @ binomial_pmf(seen - 1, quantiles).T
