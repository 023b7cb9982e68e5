"""The exact value of a Markov policy."""

import dataclasses

from osud_env._policies import Policy
from osud_env._problem import Problem
from osud_env.baselines import DPPolicy
from osud_env.scoring._flow import Counts, Flow, Visitor, flow_by_step, flow_with_count
from osud_env.scoring._flow_largest import flow_with_best
from osud_env.scoring._scan import Scanner

_FLOWS = {None: flow_by_step, "count": flow_with_count, "best": flow_with_best}


def why_no_flow(policy: Policy, problem: Problem) -> str:
    """Why the probability of each state cannot be followed for this policy; empty if it can."""
    if policy.why_not_markov:
        return f"has memory ({policy.why_not_markov})"
    is_scale_free = policy.reads_value is False or isinstance(policy, DPPolicy)
    if problem.model.has_belief and not (is_scale_free and policy.problem.model.has_belief):
        return "may depend on the unknown scale"
    return ""


def known_value(policy: Policy, problem: Problem) -> float | None:
    return policy.known_value() if policy.problem == problem else None


def follow(scanner: Scanner, visit: Visitor | None = None) -> Flow:
    if reason := why_no_flow(scanner.policy, scanner.problem):
        raise ValueError(
            f"This policy {reason}, so it has no exact score. Use score(..., method='regret')."
        )
    return _FLOWS[scanner.problem.model.statistic](scanner, visit)


def exact_figures(scanner: Scanner) -> tuple[float, Counts]:
    """The value, and the expected disruptions and acceptances."""
    policy, problem = scanner.policy, scanner.problem
    value = known_value(policy, problem)
    if value is not None and (counts := policy.known_counts()):
        return value, counts
    flow = follow(scanner)
    if value is None:
        value = float(flow.rewards.sum())
    if problem.model.has_belief:
        flow = follow(dataclasses.replace(scanner, weigh_by_belief=False))
    return value, (float(flow.disrupted.sum()), float(flow.accepted.sum()))
