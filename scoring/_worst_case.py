"""The lowest ratio, over all distributions, of a policy that sees only quantile and step."""

from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Floats
from osud_env.baselines import Policy, WorstCase, as_policy, expected_steps
from osud_env.scoring._occupancy import reach_probabilities
from osud_env.scoring._scan import Scanner

_RAREST = 1e-29  # stands for v → 0


def worst_case_ratio(
    policy: Any, problem: Problem, *, view: Any = None, greedy: bool = True
) -> WorstCase:
    """Certify the lowest ratio that a policy can have on any distribution.

    It is the infimum over v of p·W(v)/(1 − (1−pv)^n), where W(v) = Σ_t r_t·∫₀^v a_t(u) du. Here r_t
    is the chance of reaching step t, and a_t(u) that of accepting quantile u there.

    Args:
        policy: A baseline, an agent, an SB3 model, a torch module, or a function of a batch.
            It may see only the quantile and the step. Yours is tried on many values to check that.
        problem: Only its n, p and ζ matter.
        view: The wrapper that the policy was trained through; see `baselines.as_policy`.
        greedy: Take the larger of two outputs. If false, act by their softmax.

    Returns:
        The ratio, and a witness that has the value 1 with probability v, else 0.

    Raises:
        ValueError: If the policy reads the value or has memory, or the problem has a variant.

    Examples:
        >>> round(worst_case_ratio(lambda seen: seen[:, 1] <= 0.2, Problem()).ratio, 4)
        0.6358
    """
    policy = as_policy(policy, problem, view, greedy=greedy)
    if reason := why_no_worst_case(policy, problem):
        raise ValueError(f"There is no worst-case certificate: {reason}.")
    chances, ratios = worst_case_curve(policy, problem)
    chance = float(chances[ratios <= ratios.min() + 1e-7][-1])  # the likeliest of equals
    dist = f"discrete:0={1 - chance!r},1={chance!r}"
    return WorstCase(float(ratios.min()), Problem(problem.n, problem.p, problem.zeta, dist))


def why_no_worst_case(policy: Policy, problem: Problem) -> str | None:
    if not problem.model.is_plain:
        return f"it covers the plain sum objective, not the {problem.variant!r} variant"
    if problem.model.kept_share == 0:
        return "with p = 1 and zeta = 0 every policy is worth 0, and no ratio exists"
    if policy.why_not_markov:
        return "the policy has memory, and the certificate needs only the quantile and the step"
    if _depends_on_value(policy, problem) if policy.reads_value is None else policy.reads_value:
        return (
            "the policy reads the value, and the certificate needs only the quantile and the step"
        )
    return None


def worst_case_curve(policy: Policy, problem: Problem) -> tuple[Floats, Floats]:
    """Rising chances v, and the policy's ratio when the value is 1 with each chance, else 0."""
    n, p = problem.n, problem.model.p
    chances = np.union1d(np.geomspace(_RAREST, 1e-6 / n, 200), np.geomspace(1e-6 / n, 1, 20_000))
    kinks, reach = [], 1.0
    for part, segments in Scanner(policy, problem).batches(np.arange(n), np.zeros(n)):
        report("Certifying", part.start / n)
        shares = segments.total(segments.high - segments.low, min(part.stop, n) - part.start)
        reaches = reach * reach_probabilities(np.append(shares, 0.0), p)
        height, reach = reaches[segments.state] * segments.probability, reaches[-1]
        points, where = np.unique(
            np.concatenate([[0.0, 1.0], segments.low, segments.high]), return_inverse=True
        )
        slopes = np.cumsum(np.bincount(where[2:], np.append(height, -height), len(points)))
        area = np.append(0.0, np.cumsum(slopes[:-1] * np.diff(points)))
        kinks.append((points, area))
    report("Certifying", 1.0)
    # W is linear between the segments' ends. Where it turns upward, the ratio may have a corner.
    ends = np.concatenate([points for points, _ in kinks])
    if len(ends) * len(kinks) < 20_000_000:
        chances = np.union1d(chances, ends[ends > _RAREST])
    taken = np.zeros(len(chances))
    for points, area in kinks:
        taken += np.interp(chances, points, area)
    return chances, np.maximum(taken, 0.0) / (chances * expected_steps(p * chances, n))


def _depends_on_value(policy: Policy, problem: Problem) -> bool:
    model, generator, size = problem.model, np.random.default_rng(0), 2**15
    step = generator.integers(0, model.n, size)
    quantile = (1 - generator.random(size)) * (1e-3 / model.n) ** (generator.random(size) ** 3)
    observations = _observations.observe_at(model, step, np.zeros(size), quantile)
    usual = policy(observations)
    nearby = model.value_scale * np.exp(generator.normal(0, 2, size))
    for values in (0.0, 1.0, nearby, 10.0 ** generator.uniform(-30, 30, size)):
        observations[:, _observations.VALUE] = values
        if not np.array_equal(policy(observations), usual):
            return True
    return False
