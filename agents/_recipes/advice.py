"""What to tell the user about a recipe: before it runs, and after a run that fell short."""

from pathlib import Path

from osud_env._files import command_line
from osud_env._problem import Problem
from osud_env.agents._recipes.conditions import LONG_HORIZON
from osud_env.agents._recipes.recipe import Recipe
from osud_env.scoring import Comparison

AIM = 0.99  # of the DP's value
_FEW_BLOCKS = 10
_ROUNDING = 1e-4  # of the DP's value: no exact score is further off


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


def shortfall(recipe: Recipe, comparison: Comparison, folder: Path) -> str:
    """How the agent named "learned" falls short, and what to try; empty if it does not."""
    find_fault = _short_of_guarantee if recipe.robust else _short_of_optimum
    fault = find_fault(comparison, recipe.view == "rank")
    if not fault or _has_nothing_to_learn(recipe, comparison):
        return ""
    longer = f"--resume --out {command_line([str(folder)])} --steps {4 * recipe.steps}"
    other = "another --seed" if recipe.algo.endswith("ppo") else "--algo ppo"
    remedies = f"Train it for longer with {longer}, or start a new run with {other}."
    cause = advice_on(recipe, comparison.problem) or _possible_cause(recipe, comparison.problem)
    return f"This agent {fault}. {remedies} {cause}".rstrip()


def _has_nothing_to_learn(recipe: Recipe, comparison: Comparison) -> bool:
    """Whether it loses nothing, and a far longer run would meet no value that is worth taking."""
    learned, best = comparison.scores["learned"], comparison.scores["dp"]
    episodes = 100 * recipe.steps * recipe.view_for(comparison.problem).hold / comparison.problem.n
    is_rare = best.accepted is not None and best.accepted * episodes < 1
    return is_rare and learned.value >= -best.value


def _short_of_optimum(comparison: Comparison, by_ranks: bool) -> str:
    """An agent is held to the best policy that sees as much as it does."""
    learned, accept_all = comparison.scores["learned"], comparison.scores["accept-all"]
    if (best := comparison.scores.get("rank-dp" if by_ranks else "dp")) is None:
        return ""
    of_best = learned.value / best.value if best.value > 0 else None
    rounding, faults = _ROUNDING * abs(best.value), []
    if of_best is None and learned.value < best.value:
        faults.append("loses value where the optimal policy breaks even")
    if of_best is not None and of_best < AIM:
        about = "" if learned.method == "exact" else "about "
        whose = "rank-dp's" if by_ranks else "the DP's"
        faults.append(f"gets {about}{of_best:.4f} of {whose} value, below {AIM}")
    can_do_better = max(learned.value, accept_all.value) < best.value - rounding
    if learned.value <= accept_all.value + rounding and can_do_better:
        faults.append("does no better than accepting everything")
    return ", and ".join(faults)


def _short_of_guarantee(comparison: Comparison, by_ranks: bool) -> str:
    """A robust agent gives up value on this distribution by design, so its worst case counts."""
    certified = comparison.worst_cases["learned"]
    best = comparison.bounds.get("minimax") or comparison.bounds["non-adaptive"]
    if by_ranks:
        best = comparison.bounds.get("rank-minimax", 0.0)
    if certified is None or certified >= AIM * best:
        return ""
    return f"certifies {certified:.4f}, though a guarantee of {best:.4f} is possible"


def _possible_cause(recipe: Recipe, problem: Problem) -> str:
    """A setting that more training may not make up for; empty if there is none."""
    model, view = problem.model, recipe.view_for(problem)
    if recipe.sb3.get("gamma", 1) < 1:
        return "Its discount may teach it to accept too early, so leave out gamma."
    if view.hold > 1 and model.varies_by_step:
        return (
            "It holds each threshold over steps that may differ. Plain --algo ppo, without your "
            "other settings, decides on each value."
        )
    if view.is_threshold and recipe.decisions < min(model.n, _FEW_BLOCKS):
        return f"With decisions={recipe.decisions}, it may have too few thresholds."
    if view.hides_state(model) and not recipe.remembers:
        return "Its view hides a part of the state, which view=features shows."
    return ""
