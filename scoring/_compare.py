"""Score policies beside every baseline that applies."""

from collections.abc import Mapping
from typing import Any

from osud_env._believed import Believed, believed_problem
from osud_env._policies import samples_of
from osud_env._problem import Problem, check_problem
from osud_env._views import View, require_ranks
from osud_env.baselines import (
    BY_RANKS,
    Policy,
    as_policy,
    bounds,
    clairvoyant_value,
    every_baseline,
    informed_value,
    offline_value,
)
from osud_env.scoring._comparison import Comparison
from osud_env.scoring._knowledge import believed_by, warn_if_told, what_is_told
from osud_env.scoring._score import Score, score, usual_method
from osud_env.scoring._worst_case import why_no_worst_case, worst_case_ratio

_TABLE_EPISODES = 50_000  # for a policy that has no exact score: about three digits of it


def compare(
    problem: Problem,
    policies: Mapping[str, Any] | None = None,
    *,
    believed: Believed = None,
    samples: int | None = None,
    **options: Any,
) -> Comparison:
    """Score your policies beside every baseline that applies.

    Args:
        problem: The problem to play.
        policies: Your own, by name. Each is anything that `score` takes.
        believed: As for `score`. The baselines are then built for that problem too, so the row
            "dp" is the best policy under the belief, and their bounds no longer hold.
        samples: Add "rank-dp" and "rank-minimax" with this many samples. It also goes with
            `view="rank"`. Default: those of your rank policies, if they all have as many.
        **options: Further arguments of `score`. `view` and `greedy` are for your policies alone.

    Returns:
        The scores, bounds and worst cases. It prints as a table.

    Raises:
        ValueError: If a policy has a baseline's name, or `score` refuses it.

    Examples:
        >>> comparison = compare(Problem(), {"mine": lambda obs: obs[:, 1] <= 0.2})
        >>> round(comparison.scores["mine"].of_optimal, 4)
        0.9182
    """
    view = options.pop("view", None)  # the baselines have their own
    if view is not None and not policies:
        raise ValueError("view has no effect without policies of your own.")
    greedy = options.pop("greedy", True)
    assumed = believed_problem(check_problem(problem), believed) or problem
    if samples is not None:
        ranked = View("rank", samples=samples)
        require_ranks(problem.model, samples := ranked.samples)
        view = ranked if view == "rank" else view
    everyone = {}
    for name, policy in (policies or {}).items():
        everyone[name] = as_policy(policy, problem, view, greedy=greedy, believed=believed)
        warn_if_told(policy, everyone[name], problem, believed, f"The policy {name!r}")
    own_samples = {samples_of(policy) for policy in everyone.values()} - {None}
    if samples is None and len(own_samples) == 1 and not everyone.keys() & BY_RANKS.keys():
        (samples,) = own_samples
    for name, baseline in every_baseline(assumed, samples).items():
        if name in everyone:
            raise ValueError(f"{name!r} is a baseline's name. Give your policy another.")
        everyone[name] = as_policy(baseline, problem, believed=assumed)

    given = {key: value for key, value in options.items() if value is not None}
    usual = {} if "method" in given else {k: usual_method(v, problem) for k, v in everyone.items()}

    def scored(name: str, policy: Policy) -> Score:
        """Where only some have an exact score, each gets the options that suit its method."""
        own = given
        if set(usual.values()) - {"exact"}:
            unused = ("episodes", "seed") if usual[name] == "exact" else ("resolution",)
            own = {key: value for key, value in given.items() if key not in unused}
        if usual.get(name) == "regret":
            own = {"episodes": _TABLE_EPISODES, "seed": 0} | own
        return score(policy, problem, believed=believed_by(policy, problem), **own)

    return Comparison(
        problem=problem,
        clairvoyant=clairvoyant_value(problem),
        offline=offline_value(problem),
        bounds=bounds(problem, samples=samples) if assumed == problem else {},
        scores={name: scored(name, policy) for name, policy in everyone.items()},
        worst_cases={
            name: None
            if why_no_worst_case(policy, problem)
            else worst_case_ratio(policy, problem).ratio
            for name, policy in everyone.items()
        },
        informed=informed_value(problem),
        believed=None if assumed == problem else assumed,
        told={name: told for name, it in everyone.items() if (told := what_is_told(it, problem))},
        samples=samples,
    )
