"""Robust training pays a policy its ratio on the adversary's distributions."""

import numpy as np
import pytest
from cases import CERTIFIED, assert_mean

pytest.importorskip("stable_baselines3")

from osud_env import Problem
from osud_env.agents import choose_recipe, train
from osud_env.agents._sb3.adversary import RobustVecEnv
from osud_env.baselines import as_policy, bounds
from osud_env.benchmark._sweeps import resolve_agent
from osud_env.scoring import worst_case_curve, worst_case_ratio

PROBLEMS = {"plain": Problem(12, 0.5, 0.5), **CERTIFIED}


class Relaxing:
    """Its thresholds loosen with time, and tighten with the count."""

    def predict(self, seen, deterministic=True):
        return -0.1 * seen[:, :1] - 0.05 * seen[:, 3:].sum(axis=1, keepdims=True), None


def true_ratios(env):
    policy = as_policy(lambda seen: Relaxing().predict(seen)[0], env.problem, env.view)
    return np.interp(env._chances, *worst_case_curve(policy, env.problem))


@pytest.mark.parametrize(
    ("problem", "error"),
    [
        *((problem, 1e-4) for problem in PROBLEMS.values()),
        (Problem(1003, 0.1), 1e-4),
        (Problem(1003, p_by_accepts=[0.05, 0.2, 0.6]), 5e-3),
        (Problem(1003, 0.2, downtime=7), 5e-3),
        (Problem(1003, 0.02, downtime=310), 5e-3),
    ],
)
def test_the_adversary_knows_the_policys_ratios(problem, error):
    env = RobustVecEnv(problem, choose_recipe(problem, "ppo-robust"))
    np.testing.assert_allclose(
        env._values_of(Relaxing()) / env._optima, true_ratios(env), atol=error
    )


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_rewards_add_up_to_the_ratio_whatever_the_critic_says(problem, weighted):
    recipe = choose_recipe(problem, "ppo-robust", num_envs=20_000, survival_weights=weighted)
    env = RobustVecEnv(problem, recipe)
    env.critic = lambda seen: 0.3 * np.sin(5 * seen.sum(axis=1))
    env._random_steps = lambda: np.zeros(env.num_envs, int)
    env._collected = np.minimum(env._chances, env._chances[90]) / env._optima[90]
    env.seed(0)
    seen, totals, weight = env.reset(), 0.0, np.ones(env.num_envs)
    while weight.any():
        seen, rewards, dones, _ = env.step(Relaxing().predict(seen)[0])
        totals, weight = totals + weight * rewards, weight * (1 - dones)
    noise = np.random.default_rng(0).normal(0, 1e-4, len(totals))  # for rounding, where luck is 0
    assert_mean(totals + noise, true_ratios(env)[90])


@pytest.mark.long
@pytest.mark.parametrize("name", CERTIFIED)
def test_the_agent_gets_most_of_what_adapting_can_gain(name):
    problem = CERTIFIED[name]
    run = train(problem, "ppo-robust", steps=100_000, num_envs=32, evaluations=0)
    single, best = bounds(problem)["non-adaptive"], bounds(problem)["minimax"]
    assert (single + best) / 2 < worst_case_ratio(run.agent, problem).ratio <= best + 1e-4


@pytest.mark.parametrize("flags", ["--p-by-accepts 0.1,0.5", "--downtime 2", "--p-prior 2"])
def test_the_command_certifies_what_it_trained(osud, flags):
    found = osud("train", "--robust", "--n", 6, "--steps", 1000, "--json", *flags.split()).json
    assert 0 < found["policies"]["learned"]["worst_case"] <= found["bounds"]["minimax"] + 1e-4


def test_each_action_moves_on_where_repairs_are_shorter_than_a_block():
    problem = Problem(1000, 0.5, downtime=1)
    env = RobustVecEnv(problem, choose_recipe(problem, "ppo-robust"))
    env.reset()
    ended = np.zeros(env.num_envs, bool)
    for _ in range(50):
        ended |= env.step(np.zeros((env.num_envs, 1)))[2] == 1
    assert ended.all()


def test_a_sweep_leaves_out_the_tasks_that_robust_training_refuses():
    robust = resolve_agent("ppo-robust")
    assert robust.why_not(CERTIFIED["repair"]) is None
    assert "size limit" in robust.why_not(Problem(5000, p_by_accepts=[0.001, 0.002]))
    assert "no certificate" in robust.why_not(Problem(penalty=1))
