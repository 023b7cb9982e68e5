import numpy as np
import pytest
from cases import TIES, VARIANTS, assert_covers, variant
from scipy import integrate, special

from osud_env import Problem
from osud_env.baselines import make_policy, policy_names
from osud_env.scoring import compare, diagnose, score


def stationary_value(share, collected, n=50, p=0.1):
    return (1 - p) * collected * (1 - (1 - p * share) ** n) / (p * share)


def top(q):
    """G(q) of the exponential."""
    return q * (1 - np.log(q))


@pytest.mark.parametrize("dist", ["gamma:a=2", TIES])
@pytest.mark.parametrize("name", VARIANTS)
def test_every_baseline_earns_its_exact_value_in_the_env(name, dist):
    problem = variant(name, dist)
    for policy in (make_policy(policy, problem) for policy in policy_names(problem)):
        exact = score(policy, problem)
        assert_covers(
            score(policy, problem, method="simulate", episodes=200_000, seed=0), exact.value
        )
        searched = score(lambda seen, policy=policy: policy(seen), problem).value
        assert searched == pytest.approx(exact.value, rel=1e-4 if name == "max" else 1e-6)


def test_a_policy_that_is_no_threshold():
    def islands(seen):
        return (
            (seen[:, 1] < 1e-7) | (abs(seen[:, 1] - 0.1) < 0.05) | (abs(seen[:, 1] - 0.7) < 0.001)
        )

    collected = top(1e-7) + top(0.15) - top(0.05) + top(0.701) - top(0.699)
    assert score(islands, Problem()).value == pytest.approx(
        stationary_value(0.1020001, collected), rel=1e-6
    )


def test_a_finer_resolution_finds_a_narrow_island():
    def island(seen):
        return abs(seen[:, 1] - 0.50041) < 1e-4

    assert score(island, Problem()).value == 0  # the stated blind spot
    expected = stationary_value(2e-4, top(0.50051) - top(0.50031))
    assert score(island, Problem(), resolution=8192).value == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("b", [1.1, 3])
@pytest.mark.parametrize("sharpness", [0.2, 5, 200])
def test_smooth_probabilities_against_quadrature(b, sharpness):
    def accept(log_u):
        return special.expit(-sharpness * (log_u + 2))

    share, collected = (
        integrate.quad(
            lambda s, k=k: accept(s) * np.exp(k * s), -500, 0, points=[-50, -3, -2], limit=500
        )[0]
        for k in (1, 1 - 1 / b)
    )
    found = score(lambda seen: accept(np.log(seen[:, 1])), Problem(dist=f"pareto:b={b}"))
    assert found.value == pytest.approx(stationary_value(share, collected), rel=1e-6)


def test_a_jump_in_the_best_so_far():
    # It accepts all until it holds more than 2, so it keeps the first such value.
    problem, above = Problem(n=10, p=0, objective="max"), np.exp(-2)
    below = integrate.quad(lambda x: (1 - above) ** 10 - (1 - np.exp(-x)) ** 10, 0, 2)[0]
    expected = 3 * (1 - (1 - above) ** 10) + below
    assert score(lambda seen: seen[:, 3] <= 2, problem).value == pytest.approx(expected, rel=1e-4)


def test_a_policy_that_is_ragged_in_the_best_so_far():
    def policy(seen):
        return (seen[:, 0] > seen[:, 3]) & (seen[:, 3] % 2 == 0)

    problem = Problem(n=6, p=0.2, objective="max", dist=np.arange(1, 1001))
    assert_covers(score(policy, problem, method="simulate", seed=0), score(policy, problem).value)


def test_a_baseline_on_another_problem_acts_as_it_was_made():
    policy, other = make_policy("dp", Problem()), Problem(dist="gamma:a=3")
    found = score(policy, other)
    assert found.of_optimal < 0.99
    assert_covers(score(policy, other, method="simulate", seed=0), found.value)


def test_the_interval_covers_95_percent_with_few_episodes():
    problem = Problem(n=10, p=0.5)
    policy = make_policy("accept-all", problem)
    value = score(policy, problem).value
    found = [
        score(policy, problem, method="simulate", episodes=2000, seed=seed) for seed in range(300)
    ]
    covered = np.mean([each.interval[0] <= value <= each.interval[1] for each in found])
    assert abs(covered - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 300)
    assert found[7] == score(policy, problem, method="simulate", episodes=2000, seed=7)


class OnlyOnce:
    """Accepts the first value of an episode, and remembers that it did."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        used = np.zeros(len(observation), bool) if state is None else state & ~episode_start
        return ~used, np.ones(len(observation), bool)


def test_memory_is_carried_through_each_episode():
    found = score(OnlyOnce(), Problem(n=5), seed=0)
    assert found.method == "simulate"
    assert_covers(found, 0.9)
    with pytest.raises(ValueError, match="has memory"):
        score(OnlyOnce(), Problem(), method="exact")


@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda seen: np.where(seen[:, 1] < 0.01, np.nan, 0), "NaN"),
        (lambda seen: seen[:, 0], r"in \[0, 1\]"),
        (lambda seen: seen[:, :2] > 0, "shape"),
        (lambda seen: 1, "shape"),
        (lambda seen: None, "not an array"),
        ("dp", "make_policy"),
    ],
)
def test_a_faulty_policy_gets_a_message(policy, cause, method):
    with pytest.raises(ValueError, match=cause):
        score(policy, Problem(), method=method)


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: np.random.default_rng().random(len(seen)) < 0.2,
        lambda seen: np.sin(1e7 * seen[:, 1].astype(float) ** 2) ** 2,
    ],
)
def test_an_integral_that_does_not_converge_is_an_error(policy):
    with pytest.raises(ValueError, match="does not converge"):
        score(policy, Problem())


def test_no_argument_is_ignored():
    with pytest.raises(ValueError, match="episodes has no effect"):
        score(make_policy("dp", Problem()), Problem(), episodes=10)
    with pytest.raises(ValueError, match="a baseline's name"):
        compare(Problem(), {"dp": lambda seen: seen[:, 1] < 0.5})


@pytest.mark.parametrize("name", VARIANTS)
def test_step_costs_add_up_to_the_gap(name):
    def policy(seen):
        return np.where(seen[:, 2] == 0.5, seen[:, 1] > 0.5, optimal(seen))

    problem = variant(name)
    optimal = make_policy("dp", problem)
    found = diagnose(policy, problem)
    gap = score(optimal, problem).value - score(policy, problem).value
    assert found.gap == pytest.approx(gap, rel=1e-9)
    assert found.step_costs == pytest.approx(
        gap * (np.arange(8) == 4), abs=2e-4
    )  # its one bad step
    assert np.trapezoid(found.regret[4], found.quantiles) == pytest.approx(gap, rel=0.15)
    assert found.departure[4, 0] == -1
    assert found.thresholds[:4] == pytest.approx(
        found.optimal_thresholds[:4], rel=1e-3, nan_ok=True
    )
