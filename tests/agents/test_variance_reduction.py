"""Variance reduction takes luck out of training, and leaves every policy's value as it was."""

import numpy as np
import pytest
from cases import TIES, VARIANTS, assert_mean, variant
from scipy import ndimage

pytest.importorskip("stable_baselines3")

import torch

from osud_env import Problem
from osud_env.agents import choose_recipe, train
from osud_env.agents._sb3.adam import PlainAdam
from osud_env.agents._sb3.branching import BranchingVecEnv
from osud_env.agents._sb3.tail_sampling import TailSampler
from osud_env.agents._sb3.variance_reduction import VarianceReducedVecEnv, _reward_unit
from osud_env.baselines import hard_instance, make_policy
from osud_env.scoring import score


def weighted_totals(problem, act, critic=None, kind=VarianceReducedVecEnv, **settings):
    """Each copy's first episode, as SB3 values it: later rewards shrink by 1 − done."""
    env = kind(problem, choose_recipe(problem, num_envs=20_000, **settings))
    env.critic, env._random_steps = critic, lambda: np.zeros(env.num_envs, int)
    env.seed(0)
    seen, totals, weight = env.reset(), 0.0, np.ones(env.num_envs)
    while weight.any():
        seen, rewards, dones, _ = env.step(act(seen))
        totals, weight = totals + weight * rewards, weight * (1 - dones)
    return totals * env._unit


def falling_threshold(seen):
    return seen[:, 1] < 0.9 - 0.6 * seen[:, 2]


@pytest.mark.parametrize("dist", ["lognorm:s=1", TIES])
@pytest.mark.parametrize("name", VARIANTS)
def test_single_decisions_keep_their_value_without_a_critic(name, dist):
    problem = variant(name, dist)
    totals = weighted_totals(problem, falling_threshold, view="raw", critic_lambda=None)
    assert_mean(totals, score(falling_threshold, problem).value)


@pytest.mark.parametrize("dist", ["lognorm:s=2", TIES])
@pytest.mark.parametrize("name", ["max", "wear", "repair", "non-iid+wear+penalty+repair"])
def test_a_true_critic_stands_in_for_what_is_not_played(name, dist):
    problem = variant(name, dist)
    best = make_policy("dp", problem)
    values = best.solution.values / _reward_unit(problem.model)

    def critic(seen):
        rows = values[np.rint((1 - seen[:, 2]) * problem.n).astype(int)]
        if not problem.model.statistic:
            return rows[:, 0]
        place = np.interp(seen[:, 3], best.memory_levels, np.arange(rows.shape[1]))
        return ndimage.map_coordinates(rows, [np.arange(len(rows)), place], order=1)

    assert choose_recipe(problem).tail_draws
    assert_mean(weighted_totals(problem, best, critic, view="raw"), score(best, problem).value)


@pytest.mark.parametrize(
    ("problem", "decisions"),
    [
        *((variant(name), 8) for name in VARIANTS),
        (Problem(1003, 0.2, 0.5, "pareto:b=1.5", penalty=2), 7),
        (Problem(600, p_by_accepts=[0.1, 0.3, 0.5]), 50),
        (Problem(600, 0.2, downtime=77), 50),
        (Problem(150, 0.3, 0.5, TIES, objective="max"), 50),
    ],
    ids=str,
)
def test_held_thresholds_keep_their_value(problem, decisions):
    def policy(seen):
        return -0.1 * seen[:, 0]

    settings = {"view": "threshold", "decisions": decisions}
    exact = score(policy, problem, view=choose_recipe(problem, **settings).view_for(problem))
    totals = weighted_totals(problem, policy, **settings)
    # Times inside a block are rounded, which is right to first order in the block's length.
    is_rounded = decisions == 50
    margin = 4 * totals.std() / len(totals) ** 0.5 + exact.value * (0.01 if is_rounded else 1e-5)
    assert totals.mean() == pytest.approx(exact.value, abs=margin)


@pytest.mark.parametrize(
    "problem",
    [
        *(variant(name, TIES) for name in ["wear", "repair", "non-iid+wear+penalty+repair"]),
        Problem(8, 0.3, p_prior=2),
        Problem(8, 1.0, downtime=2, penalty=0.5),
        Problem(600, zeta=0.5, p_by_accepts=[0.1, 0.3, 1.0], downtime=77),
        Problem(600, 0.2, dist="pareto:b=1.5", downtime=1),
    ],
    ids=str,
)
def test_branches_keep_their_value_however_wrong_the_critic_is(problem):
    def policy(seen):
        return -0.1 * seen[:, 0]

    def critic(seen):
        return 0.2 * np.sin(3 * seen.sum(axis=1))

    settings = {"view": "threshold", "decisions": 200}
    exact = score(policy, problem, view=choose_recipe(problem, **settings).view_for(problem))
    totals = weighted_totals(problem, policy, critic, BranchingVecEnv, **settings)
    rounding = 1e-3 if problem.n > 200 else 1e-6  # of times inside a block
    margin = 4 * totals.std() / len(totals) ** 0.5 + abs(exact.value) * rounding
    assert totals.mean() == pytest.approx(exact.value, abs=margin)


def test_tail_draws_meet_a_rare_spike_and_weigh_it_rightly():
    problem = hard_instance("single-threshold")
    quantile, weight = TailSampler(problem.model, 0.5).draw(np.random.default_rng(0), 20_000)
    assert np.count_nonzero(quantile < 1e-6) > 100
    assert_mean(weight, 1)
    assert_mean(weight * problem.dist.quantile(quantile), problem.dist.mean)


@pytest.mark.parametrize(
    ("problem", "blind"),
    [
        (variant("sum"), [0, 1]),
        (variant("max"), [0, 1, 5]),
        (variant("wear"), [0, 1]),
        (Problem(dists=["expon", "expon", "discrete:1=1"]), [0, 1]),
    ],
    ids=str,
)
def test_the_critic_stays_blind_to_the_value(problem, blind):
    weights = train(problem, steps=2000, evaluations=0).agent.weights
    first = weights["mlp_extractor.value_net.0.weight"]
    assert np.flatnonzero(~first.any(axis=0)).tolist() == blind


def test_plain_adam_moves_as_torchs_does():
    def after_steps(kind):
        weight, idle = torch.ones(3, requires_grad=True), torch.ones(1, requires_grad=True)
        optimiser = kind([idle, weight], lr=0.1, eps=1e-5)
        for _ in range(5):
            optimiser.zero_grad()
            (weight**4 * torch.arange(3)).sum().backward()
            optimiser.step()
        return weight.tolist()

    assert after_steps(PlainAdam) == pytest.approx(after_steps(torch.optim.Adam))
