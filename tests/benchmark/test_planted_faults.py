"""Findings name planted bugs in learners and on seeds that were not measured for their table."""

import functools

import gymnasium as gym
import numpy as np
import planted
import pytest
from bugs import BUGS, actions_of, learner_with

from osud_env.benchmark import check_learner
from osud_env.benchmark._checkups import PROBES, STEPS, ProbeJob, learner_of, result_of
from osud_env.benchmark._checkups.causes import described
from osud_env.benchmark._checkups.decisions import FittedPolicy, table_of
from osud_env.benchmark._sweeps.cells import run_cells
from osud_env.scoring import score

pytestmark = pytest.mark.long

CORE = ["time-limits", "resets"]
OLDER = ["clipped", "late", "myopic", "endless", "cut-off", "afresh", "huber"]


def names_its_cause(bug, found):
    first = found.findings[0] if found.findings else ""
    return described(BUGS[bug].cause) in first and "(5)" not in first


@pytest.mark.parametrize("bug", OLDER)
@pytest.mark.parametrize("kind", ["q_learning", "actor_critic"])
def test_in_a_table_and_in_a_linear_learner(kind, bug):
    found = check_learner(learner_with(bug, kind), seed=1, probes=[*CORE, "rare-losses"])
    assert not found.passed
    assert names_its_cause(bug, found), str(found)


@pytest.mark.parametrize("bug", OLDER)
def test_in_sb3s_dqn(bug):
    learner = functools.partial(planted.sb3, "dqn", fault=bug)
    found = check_learner(learner, probes="rare-losses" if bug == "huber" else CORE)
    assert not found.passed
    assert names_its_cause(bug, found), str(found)


@pytest.mark.parametrize(
    "kind", ["q_learning", "actor_critic", "ppo", "a2c", "dqn", "c51", "box_ppo"]
)
def test_a_sound_learner_passes(kind):
    found = check_learner(learner_with(None, kind), seed=1, actions=actions_of(kind))
    assert found.passed, str(found)


def test_sb3s_default_ppo_fails_no_basic_probe():
    found = check_learner("sb3-ppo", probes=CORE)
    assert found.passed, str(found)


def test_the_tuned_ppo_passes_on_local_workers(osud):
    assert osud("check", "--agent", "tuned-ppo", "--json").json["passed"]


class Recorded(gym.Wrapper):
    def __init__(self, env, problem, log):
        super().__init__(env)
        self.log, self.shown = log, [it["shows"] for it in table_of(problem)["states"]]

    def reset(self, **options):
        self.seen, info = self.env.reset(**options)
        return self.seen, info

    def step(self, action):
        self.log.append([self.shown.index(self.seen[2:].tolist()), self.seen[1], action])
        self.seen, *rest = self.env.step(action)
        return self.seen, *rest


def both_scores(learner, name, seed):
    """One run's score by its policy, and by its decisions."""
    probe, log = PROBES[name], []

    def recorded(make_env, seed):
        def make():
            return Recorded(make_env(), probe.problem, log)

        make.budget = make_env.budget
        return learner(make, seed)

    agent = learner_of(recorded, STEPS, stays_here=True)
    (cell,) = run_cells([ProbeJob(probe.problem, agent, seed, 5000, name, "discrete")])
    fitted = FittedPolicy(probe.problem, np.array(log[-STEPS // 5 :], float))
    return cell["score"], probe.score_of(score(fitted, probe.problem).value)


EXPLORERS = {
    "table, ε = 0.3": lambda bug: functools.partial(planted.q_learning, fault=bug, epsilon=0.3),
    "DQN, ε = 0.2": lambda bug: learner_with(bug, "dqn"),
    "PPO": lambda bug: learner_with(bug, "ppo"),
}
SHOWN_BY = {
    "clipped": "learns",
    "myopic": "plans",
    "endless": "ends",
    "cut-off": "time-limits",
    "afresh": "resets",
    "state-before": "paid-cuts",
}


@pytest.mark.parametrize("is_planted", [False, True])
@pytest.mark.parametrize("bug", SHOWN_BY)
@pytest.mark.parametrize("kind", EXPLORERS)
def test_decisions_give_the_verdict_that_the_policy_gives(kind, bug, is_planted):
    name, learner = SHOWN_BY[bug], EXPLORERS[kind](bug if is_planted else None)
    runs = [both_scores(learner, name, seed) for seed in range(3)]
    by_policy, by_decisions = (
        result_of(name, [{"score": it} for it in scores]).verdict
        for scores in zip(*runs, strict=True)
    )
    assert by_policy == by_decisions, runs
    assert (by_policy == "pass") != is_planted, runs
