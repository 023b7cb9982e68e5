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
from typing import Any, ClassVar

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
    """How to train. `choose_recipe` gives a tuned one, and `replace` changes it."""

    name: str
    algo: str
    steps: int  # agent steps, over all environments
    num_envs: int
    learning_rate: float  # falls linearly to 0
    view: str = "features"
    decisions: int = 50  # threshold view: the blocks into which the horizon is cut
    span: float = 3.0  # threshold view: see `View`
    log_std: float = -1.0  # threshold view: the first exploration noise of PPO and A2C
    first_acceptance: float = 0.5  # other views: how often PPO and A2C accept before learning
    hidden: tuple[int, ...] = (32, 32)
    expected_reward: bool = True
    robust: bool = False  # rewards come from an adversary's distribution
    evaluations: int = 20  # points on the learning curve
    sb3: Json = field(default_factory=dict)  # further arguments of the algorithm
    survival_weights: bool = False  # play on after a disruption, and weight what follows
    tail_draws: float = 0.0  # the share of values that is drawn from the top, with weights
    critic_lambda: float | None = None  # the GAE λ of a critic that is blind to the present value
    time_detail: float = 0.0  # how steeply half of the first layer starts out turning with the time
    frames: int = 1  # how many of the latest observations the agent sees
    lstm_size: int = 16  # of recurrent-ppo's memory

    # Why the settings are as they are. It is no setting itself, so it is not a field.
    applied_rules: ClassVar[tuple[AppliedRule, ...]] = ()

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
        if (self.algo == "sac" or self.robust) and not is_threshold:
            raise ValueError(f"SAC and robust training need the threshold view, not {self.view!r}.")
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

        Args:
            **overrides: The new settings. A key that is not a field goes to the SB3 algorithm.

        Returns:
            The changed copy.

        Raises:
            ValueError: If a setting is invalid, or would have no effect.
        """
        changed = self._changed(**overrides)
        # A rule no longer explains a setting that has been changed since.
        rules = []
        for rule in self.applied_rules:
            kept = {k: v for k, v in rule.settings.items() if changed._get(k) == self._get(k)}
            rules += [dataclasses.replace(rule, settings=kept)] if kept else []
        return changed.with_rules(rules)

    def by_rule(self, name: str, reason: str, settings: Json) -> "Recipe":
        """A copy with a rule's settings. It notes the rule, unless that has changed nothing."""
        news = {key: value for key, value in settings.items() if value != self._get(key)}
        if not news:
            return self
        rules = [*self.applied_rules, AppliedRule(name, reason, news)]
        return self.replace(**news).with_rules(rules)

    def with_rules(self, rules: Iterable[AppliedRule]) -> "Recipe":
        """A copy that these rules explain."""
        explained = copy.copy(self)
        vars(explained)["applied_rules"] = tuple(rules)
        return explained

    def _get(self, setting: str) -> Any:
        return getattr(self, setting) if setting in FIELDS else self.sb3.get(setting)

    def _changed(self, **overrides: Any) -> "Recipe":
        own = {key: overrides.pop(key) for key in FIELDS if key in overrides}
        if not isinstance(nested := own.pop("sb3", {}), Mapping):
            raise ValueError(
                f"sb3 must be a table of the algorithm's arguments, not {brief(nested)}."
            )
        # The settings of an old view or algorithm go with it.
        gone = unused_fields(own.get("algo", self.algo), own.get("view", self.view))
        own = {key: getattr(Recipe, key) for key in gone} | own
        return dataclasses.replace(self, **own, sb3={**self.sb3, **nested, **overrides})

    def view_for(self, problem: Problem) -> View:
        """The view that it trains through on this problem."""
        hold = math.ceil(problem.n / self.decisions) if self.view == "threshold" else 1
        return View(self.view, hold, self.span)


FIELDS = tuple(field.name for field in dataclasses.fields(Recipe))


def unused_fields(algo: str, view: str) -> list[str]:
    """The fields that mean nothing to this algorithm on this view."""
    names = ["decisions", "span", "log_std"]
    if view == "threshold":
        names = ["first_acceptance", "tail_draws"]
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
