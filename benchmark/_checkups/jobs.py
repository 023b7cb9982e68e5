"""The cell of a check-up: one learner on one probe, with one seed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from osud_env import _observations
from osud_env._checks import brief
from osud_env._problem import Problem
from osud_env._types import Array, Json
from osud_env.agents import repeatable
from osud_env.baselines import Policy
from osud_env.benchmark._checkups.probes import PROBES, VERSION
from osud_env.benchmark._sweeps import (
    Job,
    Learner,
    LocalCode,
    Made,
    Users,
    digest,
    learn,
    resolve_agent,
)

_QUANTILES = (np.arange(500) + 0.5) / 500


@dataclass(frozen=True)
class ProbeJob(Job):
    agent: Users | Learner
    probe: str

    def key(self, problem_digest: str) -> str:
        return digest([VERSION, self.probe, super().key(problem_digest)])

    @contextmanager
    def playing(self) -> Iterator[Made]:
        wrap, budget = PROBES[self.probe].wrap, self.agent.budget
        assert budget
        with repeatable(self.seed), self.agent.loaded() as learner:
            yield learn(learner, self.problem, self.seed, budget, wrap, checkpoints=0)

    def figures(self, policy: Policy, curve: list[Json]) -> Json:
        probe, value = PROBES[self.probe], self.scored(policy)["value"]
        thresholds = None if policy.why_not_markov else thresholds_of(policy, self.problem)
        found = {"value": value, "score": probe.score_of(value), "thresholds": thresholds}
        return {"probe": self.probe, "seed": self.seed} | found


def learner_of(spec: Any, steps: int, *, stays_here: bool) -> Users | Learner:
    """The learner that `spec` is or names. One that `stays_here` is called as it is, not copied."""
    if callable(spec) and stays_here:
        return Users(LocalCode(spec), budget=steps)
    agent = resolve_agent(spec, budget=steps) if callable(spec) or isinstance(spec, str) else None
    if not isinstance(agent, Users | Learner):
        raise ValueError(
            f"{brief(spec)} is not a learner. Give a function of (make_env, seed), its name as "
            "module:function, or a reference learner such as tuned-ppo."
        )
    for probe in PROBES.values():
        if reason := agent.why_not(probe.problem):
            raise ValueError(f"The learner {spec!r} cannot take the probes: it {reason}.")
    return agent


def thresholds_of(policy: Callable[[Array], Array], problem: Problem) -> list[float | None]:
    """Return each step's threshold that accepts as often as the policy does, at a count of 0.

    It is None where the policy accepts nothing.
    """
    steps, model = np.arange(problem.n), problem.model
    step, quantile = np.repeat(steps, len(_QUANTILES)), np.tile(_QUANTILES, problem.n)
    seen = _observations.observe_at(model, step, 0 * quantile, quantile)
    shares = policy(seen).reshape(problem.n, -1).mean(axis=1)
    values = model.arrivals.values(steps, np.maximum(shares, 1e-9))
    return [round(float(x), 3) if share else None for x, share in zip(values, shares, strict=True)]
