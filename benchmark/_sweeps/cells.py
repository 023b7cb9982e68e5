"""One cell of a sweep: what identifies it, and the work that a worker does for it."""

import dataclasses
import hashlib
import json
import math
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from osud_env._extras import versions
from osud_env._problem import Problem
from osud_env._progress import listening
from osud_env._types import Floats, Json
from osud_env._version import __version__
from osud_env.agents import ONE_RUN_AT_A_TIME, repeatable
from osud_env.baselines import Policy, as_policy
from osud_env.benchmark._sweeps.contenders import Baseline, Contender, UserAgent
from osud_env.benchmark._sweeps.episode import thresholds_in_an_episode
from osud_env.scoring import (
    believed_by,
    diagnose,
    score,
    usual_method,
    what_is_told,
    why_no_worst_case,
    worst_case_curve,
)

FORMAT = 1


class Work(ABC):
    """What a worker does for one cell."""

    only_waits: ClassVar[bool] = False  # for another process, so that a thread is worker enough

    @property
    def effort(self) -> int:
        """A guess at its time, to show progress by."""
        return 20

    @property
    def training(self) -> Hashable:
        """Cells that have the same share one agent. None shares it with no other."""
        return None

    @abstractmethod
    def playing(self) -> AbstractContextManager[Any]:
        """Build or train the agent."""

    @abstractmethod
    def figures(self, made: Any) -> Json:
        """Score what `playing` gave."""


@dataclass(frozen=True)
class Job(Work):
    problem: Problem
    agent: Contender
    seed: int
    episodes: int
    believed: Problem | None = field(default=None, kw_only=True)

    @property
    def made_for(self) -> Problem:
        """The problem for which the agent is built or trained."""
        return self.believed or self.problem

    @property
    def effort(self) -> int:
        return 20 if self.agent.uses_seed else 1

    @property
    def training(self) -> Hashable:
        """An agent that believes the same on many tasks is trained once for them all."""
        is_shared = self.believed and self.agent.uses_seed
        return (id(self.agent), self.seed, self.believed) if is_shared else None

    def key(self, problem_digest: str) -> str:
        """Return a key that changes with anything that could change the result, but no name.

        The digest covers the believed problem too.
        """
        seed = self.seed if self.agent.uses_seed else None
        parts = [FORMAT, __version__, problem_digest, self.agent.kind, seed]
        episodes = self.episodes if self.agent.may_need_episodes(self.made_for) else None
        return digest([*parts, episodes, self.agent.fingerprint(self.made_for)])

    def playing(self) -> AbstractContextManager[Any]:
        return self.agent.playing(self.made_for, self.seed)

    def figures(self, made: Any) -> Json:
        """A learning curve on another problem says nothing of this one."""
        policy, curve = made
        # A policy that serves many tasks must not depend on which were scored before this one.
        is_shared = self.believed and isinstance(self.agent, UserAgent)
        with repeatable(self.seed) if is_shared else nullcontext():
            policy = as_policy(policy, self.problem, believed=self.believed)
            found = self.scored(policy) | {"told": what_is_told(policy, self.problem) or None}
            found |= describe(policy, self.problem, maps=not isinstance(self.agent, Baseline))
        found["curve"] = None if curve and self.made_for != self.problem else curve
        return found | self.agent.facts(self.made_for)

    def scored(self, policy: Policy) -> Json:
        """An estimate uses another stream than the one that the agent was given to learn from."""
        options: Json = {"method": "regret", "episodes": self.episodes, "seed": self.seed + 2**40}
        options = {} if usual_method(policy, self.problem) == "exact" else options
        believed = believed_by(policy, self.problem)
        return dataclasses.asdict(score(policy, self.problem, believed=believed, **options))


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]


def run_cells(jobs: list[Work]) -> list[Json]:
    """Each cell's figures, or its error. They share one agent, and the time that it took."""
    began, results = time.perf_counter(), []
    try:
        alone = nullcontext() if jobs[0].only_waits else _alone_on_one_core()
        with alone, listening(None), jobs[0].playing() as made:
            for job in jobs:
                try:
                    results.append(job.figures(made))
                except (Exception, SystemExit) as error:
                    results.append(failure(error))
    except (Exception, SystemExit) as error:
        results = [failure(error)] * len(jobs)
    facts = {"seconds": (time.perf_counter() - began) / len(jobs), "versions": versions()}
    return [result | facts for result in results]


@contextmanager
def _alone_on_one_core() -> Iterator[None]:
    with ONE_RUN_AT_A_TIME, threadpool_limits(1):
        yield


def failure(error: BaseException) -> Json:
    kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
    return {"error": f"{kind}{error}", "traceback": traceback.format_exc()}


def describe(policy: Policy, problem: Problem, *, maps: bool) -> Json:
    """What the report draws of a policy, as JSON data."""
    details: Json = {"worst_case": None}
    if not why_no_worst_case(policy, problem):
        chances, ratios = worst_case_curve(policy, problem)
        shown = np.geomspace(problem.model.capacity_share / 1000, 1, 150)
        details["worst_case"] = float(ratios.min())
        details["worst_case_curve"] = [_short(shown), _short(np.interp(shown, chances, ratios))]
    if maps and problem.model.has_belief:
        details["episode"] = thresholds_in_an_episode(policy, problem)
    elif maps and not policy.why_not_markov:
        found = diagnose(policy, problem, believed=believed_by(policy, problem))
        details["diagnosis"] = {
            "steps": (found.steps + 1).tolist(),
            "quantiles": _short(found.quantiles),
            "thresholds": _short(found.thresholds[found.steps]),
            "optimal_thresholds": _short(found.optimal_thresholds[found.steps]),
            "step_costs": _short(found.step_costs[found.steps]),
            "signed_regret": [_short(row) for row in found.regret * np.sign(found.departure)],
        }
    return details


def _short(numbers: Floats) -> list[float | None]:
    """Six digits are enough for a picture, and JSON has no NaN."""
    return [float(f"{x:.6g}") if math.isfinite(x) else None for x in np.asarray(numbers).tolist()]
