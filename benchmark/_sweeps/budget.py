"""Let a learner play a budget of steps, and score its policy along the way."""

import inspect
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from osud_env._checks import known_keys
from osud_env._policies import ExternalPolicy
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env._views import View
from osud_env.baselines import Policy, as_policy
from osud_env.benchmark._sweeps.make_env import Environments, counting
from osud_env.scoring import score, usual_method

CHECKPOINTS = 10


class BudgetSpent(BaseException):
    """Stops a learner. It is no `Exception`, so that a learner's own handlers let it pass."""


def policy_from(made: Any, problem: Problem, view: View | str | None = None) -> Policy:
    """What a user's function gave: a policy, or a pair of a policy and its view."""
    is_pair = isinstance(made, tuple) and len(made) == 2
    policy, view = made if is_pair else (made, None if isinstance(made, Policy) else view)
    return as_policy(policy, problem, view)


class Learned(NamedTuple):
    """What a learner hands over."""

    policy: Any
    view: Any = None
    critic: Any = None

    @classmethod
    def of(cls, made: Any) -> "Learned":
        """From a policy, a pair of a policy and its view, or a dict of these fields."""
        if not isinstance(made, dict):
            return cls(*made) if isinstance(made, tuple) and len(made) == 2 else cls(made)
        known_keys("key in a learner's dict", made, cls._fields)
        if "policy" not in made:
            raise ValueError("A learner's dict needs a 'policy'.")
        return cls(**made)

    def greedy_policy(self, problem: Problem) -> Policy:
        policy = as_policy(self.policy, problem, self.view)
        if not isinstance(policy, ExternalPolicy):
            return policy
        if policy.view.kind != "raw" and policy is not self.policy:
            raise ValueError(
                f"The {policy.view.kind!r} view knows the true problem, so a learner may not use "
                "it. Give a policy of the plain observations, or work out features from your own "
                "estimates."
            )
        return policy.likeliest()


def learn(
    learner: Callable[..., Any],
    problem: Problem,
    seed: int,
    budget: int,
    checkpoints: int = CHECKPOINTS,
) -> tuple[Policy, list[Json]]:
    """The policy that `learner(make_env, seed)` has at the end, and its learning curve."""
    trial = run_trial(learner, Environments(problem), seed, budget, checkpoints)
    return Learned.of(trial.latest).greedy_policy(problem), trial.curve


def run_trial(
    learner: Callable[..., Any], envs: Environments, seed: int, budget: int, checkpoints: int
) -> "Trial":
    """Call the learner, and stop it when its budget is spent."""
    trial = Trial(envs.problem, seed, budget, checkpoints)
    with counting(envs, budget, trial) as make_env:
        try:
            made = learner(make_env, seed)
            while inspect.isgenerator(made):
                try:
                    trial.latest = next(made)
                    make_env.require_one_process()
                except StopIteration as end:
                    made = trial.latest if end.value is None else end.value
            trial.latest = made
        except (BudgetSpent, Exception, BaseExceptionGroup):
            # JAX's callbacks, like others, turn the stop into an error of their own.
            if not trial.was_stopped:
                raise
    if trial.latest is None:
        raise ValueError(
            f"The learner gave no policy within its {budget:,} steps. Return one before they are "
            "used up, or yield your model before you train it."
        )
    trial.score_up_to(budget)
    return trial


class Trial:
    """A learner's steps so far, and what it last handed over."""

    def __init__(self, problem: Problem, seed: int, budget: int, checkpoints: int) -> None:
        self._problem, self._budget, self._used = problem, budget, 0
        self._due = [-(-budget * part // checkpoints) for part in range(1, checkpoints + 1)]
        self._counting = threading.RLock()  # a learner may step in several threads
        self.generator = np.random.default_rng([seed, budget])
        self.latest: Any = None
        self.curve: list[Json] = []
        self.was_stopped = self.has_uncounted_steps = False

    def charge(self) -> None:
        """Count a step that is about to be played."""
        with self._counting:
            if self._used == self._budget:
                self.was_stopped = True
                raise BudgetSpent
            self.score_up_to(self._used)
            self._used += 1

    def score_up_to(self, steps: int) -> None:
        """The present policy stands for each checkpoint so far. To have none is worth 0."""
        if not self._due or self._due[0] > steps:
            return
        point: Json = {"value": 0.0, "ratio": 0.0, "of_optimal": 0.0}
        if self.latest is not None:
            policy = Learned.of(self.latest).greedy_policy(self._problem)
            is_exact = usual_method(policy, self._problem) == "exact"
            options: Json = {} if is_exact else {"method": "regret", "seed": 2**40}
            found = score(policy, self._problem, **options)
            point = {key: getattr(found, key) for key in point}
        while self._due and self._due[0] <= steps:
            self.curve.append({"steps": self._due.pop(0)} | point)
