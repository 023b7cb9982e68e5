"""The rules that fit a tuned recipe to a problem, and then to a budget.

Each setting is decided once, by the first of its conditions that holds. `conditions.py` has those,
with their reasons. If none holds, or the user gave the setting, it stays as it is. The numbers were
found by trial.
"""

import math
from typing import Any

from osud_env._checks import integer
from osud_env._model import Model
from osud_env.agents._recipes.conditions import Conditions, conditions_of
from osud_env.agents._recipes.recipe import ON_POLICY, Recipe, changed_by_rule

_LONGEST_SEQUENCE = 500  # steps through which an LSTM is trained
_MOST_STEPS = 3_200_000  # by default
_FEWEST_ENVS, _MOST_ENVS = 8, 2048

# For each setting, its value under each condition.
Choices = dict[str, dict[str, Any]]


def fitted_by_rules(model: Model, tuned: Recipe, recipe: Recipe, given: set[str]) -> Recipe:
    """`recipe`, which is `tuned` with the user's `given` settings, with all the others decided."""
    conditions = conditions_of(model, tuned, recipe, given)
    if "steps" not in given:
        steps, names = _steps(tuned, conditions)
        reason = " ".join(conditions[name].reason for name in names)
        recipe = changed_by_rule(recipe, "; ".join(names), reason, "steps", steps)
    recipe = _decided(recipe, _for_the_problem(model, tuned, recipe), conditions, given)
    conditions = conditions_of(model, tuned, recipe, given)  # now with the budget
    return _decided(recipe, _for_the_budget(tuned, recipe, given), conditions, given)


def _decided(recipe: Recipe, choices: Choices, conditions: Conditions, given: set[str]) -> Recipe:
    for setting, values in choices.items():
        names = [name for name in values if conditions[name].holds]
        if names and setting not in given:
            name = names[0]
            recipe = changed_by_rule(recipe, name, conditions[name].reason, setting, values[name])
    return recipe


def _steps(tuned: Recipe, conditions: Conditions) -> tuple[int, list[str]]:
    """The budget, and the conditions behind it. Unlike any other setting's, they can add up."""

    def holding(*names: str) -> list[str]:
        return [name for name in names if conditions[name].holds]

    if names := holding("harder problem, off-policy"):
        return 2 * tuned.steps, names
    if names := holding("belief shown", "repair with a count", "long horizon, single decisions"):
        steps = 16 * tuned.steps
    else:
        names = holding("noisy advantages", "varies by step", "belief hidden")
        steps = 4 ** len(names) * tuned.steps
    return (steps, names) if steps <= _MOST_STEPS else (_MOST_STEPS, [*names, "most steps"])


def _for_the_problem(model: Model, tuned: Recipe, recipe: Recipe) -> Choices:
    return {
        "evaluations": {"costly scores": _affordable_scores(model, recipe)},
        "learning_rate": {
            "repair, held thresholds": 6e-3,
            "repair": 0.4 * tuned.learning_rate,
            "easy decisions": min(tuned.learning_rate, 6e-3),
            "noiseless thresholds": min(tuned.learning_rate, 4e-3),
        },
        "n_steps": {
            "long horizon, single decisions": 32,
            "wear, held thresholds": 32,
            "hidden state": 32,
            "easy decisions": 4,
            "whole episodes": min(model.n, _LONGEST_SEQUENCE),
        },
        "critic_lambda": {
            "long horizon, single decisions": 1.0,
            "wear, held thresholds": 1.0,
            "hidden state": 0.95,
            "noisy advantages": 0.9,
        },
        "gae_lambda": {
            "repair, held thresholds": 0.6,
            "repair": 0.3,
            "hidden state": 0.5 if recipe.remembers else 0.95,
            "noisy advantages": 0.5,
            "noisy advantages, LSTM": 0.5,
        },
        "time_detail": {
            "repair, held thresholds": 20.0,
            "jumps in time": 6.0,
            "noisy advantages": 0.0,
        },
        "decisions": {"repair, held thresholds": 200},
        "hidden": {"repair, held thresholds": (64, 64)},
        "ent_coef": {"sampled disruptions": 0.04},
        "log_std": {"noiseless thresholds": -2.5},
        "first_acceptance": {"long horizon, single decisions": min(0.5, model.capacity_share)},
    }


def _for_the_budget(tuned: Recipe, recipe: Recipe, given: set[str]) -> Choices:
    share, choices = recipe.steps / tuned.steps, Choices()
    if recipe.algo.endswith("ppo"):
        twice = 2 * tuned.sb3.get("n_epochs", 1)
        choices["n_epochs"] = {
            "small budget": twice,
            "penalties": 3,
            "many thresholds": 2,
            "repair": twice,
        }
    if recipe.algo != tuned.algo:  # the tuned batches say nothing about another algorithm's
        return choices
    if recipe.algo not in ON_POLICY:
        batch_size = max(64, _power_of_two(tuned.sb3["batch_size"] * min(share, 16) ** 0.25))
        sizes = {"num_envs": _envs(tuned.num_envs * share**0.75), "batch_size": batch_size}
        for wait in ("learning_starts", "target_update_interval"):
            if wait in tuned.sb3:
                sizes[wait] = math.ceil(tuned.sb3[wait] * share)
        return {setting: {"updates follow the budget": size} for setting, size in sizes.items()}

    length = integer("n_steps", recipe.sb3["n_steps"])
    tuned_rollout = tuned.num_envs * tuned.sb3["n_steps"]
    envs = recipe.num_envs if "num_envs" in given else _envs(tuned_rollout * share**0.6 / length)
    choices["num_envs"] = {"updates follow the budget": envs}
    if recipe.algo.endswith("ppo"):
        size = envs * length // (tuned_rollout // tuned.sb3["batch_size"])
        least = length if recipe.algo == "recurrent-ppo" else 1
        choices["batch_size"] = {"minibatches follow the rollout": max(2, least, size)}
    return choices


def _affordable_scores(model: Model, recipe: Recipe) -> int:
    """Points on the learning curve: the recipe's own number, or fewer."""
    if recipe.remembers or model.has_belief:  # scored by regret
        return max(1, min(recipe.evaluations, 1000 // model.n))
    # The rough cost of one exact score, in readings of the network: the quantiles that are read in
    # each of a step's states, plus the forward pass's own work.
    readings = 1 if recipe.view == "threshold" else 300
    states, own_work = {None: (1, 0), "count": (8, 50), "best": (100, 5000)}[model.statistic]
    cost = model.n * (readings * states + own_work)
    return max(1, min(recipe.evaluations, 1_000_000 // cost))


def _envs(size: float) -> int:
    return min(max(_power_of_two(size), _FEWEST_ENVS), _MOST_ENVS)


def _power_of_two(size: float) -> int:
    return 1 << max(0, round(math.log2(size)))
