"""Where a way of reducing variance would bias learning, and so is switched off."""

from collections.abc import Callable
from dataclasses import dataclass

from osud_env._problem import Problem
from osud_env.agents._recipes.recipe import ON_POLICY, Recipe


@dataclass(frozen=True, kw_only=True)
class Limit:
    """A `setting` cannot be used `when` this holds. The reason follows the word "since"."""

    setting: str
    reason: str
    when: Callable[[Recipe, Problem], bool]


def _value_changes_what_follows(recipe: Recipe, problem: Problem) -> bool:
    model = problem.model
    repairs_are_sampled = model.recovery.resumes and recipe.critic_lambda is None
    return bool(model.history_columns) or recipe.remembers or repairs_are_sampled


# In order, since tail draws go wherever survival weights went.
LIMITS = [
    Limit(
        setting="survival_weights",
        reason="it needs expected rewards",
        when=lambda recipe, _: not (recipe.robust or recipe.expected_reward),
    ),
    Limit(
        setting="survival_weights",
        reason="a block of unlike steps has no formula",
        when=lambda recipe, problem: (
            recipe.view_for(problem).hold > 1 and problem.model.varies_by_step
        ),
    ),
    Limit(
        setting="survival_weights",
        reason="a block of values that move the belief has no formula",
        when=lambda recipe, problem: recipe.view == "threshold" and problem.model.has_belief,
    ),
    Limit(
        setting="survival_weights",
        reason="SB3's n-step returns take any weight for the end of an episode",
        when=lambda recipe, _: recipe.algo not in ON_POLICY and recipe.sb3.get("n_steps", 1) != 1,
    ),
    Limit(
        setting="tail_draws",
        reason="it needs survival_weights",
        when=lambda recipe, _: not recipe.survival_weights,
    ),
    Limit(
        setting="tail_draws",
        reason="it would change the states that follow",
        when=_value_changes_what_follows,
    ),
]
