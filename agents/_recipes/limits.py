"""Where a way of reducing variance would bias learning, and where robust training cannot go."""

from collections.abc import Callable
from dataclasses import dataclass

from osud_env._model import Model
from osud_env._problem import Problem
from osud_env.agents._recipes.recipe import ON_POLICY, Recipe
from osud_env.baselines import why_no_certificate
from osud_env.wrappers import View

_MAX_ADVERSARY_STATES = 200_000
_MAX_ADVERSARY_RANKS = 2_000_000  # it reads the agent at each, before every rollout


@dataclass(frozen=True, kw_only=True)
class Limit:
    """A `setting` cannot be used `when` this holds. The reason follows the word "since"."""

    setting: str
    reason: str
    when: Callable[[Recipe, Problem], bool]


def lends_critic(recipe: Recipe, model: Model) -> bool:
    """Whether the agent's critic can value a state that is not played, before its value arrives."""
    is_blind = recipe.critic_lambda is not None and not recipe.remembers
    return is_blind and not (model.has_belief or View(recipe.view).hides_state(model))


def has_branches(recipe: Recipe, model: Model) -> bool:
    """Whether a held threshold leads to a few states, whose chances are known and can be valued."""
    has_few = model.statistic == "count" or (model.recovery.resumes and not model.statistic)
    return recipe.view == "threshold" and has_few and lends_critic(recipe, model)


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
        when=lambda recipe, problem: problem.model.has_belief or recipe.remembers,
    ),
    Limit(
        setting="tail_draws",
        reason="a statistic or a repair needs a critic that sees the state, and a critic_lambda",
        when=lambda recipe, problem: (
            bool(problem.model.statistic or problem.model.recovery.resumes)
            and not lends_critic(recipe, problem.model)
        ),
    ),
]


def adversary_shape(model: Model, hold: int) -> tuple[int, int]:
    """How many blocks, and how many counts of acceptances, robust training's adversary follows."""
    return -(-model.n // hold), model.risk.reachable_counts(model.n, 1e-5)


def why_not_robust(recipe: Recipe, problem: Problem) -> str:
    """Why a robust recipe cannot train here, as the rest of a sentence; empty if it can."""
    if reason := why_no_certificate(problem.model):
        variant = f"the {problem.variant!r} variant"
        return f"does not apply to {variant}, which has no certificate here, since {reason}"
    blocks, counts = adversary_shape(problem.model, recipe.view_for(problem).hold)
    ranks = recipe.view_for(problem).samples + problem.n
    if recipe.view == "rank" and blocks * counts * ranks > _MAX_ADVERSARY_RANKS:
        return (
            f"is past its size limit: the adversary would follow {blocks:,} steps by {counts:,} "
            f"counts by {ranks:,} ranks, and the limit is {_MAX_ADVERSARY_RANKS:,} in all. Lower n"
        )
    if blocks * counts > _MAX_ADVERSARY_STATES:
        return (
            f"is past its size limit: the adversary would follow {blocks:,} blocks by {counts:,} "
            f"counts, and the limit is {_MAX_ADVERSARY_STATES:,} in all. Lower decisions, or n"
        )
    return ""
