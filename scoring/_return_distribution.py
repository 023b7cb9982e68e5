"""`return_distribution`: choose the way to a policy's law, or refuse."""

from typing import Any

from osud_env._believed import Believed
from osud_env._checks import choice, integer, number
from osud_env._policies import Policy
from osud_env._problem import Problem
from osud_env.baselines import as_policy
from osud_env.scoring._exact import follows_its_total
from osud_env.scoring._knowledge import warn_if_told
from osud_env.scoring._laws import (
    ExactLaws,
    ReturnDistribution,
    SimulatedLaws,
    why_no_state,
    work_of_largest,
    work_of_sum,
)
from osud_env.scoring._scan import Scanner, checked_resolution
from osud_env.scoring._score import refuse_unused, usual_episodes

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
        return SimulatedLaws(policy, problem, gamma, episodes, seed).law()
    if reason := why_no_exact_law(policy, problem, gamma):
        raise ValueError(f"There is no exact law, since {reason}. Use {_SIMULATE}.")
    model = problem.model
    work = (work_of_sum if model.payoff.is_additive else work_of_largest)(model, gamma)
    if work > _MAX_WORK:
        raise ValueError(
            f"An exact law would take the work of {work:,} states here, and the limit is "
            f"{_MAX_WORK:,}. Lower n, or use {_SIMULATE}."
        )
    return ExactLaws(Scanner(policy, problem, checked_resolution(resolution)), gamma).law()


def why_no_exact_law(policy: Policy, problem: Problem, gamma: float = 1.0) -> str:
    """Empty if there is one."""
    if problem.model.has_belief:
        return "the scale is unknown"
    return "" if gamma == 1 and follows_its_total(policy, problem) else why_no_state(policy)
