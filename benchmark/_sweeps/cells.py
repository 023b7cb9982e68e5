"""One cell of a sweep: what identifies it, and the work that a worker does for it."""

import dataclasses
import hashlib
import json
import math
import time
import traceback
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from osud_env._extras import versions
from osud_env._problem import Problem
from osud_env._progress import listening
from osud_env._types import Floats, Json
from osud_env._version import __version__
from osud_env.agents import ONE_RUN_AT_A_TIME
from osud_env.baselines import Policy
from osud_env.benchmark._sweeps.contenders import Baseline, Contender
from osud_env.benchmark._sweeps.episode import thresholds_in_an_episode
from osud_env.scoring import diagnose, score, usual_method, why_no_worst_case, worst_case_curve

FORMAT = 1


@dataclass(frozen=True)
class Job:
    problem: Problem
    agent: Contender
    seed: int
    episodes: int

    def key(self, problem_digest: str) -> str:
        """Changes with anything that could change the result, but not with a name."""
        seed = self.seed if self.agent.uses_seed else None
        parts = [FORMAT, __version__, problem_digest, self.agent.kind, seed]
        episodes = self.episodes if self.agent.may_need_episodes(self.problem) else None
        return digest([*parts, episodes, self.agent.fingerprint(self.problem)])

    def figures(self) -> Json:
        """Do the work."""
        with self.agent.playing(self.problem, self.seed) as (policy, curve):
            found = self.scored(policy)
            details = describe(policy, self.problem, maps=not isinstance(self.agent, Baseline))
        return found | details | {"curve": curve} | self.agent.facts(self.problem)

    def scored(self, policy: Policy) -> Json:
        """An estimate uses another stream than the one that the agent was given to learn from."""
        options: Json = {"method": "regret", "episodes": self.episodes, "seed": self.seed + 2**40}
        is_exact = usual_method(policy, self.problem) == "exact"
        return dataclasses.asdict(score(policy, self.problem, **{} if is_exact else options))


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]


def run_cell(job: Job) -> Json:
    """The cell's figures, or its error: a failure is a result too."""
    began = time.perf_counter()
    try:
        with ONE_RUN_AT_A_TIME, threadpool_limits(1), listening(None):
            result = job.figures()
    except (Exception, SystemExit) as error:
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        result = {"error": f"{kind}{error}", "traceback": traceback.format_exc()}
    return result | {"seconds": time.perf_counter() - began, "versions": versions()}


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
        found = diagnose(policy, problem)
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
