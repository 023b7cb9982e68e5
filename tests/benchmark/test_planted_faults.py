"""Findings name planted bugs in learners and on seeds that were not measured for their table."""

import functools

import planted
import pytest
from bugs import BUGS, actions_of, learner_with

from osud_env.benchmark import check_learner
from osud_env.benchmark._checkups.causes import described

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
