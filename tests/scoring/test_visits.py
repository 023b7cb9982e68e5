"""A policy's visits give the mean of anything, and so the true policy gradient."""

import numpy as np
import pytest
from cases import (
    TIES,
    UNKNOWN,
    VARIANTS,
    assert_mean,
    first_episodes,
    long_but,
    uneven,
    variant,
)
from scipy.special import expit

from osud_env import Problem
from osud_env.baselines import make_policy
from osud_env.scoring import score, true_values
from osud_env.wrappers import View

THETA = np.array([0.5, 1.5, -2.0, -1.5, -0.6])
PROBLEMS = {
    f"{name}, {kind}": variant(name, dist)
    for name in VARIANTS
    for kind, dist in {"smooth": "gamma:a=2", "heavy": "pareto:b=1.2", "ties": TIES}.items()
} | {name: problem for name, problem in UNKNOWN.items() if "scale" not in name}
QUICK = [name for name in PROBLEMS if name not in ("max, smooth", "max, heavy")]


def features(observations):
    value, quantile, left, *statistic = observations.astype(float).T
    return np.column_stack(
        [left**0, np.log1p(value), quantile, left, np.log1p(0 * left + sum(statistic))]
    )


def logistic(theta):
    return lambda observations: expit(features(observations) @ theta)


def differences(start, theta, step=0.01):
    return np.array([start(theta + it) - start(theta - it) for it in step * np.eye(len(theta))]) / (
        2 * step
    )


def coefficients(truth, function=None):
    observations, weights = truth.visits(function)
    return observations, weights * np.diff(truth.q(observations)).ravel()


@pytest.mark.parametrize("gamma", [1.0, 0.8])
@pytest.mark.parametrize("name", long_but(PROBLEMS, *QUICK[::4], "repair, heavy", "max, ties"))
def test_the_gradient_matches_finite_differences(name, gamma):
    problem = PROBLEMS[name]
    observations, weights = coefficients(true_values(logistic(THETA), problem, gamma))
    chance = logistic(THETA)(observations)
    gradient = (weights * chance * (1 - chance)) @ features(observations)
    expected = differences(lambda it: true_values(logistic(it), problem, gamma).start, THETA)
    assert np.linalg.norm(gradient - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("activation", ["Tanh", "ReLU"])
def test_the_gradient_of_a_torch_network_behind_a_view(activation):
    torch = pytest.importorskip("torch")
    problem, view = variant("wear"), View("features")
    torch.manual_seed(0)
    width = view.observation_space(problem.model).shape[0]
    layers = torch.nn.Linear(width, 4), getattr(torch.nn, activation)(), torch.nn.Linear(4, 2)
    net = torch.nn.Sequential(*layers)

    def truth():
        return true_values(net, problem, 0.9, view=view, greedy=False)

    def inputs(observations):
        return torch.from_numpy(view.observe(problem.model, observations))

    # A ReLU's gradient jumps where it turns on.
    jumps = {"Tanh": None, "ReLU": lambda it: net[0](inputs(it)) > 0}[activation]
    observations, weights = coefficients(truth(), jumps)
    chance = net(inputs(observations)).softmax(1)[:, 1]
    (torch.from_numpy(weights) * chance).sum().backward()

    def start(bias):
        net[0].bias.data = torch.tensor(bias, dtype=torch.float32)
        return truth().start

    gradient = net[0].bias.grad.numpy()
    expected = differences(start, net[0].bias.detach().numpy().copy(), 0.002)
    assert np.linalg.norm(gradient - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("steepness", [1e4, 1e5])
def test_the_gradient_of_a_steep_policy(steepness):
    def policy(observations):
        return expit(steepness * (observations[:, 0].astype(float) - 2))

    observations, weights = true_values(policy, Problem(1)).visits()
    chance = policy(observations)
    density = steepness * weights @ (chance * (1 - chance))
    assert density == pytest.approx(np.exp(-2), 1e-3)


def test_the_gradient_in_jax():
    jax = pytest.importorskip("jax")
    problem = variant("repair", "pareto:b=1.2")
    observations, weights = coefficients(true_values(logistic(THETA), problem, 0.9))
    gradient = jax.grad(lambda it: jax.nn.sigmoid(features(observations) @ it) @ weights)(THETA)
    expected = differences(lambda it: true_values(logistic(it), problem, 0.9).start, THETA)
    assert np.linalg.norm(gradient - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", VARIANTS)
def test_the_means_are_those_of_real_episodes(name):
    problem, gamma = variant(name, TIES), 0.8
    observations, weights = true_values(uneven, problem, gamma).visits()
    played, _, _, is_running = first_episodes(problem, uneven, gamma)
    discounts = is_running * gamma ** np.arange(len(played))[:, None]
    assert_mean(discounts.sum(axis=0), weights.sum())
    for column, mean in enumerate(weights @ observations):
        assert_mean((discounts * played[..., column]).sum(axis=0), mean)


@pytest.mark.parametrize(
    "dist", ["expon", "pareto:b=1.05", "fisk:c=1.5", "poisson:mu=3", "bernoulli:p=0"]
)
def test_values_are_independent_of_reaching_a_step(dist):
    problem = Problem(30, 0.2, dist=dist)
    observations, weights = true_values(make_policy("dp", problem), problem).visits()
    assert weights @ observations[:, 0] == pytest.approx(weights.sum() * problem.dist.mean, 1e-5)


def test_a_threshold_is_followed_on_a_long_horizon():
    problem = Problem(1000, 0.5)
    policy = make_policy("dp", problem)
    observations, weights = true_values(policy, problem).visits()
    assert weights @ policy(observations) == pytest.approx(score(policy, problem).accepted, 1e-5)


def test_a_function_with_jumps_of_its_own_is_followed():
    truth = true_values(make_policy("accept-all", Problem(3, 0.5)), Problem(3, 0.5))

    def is_large(observations):
        return observations[:, :1] > [0.7, 20]

    observations, weights = truth.visits(is_large)
    assert weights @ is_large(observations) == pytest.approx(1.75 * np.exp([-0.7, -20]), 1e-5)


@pytest.mark.parametrize(("low", "high"), [(1, 1.001), (5.4, 5.5), (8.5, 9), (10, 10.3)])
def test_a_narrow_bin_is_found(low, high):
    def is_inside(observations):
        return (low < observations[:, 0]) & (observations[:, 0] < high)

    observations, weights = true_values(uneven, Problem(1)).visits(is_inside)
    expected = np.exp(-low) - np.exp(-high)
    assert weights @ is_inside(observations) == pytest.approx(expected, 2e-4)


@pytest.mark.parametrize("dist", ["pareto:b=1.1", "lognorm:s=2", "zipf:a=2.5", TIES])
def test_the_best_of_one_value_has_that_values_mean(dist):
    problem = Problem(2, 0, dist=dist, objective="max")
    observations, weights = true_values(make_policy("accept-all", problem), problem).visits()
    assert weights @ observations[:, 3] == pytest.approx(problem.dist.mean, 5e-4)


def test_a_function_that_jumps_with_the_best_so_far_is_followed():
    problem = Problem(2, 0, objective="max")

    def is_large(observations):
        return observations[:, 3:] > [0.5, 2, 8]

    observations, weights = true_values(make_policy("accept-all", problem), problem).visits(
        is_large
    )
    assert weights @ is_large(observations) == pytest.approx(np.exp([-0.5, -2, -8]), abs=1e-4)


def test_a_policy_that_jumps_with_the_best_so_far_is_followed():
    def policy(observations):
        return observations[:, 3] < 1

    observations, weights = true_values(policy, Problem(3, 0, objective="max")).visits()
    low = 1 - np.exp(-1)
    assert weights @ policy(observations) == pytest.approx(1 + low + low**2, 2e-4)


def test_what_is_no_function_is_refused():
    with pytest.raises(ValueError, match="must be a function"):
        true_values(uneven, Problem(2)).visits(False)


@pytest.mark.parametrize("function", [len, lambda it: it[:1], lambda it: np.nan * it, str])
def test_a_function_that_gives_no_number_for_each_observation_is_refused(function):
    with pytest.raises(ValueError, match="function must return"):
        true_values(uneven, Problem(2)).visits(function)


def test_every_visit_has_a_true_value_even_where_a_count_is_hardly_ever_reached():
    problem = Problem(200, p_by_accepts=[0.1, 0.2])
    truth = true_values(make_policy("accept-all", problem), problem, 1.0)
    observations, weights = truth.visits()
    assert weights @ truth.q(observations)[:, 1] > truth.start


def test_without_a_future_only_the_first_step_counts():
    observations, weights = true_values(uneven, variant("repair"), 0.0).visits()
    assert (observations[:, 2] == 1).all()
    assert weights.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(("low", "high"), [(0.05, 0.055), (0.033, 0.039), (0.513, 0.516)])
def test_a_narrow_range_that_the_score_finds_is_followed_though_it_earns_little(low, high):
    def policy(observations):
        value = observations[:, 0]
        return ((low < value) & (value < high)) | (value > 2)

    observations, weights = true_values(policy, Problem(1)).visits()
    expected = np.exp(-low) - np.exp(-high) + np.exp(-2)
    assert weights @ policy(observations) == pytest.approx(expected, 1e-4)


def test_a_higher_resolution_finds_a_narrower_range():
    def policy(observations):
        return abs(observations[:, 0] - 3.1) < 0.0002

    observations, weights = true_values(policy, Problem(1), resolution=2**16).visits()
    assert weights @ policy(observations) == pytest.approx(np.exp(-3.0998) - np.exp(-3.1002), 1e-3)


def test_visits_that_do_not_earn_the_policys_value_are_refused():
    with pytest.raises(ValueError, match="too large for a float32"):
        true_values(lambda it: it[:, 0] > 2, Problem(2, dist="lognorm:s=9")).visits()


def test_a_range_that_only_the_finer_cells_show_is_not_taken_for_roughness():
    def policy(observations):
        return (observations[:, 0] >= 8.5) & (observations[:, 0] < 9)

    observations, weights = true_values(policy, Problem(1)).visits()
    assert weights @ policy(observations) == pytest.approx(np.exp(-8.5) - np.exp(-9), 1e-4)

    # On a coarse grid, the first cells take this function for 0.
    observations, weights = true_values(uneven, Problem(1), resolution=16).visits(policy)
    assert weights @ policy(observations) == pytest.approx(np.exp(-8.5) - np.exp(-9), 1e-4)


def test_a_policy_that_has_changed_is_refused():
    theta = THETA.copy()
    truth = true_values(logistic(theta), Problem(3))
    theta[0] += 0.1
    with pytest.raises(ValueError, match="has changed"):
        truth.visits()


def test_too_many_visits_are_refused(monkeypatch):
    monkeypatch.setattr("osud_env.scoring._visits._MAX_VISITS", 5000)
    with pytest.raises(ValueError, match="over 5,000 observations"):
        true_values(uneven, Problem()).visits()
