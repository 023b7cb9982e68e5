"""The chain's two passes, against the environment's own step and against each other."""

import numpy as np
import pytest

from osud_env import Problem
from osud_env._model import State
from osud_env.baselines import Forward, backward

WEAR = [0.1, 0.6, 0.3]
PROBLEMS = [
    Problem(7, **risk, downtime=downtime)
    for risk in ({"p": 0.3}, {"p_by_accepts": WEAR}, {"p_by_step": [0, 1, 0.5, 0, 1, 0.2, 1]})
    for downtime in (None, 0, 2, 5, 6)
]


def value_of(model, shares, rewards, gamma=1.0):
    values = np.zeros((model.n + 1, *rewards.shape[1:]))
    for outlook in backward(model, values, "Testing", gamma):
        values[outlook.step] = outlook.value(shares[outlook.step], rewards[outlook.step])
    return values[0, ..., 0]


def by_the_models_step(model, shares, rewards, gamma, step=0, count=0):
    count = min(count, shares.shape[1] - 1)
    share, risk, total = shares[step, count], model.risk.at(step, count), rewards[step, count]
    for chance, accept, coin in [
        (1 - share, 0, 2),
        (share * (1 - risk), 1, 2),
        (share * risk, 1, 0),
    ]:
        moved = model.step(State(step, count, 1.0, 0.5, 0.0), bool(accept), 0.5, coin)
        if not moved.terminated:
            after = moved.next_state.step, int(moved.next_state.statistic)
            total += gamma * chance * by_the_models_step(model, shares, rewards, gamma, *after)
    return total


@pytest.mark.parametrize("gamma", [1.0, 0.7])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_both_passes_follow_the_environment(problem, gamma):
    model, levels = problem.model, problem.model.risk.levels(problem.n)
    shares, rewards = np.random.default_rng(0).random((2, model.n, 2, levels))
    expected = [by_the_models_step(model, shares[:, it], rewards[:, it], gamma) for it in (0, 1)]

    # Two policies at once, as a vector for each state.
    assert value_of(model, shares, rewards, gamma) == pytest.approx(expected, 1e-14)
    occupancy = Forward(model, levels, gamma).play(shares)
    assert (occupancy * rewards).sum(axis=(0, 2)) == pytest.approx(expected, 1e-14)

    # One of them, in two runs of steps.
    shares, rewards, forward = shares[:, 0], rewards[:, 0], Forward(model, levels, gamma)
    assert value_of(model, shares, rewards, gamma) == pytest.approx(expected[0], 1e-14)
    occupancy = np.vstack([forward.play(shares[:3]), forward.play(shares[3:])])
    assert (occupancy * rewards).sum() == pytest.approx(expected[0], 1e-14)


def test_shares_and_rewards_alone_solve_the_secretary_problem():
    """It takes the first record from step 4 on. A record at step t is the best with chance t/n."""
    model, step = Problem(10, 1.0).model, np.arange(1, 11)[:, None]
    shares = (step >= 4) / step
    expected = 3 / 10 * sum(1 / t for t in range(3, 10))
    assert value_of(model, shares, shares * step / 10) == pytest.approx(expected)


def test_a_vector_for_each_state_carries_a_whole_law():
    """That of the number of safe acceptances, which is binomial where no arrival is lost."""
    model = Problem(4, 0.25, downtime=0).model
    laws = np.zeros((5, 5, 1))
    laws[-1, 0] = 1.0
    for it in backward(model, laws, "Testing"):
        laws[it.step] = (1 - it.risk) * np.roll(it.if_safe, 1, axis=0) + it.risk * it.if_disrupted
    assert laws[0, :, 0] == pytest.approx(np.array([1, 12, 54, 108, 81]) / 256)
