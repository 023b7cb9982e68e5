"""What a policy is told about a distribution that it was not made for."""

import warnings

import numpy as np

from osud_env import _observations
from osud_env._model import Model
from osud_env._policies import ExternalPolicy, Policy, ViewPolicy, unwrapped
from osud_env._problem import Problem
from osud_env._types import Array

TRUE_QUANTILES = (
    "the true quantiles of a distribution that it was not made for, which is no test of transfer"
)


def what_is_told(policy: Policy, problem: Problem) -> str:
    """What a reader of its score must know that it is told; empty if nothing is unusual."""
    policy, believed = unwrapped(policy)
    own = policy.made_for if isinstance(policy, ExternalPolicy) else policy.problem
    true, shown = problem.model.arrivals, (believed or problem).model.arrivals
    is_news = shown.matches(true) and not own.model.arrivals.matches(true)
    if is_news and _reads_quantiles(policy, problem.model):
        return TRUE_QUANTILES
    return f"a believed problem ({believed}) in place of the true one" if believed else ""


def warn_if_told(policy: Policy, problem: Problem, name: str = "This policy") -> None:
    """For a user's call that does not say what is believed."""
    is_a_witness = problem.dist is not None and problem.dist.is_witness
    if not is_a_witness and what_is_told(policy, problem) == TRUE_QUANTILES:
        warnings.warn(
            f"{name} was made for another distribution, but it reads each value's true quantile, "
            "which tells it this one. So its score is no test of transfer. To test that, pass "
            "believed= the problem that it was made for. To keep this score, without this warning, "
            "pass believed= the problem that you score.",
            stacklevel=3,
        )


def believed_by(policy: Policy, problem: Problem) -> Problem:
    """The `believed` argument that changes nothing, for a caller that says itself what is told."""
    return unwrapped(policy)[1] or problem


def spread_observations(model: Model, generator: np.random.Generator, size: int) -> Array:
    """Observations from all over the problem, on which to try what a policy reads."""
    step = generator.integers(0, model.n, size)
    quantile = (1 - generator.random(size)) * (1e-3 / model.n) ** (generator.random(size) ** 3)
    statistic = np.zeros(size)
    if model.statistic:  # small counts are the likeliest
        statistic = np.floor((step + 2.0) ** generator.random(size)) - 1
    return _observations.observe_at(model, step, statistic, quantile)


def _reads_quantiles(policy: Policy, model: Model) -> bool:
    if isinstance(policy, ViewPolicy) and policy.view.kind in ("value", "blind"):
        return False
    if policy.why_not_markov or policy.draws_actions:  # it cannot be asked the same thing twice
        return True
    generator = np.random.default_rng(0)
    observations = spread_observations(model, generator, 1024)
    usual = policy(observations)
    for quantiles in (1e-12, 1.0, generator.permutation(observations[:, _observations.QUANTILE])):
        observations[:, _observations.QUANTILE] = quantiles
        if not np.array_equal(policy(observations), usual):
            return True
    return False
