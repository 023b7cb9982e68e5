"""The exact value of a Markov policy."""

import dataclasses

from osud_env._policies import Policy, unwrapped
from osud_env._problem import Problem
from osud_env.baselines import DPPolicy, TotalPolicy
from osud_env.scoring._laws import law_of_sum
from osud_env.scoring._occupancy import (
    Counts,
    StepMeans,
    Visitor,
    forward_by_sum,
)
from osud_env.scoring._occupancy_largest import forward_by_best
from osud_env.scoring._scan import Scanner


def why_not_exact(policy: Policy, problem: Problem) -> str:
    """Why the probability of each state cannot be followed for this policy; empty if it can."""
    if policy.why_not_markov:
        return f"has memory ({policy.why_not_markov})"
    is_scale_free = policy.reads_value is False or isinstance(policy, DPPolicy)
    if problem.model.has_belief and not (is_scale_free and policy.problem.model.has_belief):
        return "may depend on the unknown scale"
    return ""


def follows_its_total(policy: Policy, problem: Problem) -> bool:
    """Whether its only memory is the total so far, which the pass for the law carries."""
    own, model = unwrapped(policy)[0], problem.model  # it reads no quantile, so no belief matters
    if not isinstance(own, TotalPolicy) or model.recovery.resumes:
        return False
    return own.problem.n == model.n and own.problem.model.history_columns == model.history_columns


def known_value(policy: Policy, problem: Problem) -> float | None:
    return policy.known_value() if policy.problem == problem else None


def forward_pass(scanner: Scanner, visit: Visitor | None = None, gamma: float = 1.0) -> StepMeans:
    if reason := why_not_exact(scanner.policy, scanner.problem):
        raise ValueError(
            f"This policy {reason}, so it has no exact score. Use score(..., method='regret')."
        )
    is_sum = scanner.problem.model.payoff.is_additive
    return (forward_by_sum if is_sum else forward_by_best)(scanner, visit, gamma)


def exact_figures(scanner: Scanner) -> tuple[float, Counts]:
    """The value, and the expected disruptions and acceptances."""
    policy, problem = scanner.policy, scanner.problem
    if follows_its_total(policy, problem):
        totals = law_of_sum(scanner, gamma=1.0)
        return totals.histogram.overall_mean, totals.counts
    value = known_value(policy, problem)
    if value is not None and (counts := policy.known_counts()):
        return value, counts
    means = forward_pass(scanner)
    if value is None:
        value = float(means.rewards.sum())
    if problem.model.has_belief:
        means = forward_pass(dataclasses.replace(scanner, weigh_by_belief=False))
    return value, (float(means.disrupted.sum()), float(means.accepted.sum()))
