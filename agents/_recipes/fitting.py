"""Fit a tuned recipe to a problem and a budget. What the user sets always wins.

There are three stages: pick the recipe's form, switch off what `limits.py` rules out, and then
apply `rules.py`.
"""

from collections.abc import Mapping
from typing import Any

from osud_env import _compat
from osud_env._checks import choice
from osud_env._model import Model
from osud_env._problem import Problem, check_problem
from osud_env.agents._recipes.conditions import LONG_HORIZON
from osud_env.agents._recipes.limits import LIMITS
from osud_env.agents._recipes.recipe import (
    AppliedRule,
    Recipe,
    applied_rules,
    changed_by_rule,
    tuned_recipes,
    with_rules,
)
from osud_env.agents._recipes.rules import fitted_by_rules

_CROWDED = 30  # n·p: the arrivals for each one that there is room to accept
_HELD_THRESHOLDS = AppliedRule(
    name="held thresholds",
    reason="n or n·p is large, so the agent sets one threshold for each block of steps.",
    settings={"view": "threshold"},
)


def recipe_names() -> list[str]:
    """Every name that `choose_recipe` takes."""
    return [*tuned_recipes(), *_compat.RECIPE_ALIASES]


def choose_recipe(problem: Problem, name: str = "ppo", **overrides: Any) -> Recipe:
    """Fit a tuned recipe to a problem and a budget.

    Args:
        problem: Its n·p picks the view, and its variants pick the default budget and settings.
        name: An algorithm, or the full name of one of its forms, as "ppo-long" or "ppo-robust".
        **overrides: Settings to keep as given. The others follow from them: `steps=20_000` also
            shrinks the batches, which `Recipe.replace` does not do.
            Giving `samples` picks the rank view.

    Returns:
        The recipe that `train` would use with the same arguments.

    Raises:
        ValueError: If the name is unknown, or a setting is invalid or cannot serve here.

    Examples:
        >>> from osud_env import Problem
        >>> choose_recipe(Problem(n=50)).view
        'features'
        >>> choose_recipe(Problem(n=1000)).view
        'threshold'
    """
    return fitted_recipe(problem, name, overrides)


def fitted_recipe(problem: Problem, name: str, overrides: Mapping[str, Any]) -> Recipe:
    """`choose_recipe`, for overrides that may hold any key, even "name"."""
    model, recipes = check_problem(problem).model, tuned_recipes()
    choice("algorithm or recipe", name, recipe_names())
    if overrides.get("samples") is not None:
        overrides = {"view": "rank", **overrides}
        if overrides["view"] != "rank":
            raise ValueError(f"samples needs the rank view, not {overrides['view']!r}.")
    if overrides.get("view") == "rank" and f"{name}-rank" in recipes:
        name = f"{name}-rank"
    short, long = recipes[_compat.RECIPE_ALIASES.get(name, name)], recipes.get(f"{name}-long")
    if long is None:
        return _fitted(short, problem, overrides)
    if "view" in overrides:
        is_held = overrides["view"] == "threshold" and overrides.get("frames", 1) == 1
        return _fitted(long if is_held else short, problem, overrides)

    is_long = _is_long(model, long.algo)
    is_held = is_long and _suits_thresholds(model, overrides)
    chosen, other = (with_rules(long, [_HELD_THRESHOLDS]), short) if is_held else (short, long)
    recipe = _fitted(chosen, problem, overrides)
    if is_long and not (is_held and model.n > LONG_HORIZON):
        _compat.keep_other_view(recipe, lambda: _fitted(other, problem, overrides))
    return recipe


def _suits_thresholds(model: Model, given: Mapping[str, Any]) -> bool:
    """One threshold for a block pays where most arrivals are rejected, and all steps are alike."""
    asks_for_decisions = (
        given.keys() & {"first_acceptance", "tail_draws"}
        or given.get("algo") in ("dqn", "recurrent-ppo")
        or given.get("frames", 1) != 1
    )
    asks_for_thresholds = (
        given.keys() & {"decisions", "span", "log_std"}
        or given.get("algo") == "sac"
        or given.get("robust")
    )
    are_alike = not (model.varies_by_step or model.has_belief)
    # A block's threshold never sees the value that sets the next statistic, so it learns less.
    pays = are_alike and (model.n > LONG_HORIZON or model.recovery.resumes or not model.statistic)
    return not asks_for_decisions and bool(pays or asks_for_thresholds)


def _is_long(model: Model, algo: str) -> bool:
    # Under repair, only PPO learns thresholds well enough to use them for each crowded cycle.
    capacity = model.capacity_per_cycle if algo == "ppo" else model.capacity
    return model.n > LONG_HORIZON or model.n > _CROWDED * capacity


def _fitted(tuned: Recipe, problem: Problem, overrides: Mapping[str, Any]) -> Recipe:
    recipe = tuned.replace(**overrides)  # refuses bad settings, before any are computed with
    recipe = within_limits(with_rules(recipe, applied_rules(tuned)), problem, overrides)
    return fitted_by_rules(problem.model, tuned, recipe, {*overrides, *overrides.get("sb3", {})})


def within_limits(recipe: Recipe, problem: Problem, given: Mapping[str, Any]) -> Recipe:
    """`recipe` without the settings that cannot serve here. One that was `given` is refused."""
    for limit in LIMITS:
        if not limit.when(recipe, problem):
            continue
        refusal = f"{limit.setting} cannot be used here, since {limit.reason}."
        if given.get(limit.setting):
            raise ValueError(f"{refusal} Leave it out.")
        off = getattr(Recipe, limit.setting)  # the field's default
        recipe = changed_by_rule(recipe, f"no {limit.setting}", refusal, limit.setting, off)
    return recipe
