"""The check-up names each planted fault in learners of several kinds, and clears the sound ones."""

import functools

import planted
import pytest

from osud_env.benchmark import check_learner

pytestmark = pytest.mark.long

CORE = ["learns", "plans", "ends", "time-limits", "resets"]
ORDER = [*CORE, "rare-losses"]
LEARNERS = {
    "q-learning": planted.q_learning,
    "actor-critic": planted.actor_critic,
    "dqn": functools.partial(planted.sb3, "dqn"),
}
RUNS = [(kind, seed) for kind in ("q-learning", "actor-critic") for seed in range(5)] + [("dqn", 0)]


@pytest.mark.parametrize("fault", planted.FAULTS)
@pytest.mark.parametrize(("kind", "seed"), RUNS)
def test_the_first_finding_names_the_faults_probe(kind, seed, fault):
    name = planted.FAULTS[fault]  # the later probes' findings would come after its own
    learner = functools.partial(LEARNERS[kind], fault=fault)
    found = check_learner(learner, seed=seed, probes=ORDER[: max(ORDER.index(name) + 1, 3)])
    assert not found.passed
    assert found.findings[0].startswith(f"{name}:"), str(found)


@pytest.mark.parametrize(("kind", "seed"), RUNS)
def test_a_sound_learner_fails_no_basic_probe(kind, seed):
    found = check_learner(LEARNERS[kind], seed=seed, probes=CORE)
    assert found.passed, str(found)


def test_sb3s_default_ppo_fails_no_basic_probe():
    found = check_learner("sb3-ppo", probes=CORE)
    assert found.passed, str(found)


def test_the_tuned_ppo_passes_on_local_workers(osud):
    assert osud("check", "--agent", "tuned-ppo", "--json").json["passed"]
