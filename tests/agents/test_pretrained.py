import gymnasium as gym
import pytest
from cases import IDS, assert_covers

from osud_env.agents import load_pretrained, pretrained_names
from osud_env.scoring import score, worst_case_ratio


@pytest.mark.parametrize("env_id", [*IDS, "OSUD-Memory-v0"])
def test_each_preset_has_a_near_optimal_agent(env_id):
    run = load_pretrained(env_id)
    found = score(run.agent, run.problem, seed=0 if run.problem.scale_prior else None)
    assert run.problem == gym.make(env_id).unwrapped.problem
    assert f"--env {env_id} " in run.command
    assert (0.98 if "Memory" in env_id else 0.995) <= found.of_optimal <= 1
    assert found.value == pytest.approx(run.curve[-1]["value"], rel=1e-4)
    assert_covers(score(run.agent, run.problem, method="simulate", seed=0), found.value)


def test_the_robust_agent_passes_theta_star():
    run = load_pretrained("robust")
    assert worst_case_ratio(run.agent, run.problem).ratio >= 0.747


def test_they_are_small():
    folders = [load_pretrained(name).folder for name in pretrained_names()]
    assert sum(file.stat().st_size for folder in folders for file in folder.iterdir()) < 1e6
