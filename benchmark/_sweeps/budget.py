"""Let a learner play a budget of steps, and score its policy along the way."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from osud_env._envs import OSUDEnv, SealedEnv
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.baselines import Policy, as_policy
from osud_env.scoring import score, usual_method
from osud_env.wrappers import View

CHECKPOINTS = 10


class BudgetSpent(BaseException):
    """Stops a learner. It is no `Exception`, so that a learner's own handlers let it pass."""


def policy_from(made: Any, problem: Problem, view: str | None = None) -> Policy:
    """What a user's function gave: a policy, or a pair of a policy and its view."""
    is_pair = isinstance(made, tuple) and len(made) == 2
    policy, view = made if is_pair else (made, None if isinstance(made, Policy) else view)
    return as_policy(policy, problem, view)


def learn(
    learner: Callable[..., Any],
    problem: Problem,
    seed: int,
    budget: int,
    wrap: Callable[[Any], Any] = lambda env: env,  # may change the rewards, or cut episodes off
    checkpoints: int = CHECKPOINTS,
) -> tuple[Policy, list[Json]]:
    """The policy that `learner(make_env, seed)` has at the end, and its learning curve."""
    trial = _Trial(problem, seed, budget, checkpoints)

    def make_env() -> SealedEnv:
        return SealedEnv(wrap(OSUDEnv(problem)), trial.generator.spawn(1)[0], trial.charge)

    vars(make_env)["budget"] = budget
    try:
        made = learner(make_env, seed)
        while inspect.isgenerator(made):
            try:
                trial.latest = next(made)
            except StopIteration as end:
                made = trial.latest if end.value is None else end.value
        trial.latest = made
    except BudgetSpent:
        pass
    if trial.latest is None:
        raise ValueError(
            f"The learner gave no policy within its {budget:,} steps. Return one before they are "
            "used up, or yield your model before you train it."
        )
    trial.score_up_to(budget)
    return trial.policy(), trial.curve


class _Trial:
    def __init__(self, problem: Problem, seed: int, budget: int, checkpoints: int) -> None:
        self._problem, self._budget, self._used = problem, budget, 0
        self._due = [-(-budget * part // checkpoints) for part in range(1, checkpoints + 1)]
        self.generator = np.random.default_rng([seed, budget])
        self.latest: Any = None
        self.curve: list[Json] = []

    def policy(self) -> Policy:
        """The latest. Our views are computed from the true problem, which a learner is not told."""
        policy = policy_from(self.latest, self._problem)
        is_given_the_problem = policy.problem is self._problem
        if is_given_the_problem and (kind := getattr(policy, "view", View()).kind) != "raw":
            raise ValueError(
                f"The {kind!r} view knows the true problem, so a learner may not use it. Give a "
                "policy of the plain observations, or work out features from your own estimates."
            )
        return policy

    def charge(self) -> None:
        """Count a step that is about to be played."""
        if self._used == self._budget:
            raise BudgetSpent
        self.score_up_to(self._used)
        self._used += 1

    def score_up_to(self, steps: int) -> None:
        """The present policy stands for each checkpoint so far. To have none is worth 0."""
        if not self._due or self._due[0] > steps:
            return
        point: Json = {"value": 0.0, "ratio": 0.0, "of_optimal": 0.0}
        if self.latest is not None:
            policy = self.policy()
            is_exact = usual_method(policy, self._problem) == "exact"
            options: Json = {} if is_exact else {"method": "regret", "seed": 2**40}
            found = score(policy, self._problem, **options)
            point = {key: getattr(found, key) for key in point}
        while self._due and self._due[0] <= steps:
            self.curve.append({"steps": self._due.pop(0)} | point)
