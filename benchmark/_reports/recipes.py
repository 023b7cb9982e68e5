"""Recipes as tables, with what they tell an agent about the model."""

import dataclasses
from typing import Any

from osud_env._problem import Problem
from osud_env._tables import Table
from osud_env.agents import Recipe, applied_rules, unused_fields
from osud_env.benchmark._sweeps import Results, tables
from osud_env.wrappers import View

_SEES = {
    "raw": "the value and its quantile",
    "features": "the value and its quantile, scaled by n·p",
    "quantile": "the quantile, scaled by n·p",
    "value": "the value, scaled by one constant",
    "blind": "the value, scaled by one constant",
    "rank": "the value's rank among those seen, scaled by n·p",
    "threshold": "quantiles, since its action is a top share scaled by n·p",
}


def recipe_table(recipe: Recipe, problem: Problem) -> Table:
    """Every setting that is in force, with the reason for each that a rule chose."""
    settings = dataclasses.asdict(recipe)
    settings |= settings.pop("sb3")
    # In a run of an earlier release, several rules may have set one setting. The last one stands.
    reasons = {key: rule.reason for rule in applied_rules(recipe) for key in rule.settings}
    rows = [
        [key, _plain(value), reasons.get(key, "")]
        for key, value in settings.items()
        if key not in unused_fields(recipe.algo, recipe.view)
    ]
    notes = [f"It is told {_knowledge(recipe, problem)}."]
    if reasons:
        notes.append("The reasons are about the problem for which the recipe was chosen.")
    return Table("Recipe", ["setting", "value", "why"], rows, notes, 3)


def recipes_table(results: Results) -> Table | None:
    """The recipe that each trained agent had on each task. Its cells hold all the settings."""
    rows, notes = [], dict.fromkeys(tables.told_notes(results, []))
    for (task, agent), outcomes in results.grouped.items():
        if stored := outcomes[0].get("recipe"):
            recipe = Recipe(**stored)
            rows.append(
                [
                    task,
                    agent,
                    recipe.name,
                    _knowledge(recipe, results.sweep.believed_problems[task]),
                    _plain(recipe.steps),
                ]
            )
            notes[outcomes[0]["advice"]] = None
    header = ["task", "agent", "recipe", "what it is told", "steps"]
    return Table("Recipes", header, rows, list(filter(None, notes)), 4) if rows else None


def _knowledge(recipe: Recipe, problem: Problem) -> str:
    is_by_blocks = recipe.robust and recipe.view == "threshold"
    is_by_means = recipe.view == "rank" and (recipe.survival_weights or recipe.robust)
    told = {
        _SEES[recipe.view]: True,
        "the belief": problem.model.has_belief and not View(recipe.view).hides_state(problem.model),
        "an adversary's rewards": recipe.robust,
        "the chance of each next state": is_by_blocks and not problem.model.is_plain,
        "expected rewards": recipe.expected_reward and not recipe.robust,
        "rewards that are averaged over the values of a rank": is_by_means,
        "survival weights": recipe.survival_weights,
        "weighted draws from the tail": recipe.tail_draws > 0,
    }
    return "; ".join(what for what, is_told in told.items() if is_told)


def _plain(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value))
    return f"{value:,}" if isinstance(value, int) else str(value)
