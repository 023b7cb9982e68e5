"""What makes a problem or a budget need other settings than the tuned ones, and why."""

from dataclasses import replace
from typing import NamedTuple

from osud_env._model import Model
from osud_env.agents._recipes.limits import has_branches
from osud_env.agents._recipes.recipe import Recipe
from osud_env.wrappers import View

LONG_HORIZON = 200


class Condition(NamedTuple):
    holds: bool
    reason: str  # for the run's report


Conditions = dict[str, Condition]


def conditions_of(model: Model, tuned: Recipe, recipe: Recipe, given: set[str]) -> Conditions:
    """Each condition by its name, for a recipe that holds the user's `given` settings."""
    ppo, lstm = recipe.algo == "ppo", recipe.algo == "recurrent-ppo"
    ppo_or_a2c, off_policy = recipe.algo in ("ppo", "a2c"), recipe.algo in ("dqn", "sac")
    view, resumes, has_statistic = View(recipe.view), model.recovery.resumes, bool(model.statistic)
    holds_thresholds, hides_state = view.is_threshold, view.hides_state(model)
    shows_time = view.time_column is not None and not recipe.remembers

    # In robust training, the critic takes the luck of the next state out.
    samples_disruptions = not (recipe.survival_weights or recipe.robust)
    is_noisy = samples_disruptions or ((has_statistic or resumes) and not recipe.robust)
    is_easy = not (is_noisy or model.varies_by_step or model.has_belief)
    repairs = ppo_or_a2c and resumes and not recipe.robust
    if ppo and "critic_lambda" not in given:  # it gets one wherever there could be branches
        recipe = replace(recipe, critic_lambda=1.0)
    branches = ppo and recipe.survival_weights and has_branches(recipe, model) and not recipe.robust

    conditions = {
        "costly scores": (True, "The learning curve's scores should take little of the time."),
        "whole episodes": (lstm, "An LSTM's gradients should reach back to an episode's start."),
        "harder problem, off-policy": (
            off_policy and not is_easy,
            "It needs more steps, but each costs ten times as much as one of PPO.",
        ),
        "noisy advantages": (
            ppo_or_a2c and is_noisy,
            "Disruptions are sampled, or an action changes the next state.",
        ),
        "noisy advantages, LSTM": (
            lstm and is_noisy,
            "One step does not tell a decision's whole advantage here.",
        ),
        "sampled disruptions": (
            ppo_or_a2c and samples_disruptions and not holds_thresholds,
            "Sampled disruptions shrink the normalised advantages, so the bonus must follow.",
        ),
        "noiseless thresholds": (
            ppo_or_a2c and holds_thresholds and not (is_noisy or recipe.robust),
            "The gradients have little noise, so a low rate and little exploration are enough.",
        ),
        "easy decisions": (
            ppo and is_easy and not (holds_thresholds or recipe.remembers),
            "There is little noise and one smooth threshold. A lower rate finds it better, and "
            "shorter rollouts in more environments are quicker.",
        ),
        "varies by step": (
            ppo_or_a2c and model.varies_by_step,
            "Steps differ, so there is more to learn.",
        ),
        "jumps in time": (
            ppo_or_a2c
            and shows_time
            and (repairs or (model.varies_by_step and not holds_thresholds)),
            "Unlike steps, or the time left for repairs, make the best threshold rise and fall.",
        ),
        "belief hidden": (
            ppo_or_a2c and model.has_belief and hides_state,
            "The agent has to infer the unknown scale from the values.",
        ),
        "belief shown": (
            ppo_or_a2c and model.has_belief and not hides_state,
            "The rare episodes of a large scale hold much of the value.",
        ),
        "hidden state": (
            ppo_or_a2c and hides_state,
            "The view hides a part of the state, so the critic cannot be trusted for long.",
        ),
        "repair": (repairs, "Repairs make the best threshold uneven, which needs gentler updates."),
        "repair with a count": (
            ppo_or_a2c and resumes and has_statistic,
            "Under repair, each count of acceptances has an uneven threshold of its own.",
        ),
        "repair, held thresholds": (
            branches and resumes,
            "The best threshold drops sharply where one more repair no longer fits, which needs "
            "short blocks and a larger network.",
        ),
        "wear, held thresholds": (
            branches and not resumes,
            "Each acceptance starts a decision, so an episode's end may be far from most.",
        ),
        "long horizon, single decisions": (
            ppo_or_a2c and model.n > LONG_HORIZON and not holds_thresholds,
            "An episode has many decisions, and its end is far from most of them.",
        ),
        "many thresholds": (
            ppo and (model.varies_by_step or has_statistic) and not holds_thresholds,
            "Each step or statistic has a threshold of its own, so each rollout is used twice.",
        ),
        "penalties": (
            ppo and bool(model.payoff.penalty) and not holds_thresholds,
            "Most acceptances may lose. With each rollout used three times, the agent finds the "
            "rest before it learns to reject everything.",
        ),
        "small budget": (
            recipe.algo == tuned.algo and recipe.steps / tuned.steps < 0.3,
            "There are few rollouts, so each is used twice as often as in the tuned recipe.",
        ),
        "most steps": (True, "A run should stay short unless more steps are asked for."),
        "updates follow the budget": (
            True,
            "Learning needs some hundreds of updates at any budget.",
        ),
        "minibatches follow the rollout": (
            True,
            "Each rollout keeps its tuned number of minibatches. An LSTM's hold whole sequences.",
        ),
    }
    return {name: Condition(*condition) for name, condition in conditions.items()}
