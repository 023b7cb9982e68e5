"""The lowest ratio, over all distributions, of a policy that does not read the value."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._distributions import as_distribution
from osud_env._policies import unwrapped
from osud_env._problem import Problem
from osud_env._types import Array, Floats
from osud_env.baselines import (
    Policy,
    RankUptake,
    TopShare,
    Uptake,
    WorstCase,
    as_policy,
    fixed_uptake,
    two_point,
    why_no_certificate,
)
from osud_env.scoring._knowledge import spread_observations
from osud_env.scoring._occupancy import visited_states
from osud_env.scoring._scan import Scanner


def worst_case_ratio(
    policy: Any, problem: Problem, *, view: Any = None, greedy: bool = True
) -> WorstCase:
    """Certify the lowest ratio that a policy can have on any distribution.

    It covers the plain problem, wear, an unknown risk and repair. The ratio is the infimum, over v,
    of the policy's ratio when the value is 1 with probability v, else 0.

    Args:
        policy: A baseline, an agent, an SB3 model, a torch module, or a function of a batch.
            It may see only the quantile or the rank, the step and the count of acceptances. Yours
            is tried on many values to check that.
        problem: All but its distribution matters.
        view: The wrapper that the policy was trained through; see `baselines.as_policy`.
        greedy: Take the larger of two outputs. If false, act by their softmax.

    Returns:
        The ratio, and a witness that has the value 1 with probability v, else 0.

    Raises:
        ValueError: If the policy reads the value or has memory, or the problem has another
            variant, or combines two.

    Examples:
        >>> round(worst_case_ratio(lambda obs: obs[:, 1] <= 0.2, Problem()).ratio, 4)
        0.6358
    """
    policy = as_policy(policy, problem, view, greedy=greedy)
    if reason := why_no_worst_case(policy, problem):
        raise ValueError(f"There is no worst-case certificate: {reason}.")
    chances, ratios = worst_case_curve(policy, problem)
    chance = float(chances[ratios <= ratios.min() + 1e-7][-1])  # the likeliest of equals
    dist = as_distribution(f"discrete:0={1 - chance!r},1={chance!r}").as_witness()
    return WorstCase(float(ratios.min()), dataclasses.replace(problem, dist=dist))


def why_no_worst_case(policy: Policy, problem: Problem) -> str | None:
    if reason := why_no_certificate(problem.model):
        return f"in this problem of the {problem.variant!r} variant, {reason}"
    needs = "the certificate needs only the quantile or the rank, the step and any count"
    if policy.why_not_markov:
        return f"the policy has memory, and {needs}"
    if _depends_on_value(policy, problem) if policy.reads_value is None else policy.reads_value:
        reads = "is told believed quantiles, which follow" if unwrapped(policy)[1] else "reads"
        return f"the policy {reads} the value, and {needs}"
    return None


def worst_case_curve(policy: Policy, problem: Problem) -> tuple[Floats, Floats]:
    """Rising chances v, and the policy's ratio when the value is 1 with each chance, else 0."""
    return two_point(problem).ratios(uptake_of(policy, problem))


def uptake_of(policy: Policy, problem: Problem) -> Uptake | RankUptake:
    """What the policy keeps of each quantile, or of each rank."""
    if isinstance(policy, TopShare) and policy.has_formulas and policy.problem == problem:
        return fixed_uptake(problem, policy.share[0], policy.chance[0])
    scanner = Scanner(policy, problem)
    if scanner.samples is None:
        parts = [Uptake.of(*segments) for _, *segments in _kept(scanner)]
        return Uptake(*map(np.concatenate, zip(*parts, strict=True))).merged()
    return RankUptake.of(problem.n, scanner.samples, _kept(scanner))


def _kept(scanner: Scanner) -> Iterator[tuple[Array, Floats, Floats, Floats]]:
    """Batches of segments: each one's step and ends, and how much is kept of a value in it."""
    model = scanner.problem.model
    for step, statistic, occupancy, _, segments in visited_states(scanner, "Certifying"):
        kept = occupancy * model.payoff.slope(model.risk.at(step, statistic)) / model.kept_share
        state, low, high, probability = segments
        yield step[state], low, high, kept[state] * probability


def _depends_on_value(policy: Policy, problem: Problem) -> bool:
    model, generator, size = problem.model, np.random.default_rng(0), 2**15
    observations = spread_observations(model, generator, size)
    usual = policy(observations)
    nearby = model.value_scale * np.exp(generator.normal(0, 2, size))
    for values in (0.0, 1.0, nearby, 10.0 ** generator.uniform(-30, 30, size)):
        observations[:, _observations.VALUE] = values
        if not np.array_equal(policy(observations), usual):
            return True
    return False
