"""`score`: a policy's value beside the clairvoyant's and the DP's."""

from dataclasses import dataclass
from typing import Any

from osud_env._believed import Believed
from osud_env._checks import choice, integer
from osud_env._policies import ExternalPolicy, Policy, unwrapped
from osud_env._problem import Problem
from osud_env.baselines import as_policy, clairvoyant_value, solve
from osud_env.scoring._exact import exact_figures, follows_its_total, known_value, why_not_exact
from osud_env.scoring._knowledge import warn_if_told
from osud_env.scoring._regret import by_regret
from osud_env.scoring._scan import Scanner, checked_resolution
from osud_env.scoring._simulate import simulate

_SAMPLERS = {"regret": by_regret, "simulate": simulate}
_BY_REGRET, _SIMULATED = 2000, 100_000  # episodes, by default


@dataclass(frozen=True)
class Score:
    """A policy's expected total, and what it amounts to. A figure is None where it is undefined.

    Attributes:
        value: The expected total of an episode.
        ratio: The value, over the clairvoyant's.
        of_optimal: The value, over the DP's.
        regret: The clairvoyant's value, less this one.
        method: "exact", "regret" or "simulate".
        interval: A 95% interval for `value`, unless the method is exact.
        disruptions: How many an episode has on average. Without repair, it is the chance of one.
        accepted: How many values an episode accepts on average, the disrupted ones included.
    """

    value: float
    ratio: float | None
    of_optimal: float | None
    regret: float | None
    method: str
    interval: tuple[float, float] | None
    disruptions: float | None = None
    accepted: float | None = None


def score(
    policy: Any,
    problem: Problem,
    *,
    method: str | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    view: Any = None,
    resolution: int | None = None,
    greedy: bool = True,
    believed: Believed = None,
) -> Score:
    """Score a baseline, a trained agent, an SB3 model, a torch module, or a function of a batch.

    The exact method reads the policy on a grid of quantiles in every state, finds each switch
    between grid points, and integrates. It is accurate to a relative 1e-6 (1e-4 for the largest
    value, past 256 atoms). It can miss a stretch of other decisions that lies wholly between two
    grid points; those are at most 1/resolution apart, and above u = 1/(1000n) at most a factor
    of e^(20/resolution). For the largest value, the same holds for a narrow stretch of the best
    so far, of which at least resolution/2 levels are read. The score of `cvar_policy` comes from
    its law, and is accurate to about 1e-3.

    The regret method plays episodes and prices each decision with the DP's action values. It
    takes any policy, and needs far fewer episodes than "simulate", which averages plain returns.
    Four things keep its interval honest:

    - It is Fay and Feuer's gamma interval, whose lower end allows for one more mistake than was
      seen, at the most that one can cost in any state. So it is not empty even for a policy that
      made none. Under a large penalty it is wide, and only more episodes narrow it.
    - A quarter of the episodes get one value from far in the tail, at a step whose tail holds such
      values, and regrets are weighted to undo that. So a policy that rejects them is caught. All
      values rarer than 1e-37, which a float32 cannot tell apart, count as one.
    - Under an unknown scale, episodes are drawn in proportion to their scale instead, and weighted
      likewise. Each regret is then bounded, even where returns have infinite variance.
    - It is widened by the DP's own error, which is 1e-4 of its value for the largest value.

    Args:
        policy: For each observation it returns an action, an acceptance probability, or two
            logits or Q-values.
        problem: The problem to play.
        method: "exact", "regret" or "simulate". Default: exact where that is possible. Otherwise
            regret, except that your own policy with memory is simulated if the scale is known.
        episodes: Default 2000 for "regret", and 100,000 for "simulate", or a tenth of that
            for a policy that has to be called one row at a time.
        seed: For "regret" and "simulate".
        view: The wrapper that the policy was trained through; see `baselines.as_policy`.
        resolution: For "exact". Default 1024, or 128 where n > 2000 or the state has a statistic.
        greedy: Take the larger of two outputs. If false, act by their softmax, or by an SB3
            model's own distribution. One output is the chance of accepting, either way.
        believed: The problem that the policy believes in, or a dict of the fields that it gets
            wrong. Its quantiles come from that problem, as do the constants of a view that has
            none of its own. The yardsticks stay those of `problem`. Without this argument it is
            told the true quantiles. If it is known to be made for another problem, you are warned.

    Returns:
        The value, and its shares of the clairvoyant's and the DP's.

    Raises:
        ValueError: If the method does not suit the policy, an argument would have no effect, or it
            cannot be told for sure how the policy plays. The message says how to go on.

    Examples:
        >>> round(score(lambda obs: obs[:, 1] <= 0.2, Problem()).ratio, 4)
        0.7551
    """
    source, policy = policy, as_policy(policy, problem, view, greedy=greedy, believed=believed)
    warn_if_told(source, policy, problem, believed)
    if method is None:
        method = usual_method(policy, problem)
    is_exact = choice("method", method, ["exact", *_SAMPLERS]) == "exact"
    refuse_unused(method, episodes, seed, resolution)
    best, optimal, interval = clairvoyant_value(problem), solve(problem).value, None
    if is_exact:
        value, counts = exact_figures(Scanner(policy, problem, checked_resolution(resolution)))
    else:
        sampler = _SAMPLERS[method]
        usual = usual_episodes(policy) if method == "simulate" else _BY_REGRET
        episodes = usual if episodes is None else integer("episodes", episodes, 2)
        seed = None if seed is None else integer("seed", seed, 0)
        value, interval, counts = sampler(policy, problem, episodes, seed)
    return Score(
        value=value,
        ratio=value / best if best and problem.model.payoff.has_ratio else None,
        of_optimal=value / optimal if optimal > 0 else None,
        regret=None if best is None else best - value,
        method=method,
        interval=interval,
        disruptions=counts[0] if problem.model.recovery.resumes else min(counts[0], 1.0),
        accepted=counts[1],
    )


def refuse_unused(method: str, episodes: Any, seed: Any, resolution: Any) -> None:
    is_exact = method == "exact"
    unused = {"episodes": episodes, "seed": seed} if is_exact else {"resolution": resolution}
    if given := [name for name, value in unused.items() if value is not None]:
        raise ValueError(f"{given[0]} has no effect with method={method!r}. Choose another method.")


def usual_episodes(policy: Policy) -> int:
    """How many a simulation plays."""
    player, _ = unwrapped(policy)
    is_slow = isinstance(player, ExternalPolicy) and player.plays_row_by_row
    return _SIMULATED // 10 if is_slow else _SIMULATED


def usual_method(policy: Policy, problem: Problem) -> str:
    """The method that `score` picks."""
    is_known = known_value(policy, problem) is not None or follows_its_total(policy, problem)
    if is_known or not why_not_exact(policy, problem):
        return "exact"
    is_external = isinstance(unwrapped(policy)[0], ExternalPolicy)
    return "simulate" if is_external and not problem.model.has_belief else "regret"
