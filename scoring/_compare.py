"""Score policies beside every baseline that applies."""

from collections.abc import Mapping
from typing import Any

from osud_env._believed import Believed, believed_problem
from osud_env._checks import boolean, positive_share
from osud_env._policies import samples_of
from osud_env._problem import Problem, check_problem
from osud_env._types import Json
from osud_env._views import View, require_ranks
from osud_env.baselines import (
    BY_RANKS,
    Policy,
    as_policy,
    bounds,
    clairvoyant_value,
    cvar_policy,
    every_baseline,
    informed_value,
    offline_value,
)
from osud_env.scoring._comparison import Comparison
from osud_env.scoring._knowledge import believed_by, warn_if_told, what_is_told
from osud_env.scoring._laws import ReturnDistribution
from osud_env.scoring._return_distribution import return_distribution, why_no_exact_law
from osud_env.scoring._score import Score, score, usual_method
from osud_env.scoring._worst_case import why_no_worst_case, worst_case_ratio

_TABLE_EPISODES = 50_000  # for a policy that has no exact score: about three digits of it


def compare(
    problem: Problem,
    policies: Mapping[str, Any] | None = None,
    *,
    believed: Believed = None,
    samples: int | None = None,
    spread: bool = False,
    cvar: float | None = None,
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
        spread: Add each policy's standard deviation, its chance of nothing, and three percentiles.
            They come from `return_distribution`, and are simulated where that has to be.
        cvar: A share α of the episodes. Add each policy's CVaR at α, and "cvar", the best policy.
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
    spread = boolean("spread", spread)
    alpha = None if cvar is None else positive_share("cvar", cvar)
    best = {"cvar": cvar_policy(assumed, alpha)} if alpha else {}
    for name, baseline in (best | every_baseline(assumed, samples)).items():
        if name in everyone:
            raise ValueError(f"{name!r} is a baseline's name. Give your policy another.")
        everyone[name] = as_policy(baseline, problem, believed=assumed)

    given = {key: value for key, value in options.items() if value is not None}
    usual = {} if "method" in given else {k: usual_method(v, problem) for k, v in everyone.items()}
    law_methods = {
        name: _law_method(policy, problem, given.get("method"))
        for name, policy in everyone.items()
        if spread or alpha
    }
    methods = {*usual.values(), *law_methods.values(), given.get("method", "exact")}

    def suited(method: str | None) -> Json:
        """Where only some figures are exact, each gets the options that suit its method."""
        if not method or methods == {"exact"}:
            return given
        unused = ("episodes", "seed") if method == "exact" else ("resolution",)
        return {key: value for key, value in given.items() if key not in unused}

    def scored(name: str, policy: Policy) -> Score:
        own = suited(usual.get(name))
        if usual.get(name) == "regret":
            own = {"episodes": _TABLE_EPISODES, "seed": 0} | own
        return score(policy, problem, believed=believed_by(policy, problem), **own)

    def law_of(policy: Policy, method: str) -> ReturnDistribution:
        own: Json = suited(method) | {"method": method}
        if method == "simulate":
            own = {"seed": 0} | own
        return return_distribution(policy, problem, believed=believed_by(policy, problem), **own)

    laws = {name: law_of(everyone[name], method) for name, method in law_methods.items()}
    best_cvar = None
    if alpha:
        is_known = assumed == problem and law_methods["cvar"] == "exact"
        best_law = laws["cvar"] if is_known else law_of(cvar_policy(problem, alpha), "exact")
        best_cvar = best_law.cvar(alpha)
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
        spread=spread,
        alpha=alpha,
        laws=laws,
        best_cvar=best_cvar,
    )


def _law_method(policy: Policy, problem: Problem, asked: str | None) -> str:
    """Regrets give no law, so under that method a law is found as it is under none."""
    if asked in ("exact", "simulate"):
        return asked
    return "simulate" if why_no_exact_law(policy, problem) else "exact"
