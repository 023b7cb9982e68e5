"""Training through the rank view."""

import gymnasium as gym
import numpy as np
import pytest
from cases import RANKED, assert_mean

from osud_env import Problem
from osud_env.agents import choose_recipe, load_run
from osud_env.agents._recipes import FIELDS
from osud_env.baselines import RankPolicy, bounds, make_policy
from osud_env.scoring import score, worst_case_ratio
from osud_env.wrappers import View

sb3 = pytest.importorskip("stable_baselines3")

from osud_env.agents import train
from osud_env.agents._sb3.variance_reduction import VarianceReducedVecEnv


def of_rank_dp(run):
    best = make_policy("rank-dp", run.problem, samples=run.recipe.samples)
    return score(run.agent, run.problem).value / score(best, run.problem).value


def test_the_training_rewards_keep_a_policys_value():
    problem = RANKED["sum"]
    env = VarianceReducedVecEnv(problem, choose_recipe(problem, samples=2, num_envs=20_000))
    policy = RankPolicy(problem, np.arange(8) // 2 + 1, 2)
    env.seed(0)
    shown = env.reset()
    is_whole, total, weight = shown[:, 2] == 1, 0.0, 1.0
    for _ in range(problem.n):
        shown, rewards, terminations, _ = env.step(policy.predict(shown)[0])
        total, weight = total + weight * rewards, weight * (1 - terminations)
    assert_mean(total[is_whole] * env._unit, score(policy, problem).value)


@pytest.mark.parametrize("given", [{}, {"samples": 0}, {"samples": 3}], ids=str)
def test_a_recipes_own_fields_give_it_again(given):
    recipe = choose_recipe(Problem(), **given)
    fields = {key: value for key, value in vars(recipe).items() if key in FIELDS and key != "name"}
    assert choose_recipe(Problem(), **fields) == recipe


def test_the_command_trains_resumes_and_exports(osud):
    flags = "--n", 10, "--p", 0.3, "--samples", 3, "--steps", 8000, "--set", "evaluations=1"
    found = osud("train", *flags, "--robust", "--out", "run", "--json").json
    assert found["policies"]["learned"]["worst_case"] <= found["bounds"]["rank-minimax"]
    resume = "train", "--resume", "--out", "run", "--robust", "--steps", 9000
    assert osud(*resume, "--samples", 4).status == 2
    assert osud(*resume, "--samples", 3).status == 0
    assert osud("train", "--resume", "--out", "run", "--algo", "ppo-robust-rank").status == 0
    assert osud("evaluate", "run", "--export", "agent.zip").status == 0
    run, model = load_run("run"), sb3.PPO.load("agent.zip")
    env = gym.make("OSUD-Rank-v0", problem=run.problem, samples=3)
    assert run.agent.view == View("rank", samples=3)
    assert score(model, run.problem, view=env) == score(run.agent, run.problem)
    for other in ("rank", View("rank", samples=4), "features"):
        with pytest.raises(ValueError, match="observation_space"):
            score(model, run.problem, view=other)


@pytest.mark.parametrize(
    ("name", "problem", "settings", "message"),
    [
        ("sac", Problem(), {}, "needs the threshold view"),
        ("recurrent-ppo", Problem(), {}, "no memory can help"),
        ("ppo", Problem(), {"view": "features"}, "needs the rank view"),
        ("ppo", Problem(downtime=3), {}, "loses arrivals"),
        ("ppo-robust", Problem(1500), {}, "size limit"),
    ],
)
def test_refusals(name, problem, settings, message):
    with pytest.raises(ValueError, match=message):
        train(problem, name, samples=0, **settings)


@pytest.mark.long
@pytest.mark.parametrize("name", RANKED)
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_an_agent_comes_near_rank_dp(algo, name):
    assert 0.99 <= of_rank_dp(train(RANKED[name], algo, samples=4, evaluations=0)) <= 1 + 1e-9


@pytest.mark.long
@pytest.mark.parametrize(
    ("p", "samples", "target"), [(1, 0, 0.371), (0.1, 0, 0.685), (0.1, 10, 0.733)]
)
def test_a_robust_agent_comes_near_rank_minimax(p, samples, target):
    problem = Problem(50, p, zeta=float(p == 1))
    run = train(problem, "ppo-robust", samples=samples, evaluations=0)
    best = bounds(problem, samples=samples)["rank-minimax"]
    assert target <= worst_case_ratio(run.agent, problem).ratio <= best + 1e-5
