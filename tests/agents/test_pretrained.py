import gymnasium as gym
import numpy as np
import pytest
from cases import IDS, assert_covers, long_but

from osud_env.agents import load_pretrained, pretrained_names
from osud_env.baselines import make_policy
from osud_env.scoring import score, worst_case_ratio
from osud_env.wrappers import View


@pytest.mark.parametrize("env_id", long_but([*IDS, "OSUD-Memory-v0"], *IDS))
def test_each_preset_has_a_near_optimal_agent(env_id):
    run = load_pretrained(env_id)
    found = score(run.agent, run.problem, seed=0 if run.problem.scale_prior else None)
    assert run.problem == gym.make(env_id).unwrapped.problem
    assert f"--env {env_id} " in run.command
    assert (0.98 if "Memory" in env_id else 0.995) <= found.of_optimal <= 1
    assert found.value == pytest.approx(run.curve[-1]["value"], rel=1e-4)
    # Beside an exact score, a few episodes of regret are a finer check than many plain returns.
    is_exact = found.method == "exact"
    simulated = score(
        run.agent, run.problem, method="simulate", episodes=8192 if is_exact else None, seed=0
    )
    assert_covers(simulated, found.value)
    if is_exact:
        by_regret = score(run.agent, run.problem, method="regret", episodes=8192, seed=0)
        assert_covers(by_regret, found.value)
        assert np.ptp(by_regret.interval) < np.ptp(simulated.interval) * (8192 / 100_000) ** 0.5


def test_the_robust_agent_passes_theta_star():
    run = load_pretrained("robust")
    assert worst_case_ratio(run.agent, run.problem).ratio >= 0.747


def test_they_are_small():
    folders = [load_pretrained(name).folder for name in pretrained_names()]
    assert sum(file.stat().st_size for folder in folders for file in folder.iterdir()) < 1e6


def test_the_rank_agents_are_near_their_baselines():
    plain, robust = load_pretrained("OSUD-Rank-v0"), load_pretrained("robust-rank")
    problem = gym.make("OSUD-Rank-v0").unwrapped.problem
    best = score(make_policy("rank-dp", problem), problem).value
    assert plain.agent.view == robust.agent.view == View("rank")
    assert 0.995 * best <= score(plain.agent, problem).value <= best
    assert 0.685 <= worst_case_ratio(robust.agent, problem).ratio <= 0.69284
