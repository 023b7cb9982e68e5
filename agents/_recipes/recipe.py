"""Training settings as data: the tuned recipes, and changes to them."""

import copy
import dataclasses
import functools
import json
import math
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

from osud_env import _compat
from osud_env._checks import brief, choice, integer, number
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.wrappers import View

ALGORITHMS = ("ppo", "a2c", "recurrent-ppo", "dqn", "sac")
ON_POLICY = ("ppo", "a2c", "recurrent-ppo")
GAMMA = 1.0  # the aim is the undiscounted total; SB3's 0.99 teaches accepting too early


@dataclass(frozen=True)
class AppliedRule:
    """A rule that changed a recipe, and what it set."""

    name: str
    reason: str
    settings: Json


@dataclass(frozen=True)
class Recipe:
    """The settings of a training run. `choose_recipe` gives tuned ones, and `replace` changes them.

    Args:
        name: A label for reports.
        algo: "ppo", "a2c", "recurrent-ppo", "dqn" or "sac".
        steps: The budget in agent steps, over all environments.
        num_envs: How many environments step together.
        learning_rate: The first rate. It falls linearly to 0.
        view: The kind of `wrappers.View` that the agent trains through.
        decisions: For the threshold view: the blocks into which the horizon is cut.
        span: For the threshold view: the range of its action; see `wrappers.View`.
        log_std: For the threshold view: the first exploration noise of PPO and A2C.
        first_acceptance: For other views: how often PPO and A2C accept before they have learned.
        hidden: The sizes of the hidden layers.
        expected_reward: Pay an acceptance its average over the disruption.
        robust: Take the rewards from an adversary's distribution.
        evaluations: The points on the learning curve.
        sb3: Further arguments of the SB3 algorithm.
        survival_weights: Play on after a disruption, and weight what follows by its chance.
        tail_draws: The share of values that is drawn from the top, with importance weights.
        critic_lambda: A GAE λ for the critic alone. It also hides the present value from the
            critic, unless the agent has memory.
        time_detail: Start half of the first layer as steps in time that are this steep.
        frames: How many of the latest observations the agent sees.
        lstm_size: The size of recurrent-ppo's memory.
        samples: For the rank view: the earlier values that each episode starts with. Default 0.

    Raises:
        ValueError: If a setting is invalid, or would have no effect.
    """

    name: str
    algo: str
    steps: int
    num_envs: int
    learning_rate: float
    view: str = "features"
    decisions: int = 50
    span: float = 3.0
    log_std: float = -1.0
    first_acceptance: float = 0.5
    hidden: tuple[int, ...] = (32, 32)
    expected_reward: bool = True
    robust: bool = False
    evaluations: int = 20
    sb3: Json = field(default_factory=dict)
    survival_weights: bool = False
    tail_draws: float = 0.0
    critic_lambda: float | None = None
    time_detail: float = 0.0
    frames: int = 1
    lstm_size: int = 16
    samples: int | None = None

    def __post_init__(self) -> None:
        choice("algorithm", self.algo, ALGORITHMS)
        if not isinstance(self.hidden, list | tuple) or not 0 < len(self.hidden) <= 16:
            raise ValueError(f"hidden must list the layers' sizes, not {brief(self.hidden)}.")
        for name in ("expected_reward", "robust", "survival_weights"):
            if not isinstance(getattr(self, name), bool):
                raise ValueError(f"{name} must be true or false, not {brief(getattr(self, name))}.")
        vars(self).update(
            steps=integer("steps", self.steps),
            num_envs=integer("num_envs", self.num_envs, 1, 65_536),
            learning_rate=number("learning_rate", self.learning_rate, 1e-12, 1),
            decisions=integer("decisions", self.decisions),
            span=View("threshold", span=self.span).span,
            log_std=number("log_std", self.log_std, -20, 2),
            first_acceptance=number("first_acceptance", self.first_acceptance, 1e-6, 1 - 1e-6),
            hidden=tuple(integer("hidden", size, 1, 4096) for size in self.hidden),
            evaluations=integer("evaluations", self.evaluations, 0, 10_000),
            tail_draws=number("tail_draws", self.tail_draws, 0, 0.9),
            time_detail=number("time_detail", self.time_detail, 0, 100),
            frames=integer("frames", self.frames, 1, 1000),
            lstm_size=integer("lstm_size", self.lstm_size, 1, 4096),
        )
        if self.view == "rank":
            samples = 0 if self.samples is None else self.samples
            vars(self)["samples"] = View("rank", samples=samples).samples
        if self.critic_lambda is not None:
            vars(self)["critic_lambda"] = number("critic_lambda", self.critic_lambda, 0, 1)
        try:
            vars(self)["sb3"] = json.loads(json.dumps(dict(self.sb3), allow_nan=False))
        except (TypeError, ValueError):
            raise ValueError(f"A recipe holds plain JSON data, not {brief(self.sb3)}.") from None
        is_threshold = View(self.view).is_threshold
        for name in unused_fields(self.algo, self.view):
            if getattr(self, name) != getattr(Recipe, name):
                raise ValueError(f"{name} has no effect for {self.algo} on the {self.view} view.")
        if self.algo == "dqn" and is_threshold:
            raise ValueError("DQN needs discrete actions, so it cannot use the threshold view.")
        if self.algo == "sac" and not is_threshold:
            raise ValueError(f"SAC needs the threshold view, not {self.view!r}.")
        if self.robust and self.view not in ("threshold", "rank"):
            raise ValueError(
                f"Robust training needs the threshold or rank view, not {self.view!r}."
            )
        if self.remembers and self.view == "rank":
            raise ValueError("Earlier ranks tell nothing of later ones, so no memory can help.")
        if self.remembers and is_threshold:
            raise ValueError("The threshold view shows no values, so there is nothing to remember.")
        if self.robust and self.algo != "ppo":
            raise ValueError(f"Robust training uses PPO, not {self.algo!r}. Leave out --algo.")

    @property
    def remembers(self) -> bool:
        """Whether its agent has a memory of its own."""
        return self.frames > 1 or self.algo == "recurrent-ppo"

    @property
    def has_own_buffer(self) -> bool:
        """Whether it needs our rollout buffer. An LSTM gets its survival weights only from that."""
        is_weighted_lstm = self.algo == "recurrent-ppo" and self.survival_weights
        return self.critic_lambda is not None or is_weighted_lstm

    @_compat.or_other_view
    def replace(self, **overrides: Any) -> "Recipe":
        """Copy the recipe with other settings. Unlike `choose_recipe`, this fits nothing to them.

        Where either single decisions or held thresholds could suit the problem, naming a setting
        of the other kind, such as `decisions`, gives the recipe of that kind.

        Args:
            **overrides: The new settings. A key that is not a field goes to the SB3 algorithm.

        Returns:
            The changed copy.

        Raises:
            ValueError: If a setting is invalid, or would have no effect.
        """
        own = {key: overrides.pop(key) for key in FIELDS if key in overrides}
        if not isinstance(nested := own.pop("sb3", {}), Mapping):
            raise ValueError(
                f"sb3 must be a table of the algorithm's arguments, not {brief(nested)}."
            )
        # The settings of an old view or algorithm go with it.
        gone = unused_fields(own.get("algo", self.algo), own.get("view", self.view))
        own = {key: getattr(Recipe, key) for key in gone} | own
        changed = dataclasses.replace(self, **own, sb3={**self.sb3, **nested, **overrides})
        # The rules' reasons rest on the other settings, so they go with any change.
        return with_rules(changed, applied_rules(self)) if changed == self else changed

    def view_for(self, problem: Problem) -> View:
        """The view that it trains through on this problem."""
        hold = math.ceil(problem.n / self.decisions) if self.view == "threshold" else 1
        return View(self.view, hold, self.span, self.samples or 0)


FIELDS = tuple(field.name for field in dataclasses.fields(Recipe))


# The rules that made a recipe are no settings, so they lie beside its fields.


def applied_rules(recipe: Recipe) -> list[AppliedRule]:
    """Why the recipe's settings are as they are, as far as rules chose them."""
    return list(vars(recipe).get("_applied_rules", []))


def with_rules(recipe: Recipe, rules: Iterable[AppliedRule]) -> Recipe:
    """A copy that these rules explain."""
    explained = copy.copy(recipe)
    vars(explained)["_applied_rules"] = list(rules)
    return explained


def changed_by_rule(recipe: Recipe, name: str, reason: str, setting: str, value: Any) -> Recipe:
    """A copy with a rule's setting. It notes the rule, unless that has changed nothing."""
    if (changed := recipe.replace(**{setting: value})) == recipe:
        return recipe
    return with_rules(
        changed, [*applied_rules(recipe), AppliedRule(name, reason, {setting: value})]
    )


def unused_fields(algo: str, view: str) -> list[str]:
    """The fields that mean nothing to this algorithm on this view."""
    names = ["decisions", "span", "log_std"]
    if view == "threshold":
        names = ["first_acceptance", "tail_draws"]
    if view != "rank":
        names.append("samples")
    if View(view).time_column is None:
        names.append("time_detail")
    if algo == "recurrent-ppo":
        return [*names, "frames", "time_detail"]
    if algo in ON_POLICY:
        return [*names, "lstm_size"]
    names += ["first_acceptance", "log_std", "critic_lambda", "time_detail"]
    return [*names, "frames", "lstm_size"]


@functools.cache
def tuned_recipes() -> dict[str, Recipe]:
    text = (resources.files("osud_env.agents") / "recipes.toml").read_text(encoding="utf-8")
    recipes: dict[str, Recipe] = {}
    for name, settings in tomllib.loads(text).items():
        base = recipes.get(settings.pop("base", ""))
        recipes[name] = base.replace(name=name, **settings) if base else Recipe(name, **settings)
    return recipes
