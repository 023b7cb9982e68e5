"""The rules that fit a tuned recipe to a problem, and then to a budget.

They run in the order of these lists, and each sees what the earlier ones set. None changes a
setting that the user gave. A run's report names those that applied, with their reasons.

The setting "steps" is the training budget. A multiple of `case.recipe.steps` compounds with earlier
rules, and one of `case.tuned.steps` replaces what they set. The numbers were found by trial.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from osud_env._checks import integer
from osud_env._model import Model
from osud_env._types import Json
from osud_env.agents._recipes.limits import has_branches
from osud_env.agents._recipes.recipe import ALGORITHMS, ON_POLICY, Recipe
from osud_env.wrappers import View

LONG_HORIZON = 200
_LONGEST_SEQUENCE = 500  # steps through which an LSTM is trained
_MOST_STEPS = 3_200_000  # by default
_FEWEST_ENVS, _MOST_ENVS = 8, 2048
_PPO_AND_A2C, _OFF_POLICY = ("ppo", "a2c"), ("dqn", "sac")


@dataclass(frozen=True)
class Case:
    """What a rule may look at."""

    model: Model
    tuned: Recipe  # as `recipes.toml` has it
    recipe: Recipe  # with the user's settings, and those of the rules so far

    @property
    def samples_disruptions(self) -> bool:
        return not (self.recipe.survival_weights or self.recipe.robust)

    @property
    def is_noisy(self) -> bool:
        """Whether disruptions are sampled, or an action changes the next state."""
        changes_state = bool(self.model.statistic) or self.model.recovery.resumes
        # In robust training, the critic takes the luck of the next state out.
        return self.samples_disruptions or (changes_state and not self.recipe.robust)

    @property
    def is_easy(self) -> bool:
        """Whether there is little noise, and every step is like the last."""
        return not (self.is_noisy or self.model.varies_by_step or self.model.has_belief)

    @property
    def holds_thresholds(self) -> bool:
        return self.recipe.view == "threshold"

    @property
    def has_branches(self) -> bool:
        recipe = self.recipe
        return recipe.survival_weights and has_branches(recipe, self.model) and not recipe.robust

    @property
    def hides_state(self) -> bool:
        return View(self.recipe.view).hides_state(self.model)

    @property
    def shows_time(self) -> bool:
        """Whether one of the network's inputs is the time left."""
        return View(self.recipe.view).time_column is not None and not self.recipe.remembers

    @property
    def budget_share(self) -> float:
        """The steps, over those that the recipe was tuned for."""
        return self.recipe.steps / self.tuned.steps

    @property
    def tuned_epochs(self) -> int:
        """1 for a recipe that was tuned for an algorithm without epochs."""
        epochs: int = self.tuned.sb3.get("n_epochs", 1)
        return epochs

    @property
    def rollout_length(self) -> int:
        return integer("n_steps", self.recipe.sb3["n_steps"])


@dataclass(frozen=True, kw_only=True)
class FittingRule:
    """For these algorithms, `when` its condition holds, a rule `sets` some settings."""

    name: str
    reason: str
    algos: tuple[str, ...] = ALGORITHMS
    when: Callable[[Case], bool] = lambda case: True
    sets: Callable[[Case], Json]


FOR_THE_PROBLEM = [
    FittingRule(
        name="costly scores",
        reason="The scores of the learning curve should take a small part of the time.",
        sets=lambda case: {"evaluations": _affordable_scores(case)},
    ),
    FittingRule(
        name="whole episodes",
        reason="An LSTM's gradients should reach back to an episode's start, up to 500 steps.",
        algos=("recurrent-ppo",),
        sets=lambda case: {"n_steps": min(case.model.n, _LONGEST_SEQUENCE)},
    ),
    FittingRule(
        name="noisy advantages, LSTM",
        reason="One step does not tell a decision's whole advantage here.",
        algos=("recurrent-ppo",),
        when=lambda case: case.is_noisy,
        sets=lambda case: {"gae_lambda": 0.5},
    ),
    FittingRule(
        name="harder problem, off-policy",
        reason="It needs more steps, but each costs ten times as much as one of PPO.",
        algos=_OFF_POLICY,
        when=lambda case: not case.is_easy,
        sets=lambda case: {"steps": 2 * case.recipe.steps},
    ),
    FittingRule(
        name="noisy advantages",
        reason="Disruptions are sampled, or an action changes the next state.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.is_noisy,
        sets=lambda case: {
            "steps": 4 * case.recipe.steps,
            "gae_lambda": 0.5,
            "critic_lambda": 0.9,
            "time_detail": 0.0,
        },
    ),
    FittingRule(
        name="sampled disruptions",
        reason="Their noise shrinks the normalised advantages, so the entropy bonus must follow.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.samples_disruptions and not case.holds_thresholds,
        sets=lambda case: {"ent_coef": 0.04},
    ),
    FittingRule(
        name="noiseless thresholds",
        reason="The gradients have little noise, so a low rate and little exploration are enough.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.holds_thresholds and not (case.is_noisy or case.recipe.robust),
        sets=lambda case: {"learning_rate": min(case.recipe.learning_rate, 4e-3), "log_std": -2.5},
    ),
    FittingRule(
        name="easy decisions",
        reason="There is little noise and one smooth threshold. A lower rate finds it better, and "
        "shorter rollouts in more environments are quicker.",
        algos=("ppo",),
        when=lambda case: case.is_easy and not (case.holds_thresholds or case.recipe.remembers),
        sets=lambda case: {"learning_rate": min(case.recipe.learning_rate, 6e-3), "n_steps": 4},
    ),
    FittingRule(
        name="varies by step",
        reason="The values or the risk vary by step, so the threshold may jump with the time.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.model.varies_by_step,
        sets=lambda case: {
            "steps": 4 * case.recipe.steps,
            **({"time_detail": 6.0} if case.shows_time and not case.holds_thresholds else {}),
        },
    ),
    FittingRule(
        name="unknown scale, belief hidden",
        reason="The agent has to infer the scale from the values.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.model.has_belief and case.hides_state,
        sets=lambda case: {"steps": 4 * case.recipe.steps},
    ),
    FittingRule(
        name="unknown scale, belief shown",
        reason="The rare episodes of a large scale hold much of the value.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.model.has_belief and not case.hides_state,
        sets=lambda case: {"steps": 16 * case.tuned.steps},
    ),
    FittingRule(
        name="hidden state",
        reason="The view hides a part of the state, so the critic cannot be trusted for long.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.hides_state,
        sets=lambda case: {
            "gae_lambda": 0.5 if case.recipe.remembers else 0.95,
            "critic_lambda": 0.95,
            "n_steps": 32,
        },
    ),
    FittingRule(
        name="repair",
        reason="The best threshold rises and falls with the time left for repairs, which needs "
        "detail in time and gentler updates.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.model.recovery.resumes and not case.recipe.robust,
        sets=lambda case: {
            "gae_lambda": 0.3,
            "learning_rate": 0.4 * case.recipe.learning_rate,
            **({"time_detail": 6.0} if case.shows_time else {}),
            **({"n_epochs": 2 * case.tuned_epochs} if case.recipe.algo == "ppo" else {}),
        },
    ),
    FittingRule(
        name="repair with a count",
        reason="Each count of acceptances has such a rising and falling threshold of its own.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.model.recovery.resumes and bool(case.model.statistic),
        sets=lambda case: {"steps": 16 * case.tuned.steps},
    ),
    FittingRule(
        name="repair, held thresholds",
        reason="The best threshold drops sharply where one more repair no longer fits, which needs "
        "short blocks and a larger network.",
        algos=("ppo",),
        when=lambda case: case.model.recovery.resumes and case.has_branches,
        sets=lambda case: {
            "decisions": 200,
            "hidden": (64, 64),
            "time_detail": 20.0,
            "gae_lambda": 0.6,
            "learning_rate": 6e-3,
        },
    ),
    FittingRule(
        name="wear, held thresholds",
        reason="Each acceptance starts a decision, so an episode's end may be far from most.",
        algos=("ppo",),
        when=lambda case: case.has_branches and not case.model.recovery.resumes,
        sets=lambda case: {"n_steps": 32, "critic_lambda": 1.0},
    ),
    FittingRule(
        name="long horizon, single decisions",
        reason="An episode has many decisions, and its end is far from most of them.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.model.n > LONG_HORIZON and not case.holds_thresholds,
        sets=lambda case: {
            "steps": 16 * case.tuned.steps,
            "n_steps": 32,
            "critic_lambda": 1.0,
            "first_acceptance": min(0.5, case.model.capacity_share),
        },
    ),
    FittingRule(
        name="many thresholds",
        reason="Each step or statistic has a threshold of its own, so each rollout is used twice.",
        algos=("ppo",),
        when=lambda case: (
            (case.model.varies_by_step or bool(case.model.statistic)) and not case.holds_thresholds
        ),
        sets=lambda case: {"n_epochs": 2},
    ),
    FittingRule(
        name="penalties",
        reason="Most acceptances may lose. With each rollout used three times, the agent finds the "
        "rest before it learns to reject everything.",
        algos=("ppo",),
        when=lambda case: bool(case.model.payoff.penalty) and not case.holds_thresholds,
        sets=lambda case: {"n_epochs": 3},
    ),
    FittingRule(
        name="most steps",
        reason="A run should stay short unless more steps are asked for.",
        algos=_PPO_AND_A2C,
        when=lambda case: case.recipe.steps > _MOST_STEPS,
        sets=lambda case: {"steps": max(_MOST_STEPS, case.tuned.steps)},
    ),
]

FOR_THE_BUDGET = [
    FittingRule(
        name="rollouts follow the budget",
        reason="Learning needs some hundreds of updates at any budget.",
        algos=ON_POLICY,
        sets=lambda case: {"num_envs": _envs_for_rollouts(case)},
    ),
    FittingRule(
        name="minibatches follow the rollout",
        reason="Each rollout has as many as when it was tuned. An LSTM's hold whole sequences.",
        algos=("ppo", "recurrent-ppo"),
        sets=lambda case: {"batch_size": _minibatch(case)},
    ),
    FittingRule(
        name="small budget",
        reason="There are few rollouts, so each is used more often.",
        algos=("ppo", "recurrent-ppo"),
        when=lambda case: case.budget_share < 0.3,
        sets=lambda case: {"n_epochs": 2 * case.tuned_epochs},
    ),
    FittingRule(
        name="replay follows the budget",
        reason="Learning needs some hundreds of updates at any budget.",
        algos=_OFF_POLICY,
        sets=lambda case: _replay_settings(case),
    ),
]


def _affordable_scores(case: Case) -> int:
    """Points on the learning curve: the recipe's own number, or fewer."""
    model, recipe = case.model, case.recipe
    if recipe.remembers or model.has_belief:  # scored by regret
        return max(1, min(recipe.evaluations, 1000 // model.n))
    # The rough cost of one exact score, in readings of the network: the quantiles that are read in
    # each of a step's states, plus the forward pass's own work.
    readings = 1 if case.holds_thresholds else 300
    states, own_work = {None: (1, 0), "count": (8, 50), "best": (100, 5000)}[model.statistic]
    cost = model.n * (readings * states + own_work)
    return max(1, min(recipe.evaluations, 1_000_000 // cost))


def _envs_for_rollouts(case: Case) -> int:
    rollout = case.tuned.num_envs * case.tuned.sb3["n_steps"] * case.budget_share**0.6
    return _envs(rollout / case.rollout_length)


def _minibatch(case: Case) -> int:
    tuned = case.tuned
    count: int = tuned.num_envs * tuned.sb3["n_steps"] // tuned.sb3["batch_size"]
    least = case.rollout_length if case.recipe.algo == "recurrent-ppo" else 1
    return max(2, least, case.recipe.num_envs * case.rollout_length // count)


def _replay_settings(case: Case) -> Json:
    tuned, share = case.tuned, case.budget_share
    waits = [key for key in ("learning_starts", "target_update_interval") if key in tuned.sb3]
    return {
        "num_envs": _envs(tuned.num_envs * share**0.75),
        "batch_size": max(64, _power_of_two(tuned.sb3["batch_size"] * min(share, 16) ** 0.25)),
        **{key: math.ceil(tuned.sb3[key] * share) for key in waits},
    }


def _envs(size: float) -> int:
    return min(max(_power_of_two(size), _FEWEST_ENVS), _MOST_ENVS)


def _power_of_two(size: float) -> int:
    return 1 << max(0, round(math.log2(size)))
