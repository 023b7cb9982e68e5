"""Training settings as data, and the rules that fit them to a problem. It needs no torch."""

from osud_env.agents._recipes.advice import advice_on, shortfall
from osud_env.agents._recipes.fitting import (
    choose_recipe,
    fitted_recipe,
    recipe_names,
    within_limits,
)
from osud_env.agents._recipes.limits import (
    adversary_shape,
    has_branches,
    lends_critic,
    why_not_robust,
)
from osud_env.agents._recipes.recipe import (
    FIELDS,
    GAMMA,
    ON_POLICY,
    AppliedRule,
    Recipe,
    applied_rules,
    unused_fields,
    with_rules,
)

__all__ = [
    "FIELDS",
    "GAMMA",
    "ON_POLICY",
    "AppliedRule",
    "Recipe",
    "adversary_shape",
    "advice_on",
    "applied_rules",
    "choose_recipe",
    "fitted_recipe",
    "has_branches",
    "lends_critic",
    "recipe_names",
    "shortfall",
    "unused_fields",
    "why_not_robust",
    "with_rules",
    "within_limits",
]
