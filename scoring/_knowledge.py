"""What a policy is told about a problem that it was not made for."""

import warnings
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._believed import Believed, believed_problem
from osud_env._model import Model
from osud_env._policies import ExternalPolicy, Policy, ViewPolicy, samples_of, unwrapped
from osud_env._problem import FIELDS, Problem
from osud_env._types import Array
from osud_env.baselines import TotalPolicy

TRUE_QUANTILES = (
    "the true quantiles of a distribution that it was not made for, which is no test of transfer"
)
USUALLY_TOLD = "Any policy that reads quantiles is told those of the true distribution."
ONLY_RANKS = "only each value's rank among those seen"
_A_BELIEF = "a believed problem"


def what_is_told(policy: Policy, problem: Problem) -> str:
    """What a reader of its score must know that it is told; empty if nothing is unusual."""
    policy, believed = unwrapped(policy)
    if (samples := samples_of(policy)) is not None:
        is_away = _has_other_constants(policy, problem)
        return only_ranks(samples) + (
            f", and acts on its own problem ({policy.problem})" if is_away else ""
        )
    own = policy.made_for if isinstance(policy, ExternalPolicy) else policy.problem
    true, shown = problem.model.arrivals, (believed or problem).model.arrivals
    is_news = shown.matches(true) and not own.model.arrivals.matches(true)
    if is_news and _reads_quantiles(policy, problem.model):
        return TRUE_QUANTILES
    if _has_other_constants(policy, believed or problem):
        kind = "believed" if believed else "true"
        return f"the {kind} quantiles, but still acts on its own problem ({policy.problem})"
    return f"{_A_BELIEF} ({believed}) in place of the true one" if believed else ""


def only_ranks(samples: int) -> str:
    """What a policy is told through the rank view."""
    earlier = {0: "no samples", 1: "1 sample"}.get(samples, f"{samples:,} samples")
    return f"{ONLY_RANKS}, with {earlier}"


def is_the_belief(told: str) -> bool:
    """Whether those words say that it is told a believed problem, and nothing else."""
    return told.startswith(_A_BELIEF)


def warn_if_told(
    source: Any, policy: Policy, problem: Problem, believed: Believed, name: str = "This policy"
) -> None:
    """Warn if the policy made from a user's `source` is told other things than the call says."""
    is_a_witness = problem.dist is not None and problem.dist.is_witness
    if believed == believed_by(source, problem) or (believed is None and is_a_witness):
        return
    told, (_, belief) = what_is_told(policy, problem), unwrapped(policy)
    is_unheeded = belief and not is_the_belief(told)
    if samples_of(policy) is not None and (belief := believed_problem(problem, believed)):
        is_unheeded = _has_other_constants(policy, belief)
    if is_unheeded:
        warnings.warn(
            f"{name} was made for another problem than the believed one, and is told {told}. To "
            "test transfer, pass believed= the whole problem that it was made for. To give it "
            "another belief, build or train it for that, or pass view= an environment that has it.",
            stacklevel=3,
        )
    elif believed is None and told == TRUE_QUANTILES:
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


def _has_other_constants(policy: Policy, problem: Problem) -> bool:
    """A policy that ignores the value takes no constant from the distribution."""
    own, others = policy.problem, [name for name in FIELDS if name not in ("dist", "dists")]
    if any(getattr(own, name) != getattr(problem, name) for name in others):
        return True
    return policy.reads_value is not False and not own.model.arrivals.matches(
        problem.model.arrivals
    )


def _reads_quantiles(policy: Policy, model: Model) -> bool:
    is_blind = isinstance(policy, ViewPolicy) and policy.view.kind in ("value", "blind")
    if is_blind or isinstance(policy, TotalPolicy):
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
