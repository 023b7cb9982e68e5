"""The kinds of agent that a benchmark takes. Each can travel to a worker with no shared disk."""

import dataclasses
import functools
import hashlib
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

from osud_env import agents
from osud_env._checks import unknown
from osud_env._extras import require
from osud_env._files import user_path
from osud_env._policies import samples_of, unwrapped
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env._views import why_no_ranks
from osud_env.agents import (
    LEARNERS,
    is_pretrained,
    open_run,
    recipe_names,
    repeatable,
    resume_advice,
)
from osud_env.baselines import BY_RANKS, Policy, make_policy, policy_names, why_not
from osud_env.benchmark._sweeps.budget import learn, policy_from
from osud_env.benchmark._sweeps.suite import USUAL_BUDGET
from osud_env.benchmark._sweeps.sweep import AgentSpec
from osud_env.benchmark._sweeps.user_code import LocalCode, UserCode
from osud_env.wrappers import View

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

    def with_samples(self, samples: int) -> "Contender":
        """Itself, on a task that is played by ranks."""
        return self

    def may_need_episodes(self, problem: Problem) -> bool:
        """Whether its score may be an estimate."""
        return problem.model.has_belief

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
    samples: int | None = None

    def why_not(self, problem: Problem) -> str | None:
        return why_not(self.name, problem, self.samples) or None

    def with_samples(self, samples: int) -> Contender:
        return Baseline(self.name, samples) if self.name in BY_RANKS else self

    def fingerprint(self, problem: Problem) -> Any:
        return [self.name, self.samples] if self.samples else self.name

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        yield make_policy(self.name, problem, seed=seed, samples=self.samples), []


@dataclass(frozen=True)
class Trained(Contender):
    kind = "recipe"
    uses_seed = True
    name: str
    overrides: Mapping[str, Any]

    @property
    def view(self) -> str | None:
        return self.overrides.get("view")

    def recipe(self, problem: Problem) -> agents.Recipe:
        return agents.fitted_recipe(problem, self.name, self.overrides)

    def why_not(self, problem: Problem) -> str | None:
        recipe = self.recipe(problem)
        return (recipe.robust and agents.why_not_robust(recipe, problem)) or None

    def with_samples(self, samples: int) -> Contender:
        return Trained(self.name, {**self.overrides, "samples": samples})

    def fingerprint(self, problem: Problem) -> Json:
        return dataclasses.asdict(self.recipe(problem))

    def may_need_episodes(self, problem: Problem) -> bool:
        return problem.model.has_belief or self.recipe(problem).remembers

    def facts(self, problem: Problem) -> Json:
        recipe = self.recipe(problem)
        is_a_reference = self.view == "blind"  # there to show what forgetting costs
        advice = "" if is_a_reference else agents.advice_on(recipe, problem)
        return {"recipe": self.fingerprint(problem), "advice": advice}

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        run = agents.train(problem, self.recipe(problem), seed=seed)
        yield run.agent, run.curve


@dataclass(frozen=True)
class Stored(Contender):
    """Acts as it was trained to, with its own problem's constants."""

    kind = "stored run"
    run: agents.Run
    samples: int | None = None  # the task's

    @property
    def problem(self) -> Problem:
        return self.run.problem

    @property
    def view(self) -> str:
        return self.run.recipe.view

    def why_not(self, problem: Problem) -> str | None:
        if self.problem.model.history_columns != problem.model.history_columns:
            return f"was trained on the {self.problem.variant!r} variant, whose observation differs"
        if self.view != "rank":
            return None
        own = self.run.agent.view.samples
        if self.samples not in (None, own) or self.problem.n != problem.n:
            return f"plays by ranks, with n = {self.problem.n} and {own} samples"
        reason = why_no_ranks(problem.model, own)
        return f"cannot play by ranks here, since {reason}" if reason else None

    def with_samples(self, samples: int) -> Contender:
        return Stored(self.run, samples)

    def may_need_episodes(self, problem: Problem) -> bool:
        return problem.model.has_belief or self.run.recipe.remembers

    def fingerprint(self, problem: Problem) -> list[Any]:
        weights = b"".join(array.tobytes() for array in self.run.agent.weights.values())
        return [hashlib.sha256(weights).hexdigest(), self.problem.to_dict(), repr(self.run.recipe)]

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        yield self.run.agent, self.run.curve if problem == self.problem else []


@dataclass(frozen=True)
class UserAgent(Contender):
    kind = "user's code"
    uses_seed = True
    code: UserCode | LocalCode
    view: str | None = None  # the only one that it may see through
    budget: int | None = None  # of steps; with one, it gets environments instead of the problem
    samples: int | None = None  # of the rank view

    def with_samples(self, samples: int) -> Contender:
        return dataclasses.replace(self, samples=samples)

    def may_need_episodes(self, problem: Problem) -> bool:
        return True

    def fingerprint(self, problem: Problem) -> Any:
        terms = [self.view, self.budget, self.samples]
        return [self.code.digest, *terms] if any(terms) else self.code.digest

    def loaded(self) -> AbstractContextManager[Callable[..., Any]]:
        """Its function, for use inside the block."""
        return self.code.loaded()

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        # Code that leans on a global generator must not depend on which cells ran before it.
        with repeatable(seed), self.loaded() as function:
            if self.budget:
                yield learn(function, problem, seed, self.budget)
                return
            view: Any = self.view
            if self.samples is not None:
                view = View("rank", samples=self.samples)
                if "samples" in inspect.signature(function).parameters:
                    function = functools.partial(function, samples=self.samples)
            policy = policy_from(function(problem, seed), problem, view)
            if (
                self.view
                and (own := getattr(unwrapped(policy)[0], "view", View()).kind) != self.view
            ):
                raise ValueError(
                    f"This benchmark allows only the {self.view!r} view, but the policy sees the "
                    f"{own!r} one. Return a policy of the {self.view!r} view's observations."
                )
            if self.samples not in (None, own_samples := samples_of(policy)):
                raise ValueError(
                    f"This task has samples={self.samples}, but the policy has {own_samples}. Give "
                    "your function an argument named samples, and use it in your policy or View."
                )
            yield policy, []


@dataclass(frozen=True)
class Learner(Contender):
    """A reference agent that is told nothing of the model, and has a budget of steps."""

    kind = "learner"
    uses_seed = True
    name: str
    budget: int

    def why_not(self, problem: Problem) -> str | None:
        if self.name == "plug-in" and problem.variant not in ("sum", "wear"):
            return f"has no model of the {problem.variant!r} variant"
        return None

    def fingerprint(self, problem: Problem) -> list[Any]:
        return [self.name, self.budget]

    def loaded(self) -> AbstractContextManager[Callable[..., Any]]:
        """Its function, for use inside the block."""
        return nullcontext(LEARNERS[self.name])

    @contextmanager
    def playing(self, problem: Problem, seed: int) -> Iterator[Made]:
        with repeatable(seed), self.loaded() as learner:
            yield learn(learner, problem, seed, self.budget)


def resolve_agent(
    spec: AgentSpec,
    overrides: Mapping[str, Any] | None = None,
    *,
    view: str | None = None,
    budget: int | None = None,
) -> Contender:
    """The agent that `spec` names, held to a sweep's `view` or `budget`."""
    if callable(spec):
        return UserAgent(UserCode.of(spec), view, budget)
    agent = _named(spec, dict(overrides or {}), view, budget)
    if budget and isinstance(agent, Trained | Stored):
        raise ValueError(
            f"The agent {spec!r} is told about the model, so it cannot join a benchmark of "
            f"learning from the plain environment. Choose from {', '.join(LEARNERS)}, or your own."
        )
    own = view
    if isinstance(agent, Trained | Stored | Learner):
        own = "raw" if isinstance(agent, Learner) else agent.view
    if view and own != view:
        raise ValueError(f"The agent {spec!r} sees the {own!r} view, but only {view!r} is allowed.")
    return agent


def _named(spec: str, overrides: Json, view: str | None, budget: int | None) -> Contender:
    if spec in policy_names():
        return Baseline(spec)
    if spec in recipe_names():
        require("train")
        return Trained(spec, ({"view": view} if view else {}) | overrides)
    if is_pretrained(spec) or user_path(spec).is_dir():
        if not (run := open_run(spec)).finished:
            raise ValueError(f"The run in {spec} is unfinished. {resume_advice(user_path(spec))}")
        return Stored(dataclasses.replace(run, folder=None))  # Windows cannot load a PosixPath
    if spec in LEARNERS:
        if spec != "plug-in":
            require("train")
        return Learner(spec, budget or USUAL_BUDGET)
    if ":" in spec:
        return UserAgent(UserCode.find(spec), view, budget)
    known = [*policy_names(), *recipe_names(), *LEARNERS, *agents.pretrained_names()]
    error = unknown("agent", spec, known)
    raise ValueError(f"{error} Or give a run's folder, or module:function.")
