"""Fit a tuned recipe to a problem and a budget. What the user sets always wins."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from osud_env._checks import choice, integer
from osud_env._model import Model
from osud_env._problem import Problem, check_problem
from osud_env._types import Json
from osud_env.agents._recipes.recipe import ON_POLICY, Recipe, tuned_recipes, with_fallback
from osud_env.wrappers import View

LONG_HORIZON = 200
_CROWDED = 30  # n·p: the arrivals for each one that there is room to accept
_FEWEST_ENVS, _MOST_ENVS = 8, 2048
_LONGEST_TRACE = 500  # steps through which an LSTM is trained
_MOST_STEPS = 3_200_000  # by default
_OF_THRESHOLDS = {"decisions", "span", "log_std"}

# Names that stand for another recipe, since one recipe now covers every variant.
_ALIASES = dict.fromkeys(["ppo-max", "ppo-non-iid", "ppo-wear", "ppo-risk-by-step"], "ppo")
_ALIASES["ppo-long-max"] = "ppo-long"


def recipe_names() -> list[str]:
    """Every name that `choose_recipe` takes."""
    return [*tuned_recipes(), *_ALIASES]


def choose_recipe(problem: Problem, name: str = "ppo", **overrides: Any) -> Recipe:
    """The recipe for this problem and budget.

    Args:
        problem: Its n·p picks the view, and its variants pick the aids and the default budget.
        name: An algorithm, or the full name of one of its forms, as "ppo-long" or "ppo-robust".
        overrides: Settings to keep as given. The others follow from them: `steps=20_000` also
            shrinks the batches, which `Recipe.replace` does not do.
    """
    return fitted_recipe(problem, name, overrides)


def fitted_recipe(problem: Problem, name: str, overrides: Mapping[str, Any]) -> Recipe:
    """`choose_recipe`, for overrides that may hold any key, even "name"."""
    model, recipes = check_problem(problem).model, tuned_recipes()
    choice("algorithm or recipe", name, recipe_names())
    short, long = recipes[_ALIASES.get(name, name)], recipes.get(f"{name}-long")
    if long is None:
        return _fitted(short, problem, overrides)
    is_held = overrides.get("frames", 1) == 1 and _suits_thresholds(model, overrides)
    chosen, other = (long, short) if is_held else (short, long)
    recipe = _fitted(chosen, problem, overrides)
    # Programs may count on the view that n alone suggests, so its settings must be taken too.
    if "view" not in overrides and is_held != (model.n > LONG_HORIZON):
        with contextlib.suppress(ValueError):
            recipe = with_fallback(recipe, _fitted(other, problem, overrides))
    return recipe


def _fitted(tuned: Recipe, problem: Problem, overrides: Mapping[str, Any]) -> Recipe:
    asked = tuned.replace(**overrides)  # refuses bad settings, before any are computed with
    given = {*overrides, *overrides.get("sb3", {})}

    def unless_given(recipe: Recipe, derived: Json) -> Recipe:
        return recipe.replace(**{key: derived[key] for key in derived.keys() - given})

    recipe = unless_given(asked, _for_problem(asked, problem.model))
    return settled(unless_given(recipe, _for_budget(recipe, tuned, given)), problem, overrides)


def settled(recipe: Recipe, problem: Problem, given: Mapping[str, Any]) -> Recipe:
    """`recipe` without the aids that cannot serve here. One that was `given` is refused instead."""
    model = problem.model
    if not recipe.robust and not recipe.expected_reward:
        recipe = _without(recipe, "survival_weights", "it needs expected rewards", given)
    if recipe.view_for(problem).hold > 1 and model.varies_by_step:
        reason = "a block of unlike steps has no formula"
        recipe = _without(recipe, "survival_weights", reason, given)
    if recipe.view == "threshold" and model.has_belief:
        reason = "a block of values that move the belief has no formula"
        recipe = _without(recipe, "survival_weights", reason, given)
    if recipe.algo not in ON_POLICY and recipe.sb3.get("n_steps", 1) != 1:
        reason = "SB3's n-step returns take any weight for the end of an episode"
        recipe = _without(recipe, "survival_weights", reason, given)
    if not recipe.survival_weights:
        recipe = _without(recipe, "tail_draws", "it needs survival_weights", given)
    is_kept = model.statistic or model.has_belief or recipe.remembers
    if is_kept or (model.recovery.resumes and recipe.critic_lambda is None):
        recipe = _without(recipe, "tail_draws", "it would change the states that follow", given)
    return recipe


def advice_on(recipe: Recipe, problem: Problem) -> str:
    """What the user should know before this recipe runs; empty if there is nothing."""
    if recipe.algo == "dqn" and problem.n > LONG_HORIZON:
        return (
            "DQN has no form for a long horizon. It passes values back one step at a time, so "
            f"past n = {LONG_HORIZON} it may end far from the optimum. Try --algo ppo."
        )
    if recipe.view == "blind" and problem.model.has_belief and not recipe.remembers:
        return (
            "This agent sees only the value and the time, and remembers nothing, so it cannot "
            "learn the scale. For one that can, use --algo recurrent-ppo."
        )
    return ""


def _without(recipe: Recipe, aid: str, reason: str, given: Mapping[str, Any]) -> Recipe:
    if given.get(aid):
        raise ValueError(f"{aid} cannot be used here, since {reason}. Leave it out.")
    return recipe.replace(**{aid: getattr(Recipe, aid)})


def _suits_thresholds(model: Model, given: Mapping[str, Any]) -> bool:
    """One threshold for a block pays where most arrivals are rejected, and all steps are alike."""
    if "view" in given:
        return bool(given["view"] == "threshold")
    if given.keys() & {"first_acceptance", "tail_draws"} or given.get("algo") == "dqn":
        return False
    is_long = model.n > LONG_HORIZON or model.n > _CROWDED * model.capacity
    are_alike = not (model.varies_by_step or model.has_belief)
    are_needed = given.keys() & _OF_THRESHOLDS or given.get("robust") or given.get("algo") == "sac"
    return is_long and (are_alike or bool(are_needed))


def _for_problem(recipe: Recipe, model: Model) -> Json:
    derived: Json = {"evaluations": _affordable_scores(recipe, model)}
    is_aided = recipe.robust or (recipe.expected_reward and recipe.survival_weights)
    # Luck, or the critic's error between two states, is then in every advantage.
    is_noisy = bool(model.statistic) or model.recovery.resumes or not is_aided
    if recipe.algo == "recurrent-ppo":
        derived |= {"gae_lambda": 0.5} if is_noisy else {}
        return derived | {"n_steps": min(model.n, _LONGEST_TRACE)}
    effort = 4 ** (is_noisy + model.varies_by_step + model.has_belief)
    if recipe.algo not in ("ppo", "a2c"):  # their steps cost ten times as much
        return derived | {"steps": recipe.steps * min(effort, 2)}
    if is_noisy:
        derived |= {"gae_lambda": 0.5, "critic_lambda": 0.9, "time_detail": 0.0}
        derived |= {} if recipe.view == "threshold" else {"ent_coef": 0.04}
    elif recipe.view == "threshold" and not recipe.robust:  # each step of learning is sure
        derived["learning_rate"] = min(recipe.learning_rate, 3e-3)
    if View(recipe.view).hides_state(model):  # so the critic cannot be trusted for long
        derived |= {"gae_lambda": 0.5 if recipe.remembers else 0.95, "critic_lambda": 0.95}
        derived |= {"n_steps": 32}
    elif model.has_belief:  # the rare episodes of a large scale hold much of the value
        effort = 16
    if model.recovery.resumes:  # the best threshold rises and falls with the room for repairs
        effort = 16 if model.statistic else effort
        derived |= {"gae_lambda": 0.3, "learning_rate": 0.4 * recipe.learning_rate}
        is_timed = View(recipe.view).time_column is not None and not recipe.remembers
        derived |= {"time_detail": 6.0} if is_timed else {}
        derived |= {"n_epochs": 4} if recipe.algo == "ppo" else {}
    if recipe.view != "threshold" and model.n > LONG_HORIZON:
        effort = 16
        derived |= {"n_steps": 32, "critic_lambda": 1.0}
        derived["first_acceptance"] = min(0.5, model.capacity_share)
    return derived | {"steps": min(recipe.steps * effort, max(recipe.steps, _MOST_STEPS))}


def _affordable_scores(recipe: Recipe, model: Model) -> int:
    """Points on the learning curve, so that exact scores take a small part of the time."""
    if recipe.remembers or model.has_belief:  # scored by regret
        return max(1, min(recipe.evaluations, 1000 // model.n))
    cost = model.n * (1 if recipe.view == "threshold" else 300)  # in readings of the network
    cost *= {None: 1, "count": 8, "best": 100}[model.statistic]
    cost += model.n * {None: 0, "count": 50, "best": 5000}[model.statistic]
    return max(1, min(recipe.evaluations, 1_000_000 // cost))


def _for_budget(recipe: Recipe, tuned: Recipe, given: set[str]) -> Json:
    """Learning needs some hundreds of updates at any budget, so the batches follow the budget."""
    share = recipe.steps / tuned.steps
    if recipe.algo != tuned.algo:
        return {}
    if recipe.algo in ON_POLICY:
        length = integer("n_steps", recipe.sb3["n_steps"])
        rollout = tuned.num_envs * tuned.sb3["n_steps"] * share**0.6
        envs = recipe.num_envs if "num_envs" in given else _envs(rollout / length)
        if recipe.algo == "a2c":  # it makes one update of each rollout
            return {"num_envs": envs}
        least = length if recipe.algo == "recurrent-ppo" else 1  # it learns from whole rollouts
        epochs = 4 if share < 0.3 else recipe.sb3["n_epochs"]
        batch = max(2, least, envs * length // 2)
        return {"num_envs": envs, "batch_size": batch, "n_epochs": epochs}
    waits = tuned.sb3.keys() & {"learning_starts", "target_update_interval"}
    return {
        "num_envs": _envs(tuned.num_envs * share**0.75),
        "batch_size": max(64, _power_of_two(tuned.sb3["batch_size"] * min(share, 16) ** 0.25)),
        **{key: math.ceil(tuned.sb3[key] * share) for key in waits},
    }


def _envs(size: float) -> int:
    return min(max(_power_of_two(size), _FEWEST_ENVS), _MOST_ENVS)


def _power_of_two(size: float) -> int:
    return 1 << max(0, round(math.log2(size)))
