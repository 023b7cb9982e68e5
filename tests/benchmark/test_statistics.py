import numpy as np
import pytest

from osud_env.benchmark._sweeps.statistics import (
    interquartile_mean,
    mean,
    performance_profile,
    probability_of_improvement,
)


def test_the_interquartile_mean_by_hand():
    scores = np.array([[-50.0, 1, 2, 3], [4, 5, 9, 100]])
    assert interquartile_mean(scores).value == (2 + 3 + 4 + 5) / 4
    assert mean(scores).value == 74 / 8  # nothing is clipped


def test_the_bootstrap_is_stratified():
    # Only the first task varies. Its mean is 0, 1 or 2, each with a chance of at least 1/4.
    assert mean(np.array([[0.0, 2], [10, 10]])).interval == (5, 6)
    assert mean(np.array([[0.0], [10]])).interval is None


def test_the_interval_is_95_percent():
    scores = np.random.default_rng(0).normal(size=(4, 50))
    low, high = mean(scores).interval
    assert (high - low) / 2 == pytest.approx(
        1.96 * np.sqrt(scores.var(axis=1).mean() / 200), rel=0.08
    )


def test_the_profile_by_hand():
    shares, low, high = performance_profile(
        np.array([[0.0, 2], [10, 10]]), np.array([-1, 0, 2, 10])
    )
    assert [shares.tolist(), low.tolist(), high.tolist()] == [
        [1, 0.75, 0.5, 0],
        [1, 0.5, 0.5, 0],
        [1, 1, 0.5, 0],
    ]


def test_the_probability_of_improvement_by_hand():
    # First task: of four pairs, two wins, a tie and a loss. Second task: all losses.
    first, second = np.array([[1.0, 3], [0, 0]]), np.array([[1.0, 2], [5, 5]])
    assert probability_of_improvement(first, second).value == (2.5 / 4 + 0) / 2
    assert probability_of_improvement(second, first).value == 1 - 2.5 / 8
