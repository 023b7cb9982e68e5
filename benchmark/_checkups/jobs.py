"""The cell of a learner's check-up: one learner on one probe, with one seed."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from osud_env._checks import brief
from osud_env._envs import OSUDEnv, SealedEnv
from osud_env._extras import require
from osud_env._observations import QUANTILE
from osud_env._policies import Actor
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env._views import View
from osud_env.agents import repeatable
from osud_env.baselines import Policy, as_policy
from osud_env.benchmark._checkups.probes import CRITIC_PROBES, PROBES, VERSION
from osud_env.benchmark._checkups.standalone import HIDDEN, Rules, WithRules
from osud_env.benchmark._checkups.thresholds import observations_at, thresholds_of
from osud_env.benchmark._sweeps import (
    Environments,
    Job,
    Learned,
    Learner,
    LocalCode,
    Trial,
    UserAgent,
    digest,
    failure,
    resolve_agent,
    run_trial,
)
from osud_env.scoring import explained_variance

_CUES = 2000  # values on a grid, which a policy is shown one step before it decides
_NO_TRUNCATION = (
    "skipped, since gymnax's one done flag cannot tell a truncation from an end. For a trainer "
    "that takes both flags, use make_env.gymnax(split_done=True)"
)


class _Inexpressible(BaseException):
    """Skips a probe. It is no `Exception`, so that a learner's own handlers let it pass."""


@dataclass(frozen=True)
class ProbeEnvironments(Environments):
    rules: Rules

    def sealed(self, generator: np.random.Generator, charge: Callable[[], None]) -> SealedEnv:
        chance = self.rules.chance if self.rules.bounds else None
        return SealedEnv(WithRules(OSUDEnv(self.problem), self.rules), generator, charge, chance)

    def gymnax(self, *, split_done: bool) -> Any:
        require("jax")
        from osud_env.benchmark._checkups.gymnax import ProbeGymnax

        if self.rules.truncation and not split_done:
            raise _Inexpressible
        return ProbeGymnax(self.problem, self.rules, split_done=split_done)


@dataclass(frozen=True)
class ProbeJob(Job):
    agent: UserAgent | Learner
    probe: str
    actions: str

    @property
    def envs(self) -> ProbeEnvironments:
        return ProbeEnvironments(self.problem, PROBES[self.probe].rules_for(self.actions))

    def key(self, problem_digest: str = "") -> str:
        """The version and the probe's name stand for its problem."""
        return digest([VERSION, self.probe, self.actions, super().key(problem_digest)])

    @contextmanager
    def playing(self) -> Iterator[Trial | None]:
        assert self.agent.budget
        with repeatable(self.seed), self.agent.loaded() as learner:
            trial = None
            with suppress(_Inexpressible):
                trial = run_trial(learner, self.envs, self.seed, self.agent.budget, checkpoints=0)
            yield trial

    def figures(self, made: Trial | None) -> Json:
        if made is None:
            return {"notes": [_NO_TRUNCATION]}
        handed_over = Learned.of(made.latest)
        learned = self._with_its_actions(handed_over)
        is_cued = self.envs.rules.is_cued
        policy = (
            _after_cue(learned, self.problem) if is_cued else learned.greedy_policy(self.problem)
        )
        value = self.scored(policy)["value"]
        found: Json = {"probe": self.probe, "seed": self.seed, "value": value}
        found["score"] = PROBES[self.probe].score_of(value)
        found["thresholds"] = None if policy.why_not_markov else thresholds_of(policy, self.problem)
        if made.has_uncounted_steps:
            found["notes"] = ["the steps that the learner took in JAX were not counted"]
        if learned.critic is not None:
            found["critic"] = {}  # which shows that there was one
        if learned.critic is not None and self.probe in CRITIC_PROBES:
            is_discrete = self.actions == "discrete"
            found["critic"] = _judged_critic(
                handed_over, policy, self.problem, is_discrete=is_discrete
            )
        return found

    def _with_its_actions(self, learned: Learned) -> Learned:
        """A policy that comes with no environment is given one, to show what its actions mean."""
        has_its_own = _env_of(learned.policy) is not None
        is_bare = learned.view in (None, "raw", View()) and not isinstance(learned.policy, Policy)
        if self.envs.rules.bounds and is_bare and not has_its_own:
            return learned._replace(view=self.envs.sealed(np.random.default_rng(), lambda: None))
        return learned


def learner_of(spec: Any, steps: int, *, stays_here: bool) -> UserAgent | Learner:
    """The learner that `spec` is or names. One that `stays_here` is called as it is, not copied."""
    if callable(spec) and stays_here:
        return UserAgent(LocalCode(spec), budget=steps)
    agent = resolve_agent(spec, budget=steps) if callable(spec) or isinstance(spec, str) else None
    if not isinstance(agent, UserAgent | Learner):
        raise ValueError(
            f"{brief(spec)} is not a learner. Give a function of (make_env, seed), its name as "
            "module:function, or a reference learner such as tuned-ppo."
        )
    for probe in PROBES.values():
        if reason := agent.why_not(probe.problem):
            raise ValueError(f"The learner {spec!r} cannot take the probes: it {reason}.")
    return agent


def _after_cue(learned: Learned, problem: Problem) -> Policy:
    """What it decides one step after it was shown each value, as a policy that sees the value."""
    two_steps = Problem.from_dict(problem.to_dict() | {"n": 2})  # so that its memory is looked for
    actor = Actor(learned.greedy_policy(two_steps), two_steps, np.random.default_rng(0))
    cues = observations_at(problem, _CUES)
    actor.intend(cues, np.ones(_CUES, bool))
    accepts = actor.intend(np.full(cues.shape, HIDDEN, np.float32), np.zeros(_CUES, bool))
    return as_policy(lambda obs: np.interp(obs[:, QUANTILE], cues[:, QUANTILE], accepts), problem)


def _judged_critic(
    learned: Learned, greedy: Policy, problem: Problem, *, is_discrete: bool
) -> Json:
    """Return its best score, over the ways in which a sound critic may be meant.

    Q-values are those of the greedy policy, but an actor's critic values the one that draws. And
    with no view given, it may see the plain observations, or what its SB3 model sees.
    """
    if greedy.why_not_markov or greedy.draws_actions:
        return {
            "notes": ["skipped, since a policy with memory or its own coins has no true values"]
        }
    policies, views = [greedy], [learned.view]
    if is_discrete:
        with suppress(ValueError):  # its chances cannot be read
            drawing = as_policy(learned.policy, problem, learned.view, greedy=False)
            policies += [] if drawing.draws_actions else [drawing]
    if learned.view is None and (env := _env_of(learned.policy)) is not None:
        views.append(env)
    scores, errors = [], []
    for policy, view in itertools.product(policies, views):
        try:
            scores.append(explained_variance(learned.critic, policy, problem, view))
        except Exception as error:  # which must not cost the policy its score
            errors.append(failure(error))
    if known := [score for score in scores if score is not None]:
        return {"score": max(known)}
    flat = "skipped, since the policy's true values hardly vary, as when it rejects all"
    return {"notes": [flat]} if scores else errors[0]


def _env_of(model: Any) -> Any:
    return getattr(model, "get_env", lambda: None)()
