"""The kinds of agent that a benchmark takes. Each can travel to a worker with no shared disk."""

import dataclasses
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

from osud_env import agents
from osud_env._checks import unknown
from osud_env._extras import require
from osud_env._files import user_path
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.agents import is_pretrained, open_run, recipe_names, repeatable, resume_advice
from osud_env.baselines import Policy, as_policy, make_policy, policy_names
from osud_env.benchmark._sweeps.user_code import UserCode

Made = tuple[Policy, list[Json]]


class Contender(ABC):
    kind: ClassVar[str]
    uses_seed: ClassVar[bool] = False  # if not, one cell stands for every seed

    @property
    def problem(self) -> Problem | None:
        """The problem that it was made for, if any."""
        return None

    def why_not(self, problem: Problem) -> str | None:
        """The reason that it does not apply to a problem, if there is one."""
        return None

    def facts(self, problem: Problem) -> Json:
        """What its cell should record of how it was made."""
        return {}

    @abstractmethod
    def fingerprint(self, problem: Problem) -> Any:
        """JSON data that changes whenever its result could."""

    @abstractmethod
    def playing(self, problem: Problem, seed: int) -> AbstractContextManager[Made]:
        """Its policy, for use inside the block, and its learning curve if it has one."""


@dataclass(frozen=True)
class Baseline(Contender):
    kind = "baseline"
    name: str

    def why_not(self, problem: Problem) -> str | None:
        applies = self.name in policy_names(problem)
        return None if applies else f"does not apply to the {problem.variant!r} variant"

    def fingerprint(self, problem: Problem) -> str:
        return self.name

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        yield make_policy(self.name, problem, seed=seed), []


@dataclass(frozen=True)
class Trained(Contender):
    kind = "recipe"
    uses_seed = True
    name: str
    overrides: Mapping[str, Any]

    def recipe(self, problem: Problem) -> agents.Recipe:
        return agents.choose_recipe(problem, self.name, **self.overrides)

    def why_not(self, problem: Problem) -> str | None:
        if self.recipe(problem).robust and not problem.model.is_plain:
            return f"does not apply to the {problem.variant!r} variant"
        return None

    def fingerprint(self, problem: Problem) -> Json:
        return dataclasses.asdict(self.recipe(problem))

    def facts(self, problem: Problem) -> Json:
        recipe = self.recipe(problem)
        return {"recipe": self.fingerprint(problem), "advice": agents.advice_on(recipe, problem)}

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        run = agents.train(problem, self.recipe(problem), seed=seed)
        yield run.agent, run.curve


@dataclass(frozen=True)
class Stored(Contender):
    """Acts as it was trained to, so on another problem it is a test of transfer."""

    kind = "stored run"
    run: agents.Run

    @property
    def problem(self) -> Problem:
        return self.run.problem

    def why_not(self, problem: Problem) -> str | None:
        if problem.model.memory == self.problem.model.memory:
            return None
        return f"was trained on the {self.problem.variant!r} variant, whose observation differs"

    def fingerprint(self, problem: Problem) -> list[Any]:
        weights = b"".join(array.tobytes() for array in self.run.agent.weights.values())
        return [hashlib.sha256(weights).hexdigest(), self.problem.to_dict(), repr(self.run.recipe)]

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        yield self.run.agent, self.run.curve if problem == self.problem else []


@dataclass(frozen=True)
class Users(Contender):
    kind = "user's code"
    uses_seed = True
    code: UserCode

    def fingerprint(self, problem: Problem) -> str:
        return self.code.digest

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        # Code that leans on a global generator must not depend on which cells ran before it.
        with repeatable(seed), self.code.loaded() as function:
            made = function(problem, seed)
            policy, view = made if isinstance(made, tuple) and len(made) == 2 else (made, None)
            yield as_policy(policy, problem, view), []


def resolve_agent(spec: str, overrides: Mapping[str, Any] | None = None) -> Contender:
    if spec in policy_names():
        return Baseline(spec)
    if spec in recipe_names():
        require("train")
        return Trained(spec, dict(overrides or {}))
    if is_pretrained(spec) or user_path(spec).is_dir():
        if not (run := open_run(spec)).finished:
            raise ValueError(f"The run in {spec} is unfinished. {resume_advice(user_path(spec))}")
        return Stored(dataclasses.replace(run, folder=None))  # Windows cannot load a PosixPath
    if ":" in spec:
        return Users(UserCode.find(spec))
    known = [*policy_names(), *recipe_names(), *agents.pretrained_names()]
    error = unknown("agent", spec, known)
    raise ValueError(f"{error} Or give a run's folder, or module:function.")
