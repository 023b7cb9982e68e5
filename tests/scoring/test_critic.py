"""A critic's error, for functions. `tests/agents/test_critics.py` has SB3's models."""

import math

import gymnasium as gym
import numpy as np
import pytest
from cases import TIES, UNKNOWN, VARIANTS, assert_mean, first_episodes, uneven, variant

from osud_env import Problem, wrappers
from osud_env.baselines import make_policy
from osud_env.scoring import score_critic, true_values

SHORT = Problem(3, 0.5, dist="uniform")
ACCEPT_ALL = make_policy("accept-all", SHORT)
TRUTH = true_values(ACCEPT_ALL, SHORT)


def zero(seen):
    return np.zeros(len(seen))


@pytest.mark.parametrize("dist", ["zipf:a=2.5", "fisk:c=1.5"])
def test_the_largest_of_two_values_from_a_heavy_tail(dist):
    problem = Problem(2, 0, dist=dist, objective="max")
    policy = make_policy("accept-all", problem)
    start = true_values(policy, problem).start
    expected = (start + (start - problem.dist.mean)) / 2  # the first step earns the mean
    assert score_critic(zero, policy, problem).mean_value == pytest.approx(expected, 1e-3)


def test_a_case_worked_by_hand():
    # The steps are reached 1, 1/2 and 1/4 of the time, and V = x/2 + 3/16, 1/8 and 0 there.
    visits, rest = np.array([4, 2, 1]) / 7, np.array([3 / 16, 1 / 8, 0])
    found = score_critic(zero, ACCEPT_ALL, SHORT)
    assert found.mean_value == pytest.approx(visits @ (1 / 4 + rest))
    assert (found.bias, found.mae) == pytest.approx((-found.mean_value, found.mean_value))
    assert found.rmse**2 == pytest.approx(visits @ (1 / 12 + rest / 2 + rest**2))
    assert (found.action_biases, found.gamma, found.reward_unit) == (None, 1, 1)


def test_each_visit_counts_once_whatever_the_discount():
    truth = true_values(ACCEPT_ALL, SHORT, 0.1)
    found = score_critic(
        lambda seen: truth.q(seen) + [0, 7] * (seen[:, 2:] < 0.5), ACCEPT_ALL, SHORT, 0.1
    )
    assert found.action_biases == pytest.approx((0, 1), abs=1e-9)
    assert (found.bias, found.rmse) == pytest.approx((0.5, math.sqrt(3.5)))


@pytest.mark.parametrize("dist", ["gamma:a=2", TIES])
@pytest.mark.parametrize("name", VARIANTS)
def test_the_errors_are_those_of_real_episodes(name, dist):
    def stepped(seen):
        return np.floor(np.minimum(seen[:, 0], 6)) + 4 * seen[:, 2] - seen[:, 3:].sum(axis=1) / 2

    problem, options = variant(name, dist), {"gamma": 0.9, "resolution": 16}
    found = score_critic(stepped, uneven, problem, **options)
    seen, _, _, played = first_episodes(problem, uneven, 0.9)
    errors = np.zeros(played.shape)
    errors[played] = stepped(seen[played]) - true_values(uneven, problem, **options).v(seen[played])
    for amounts, mean in [
        (errors, found.bias),
        (abs(errors), found.mae),
        (errors**2, found.rmse**2),
    ]:
        assert_mean(((amounts - mean) * played).sum(axis=0), 0)


@pytest.mark.parametrize(
    ("dist", "mean_square"),
    [
        ("pareto:b=2.1", 21),
        ("pareto:b=2", math.inf),
        ("pareto:b=1.1", math.inf),
        # SciPy resolves this tail only down to 1e-13.
        ("fisk:c=2.2", 2 * math.pi / 2.2 / math.sin(2 * math.pi / 2.2)),
        ("fisk:c=2", math.inf),
    ],
)
def test_a_heavy_tail_is_followed_to_its_end(dist, mean_square):
    problem = Problem(1, 0, dist=dist)
    policy = make_policy("accept-all", problem)
    found = score_critic(zero, policy, problem)
    assert (found.mae, found.rmse**2) == pytest.approx((problem.dist.mean, mean_square), rel=2e-4)
    rounded = score_critic(lambda seen: seen[:, 0] / 3 * 3 + 1, policy, problem)
    assert (rounded.bias, rounded.rmse) == pytest.approx((1, 1), rel=1e-4)


@pytest.mark.parametrize("dist", ["expon", np.random.default_rng(0).gamma(2, size=1000)], ids=type)
def test_the_true_values_are_a_perfect_critic_of_the_largest_value(dist):
    problem = Problem(2, 0.3, dist=dist, objective="max")
    policy = make_policy("best-single", problem)
    assert score_critic(true_values(policy, problem).q, policy, problem).rmse == 0


def test_a_view_gives_the_critic_its_observations_and_its_unit():
    env = wrappers.ScaledReward(wrappers.ExpectedReward(gym.make("OSUD-v0", problem=SHORT)), 4)
    env = gym.wrappers.TransformReward(env, lambda reward: 10 * reward)
    env = gym.wrappers.TransformObservation(env, lambda seen: 2 * seen, None)
    found = score_critic(lambda seen: 2.5 * TRUTH.v(seen / 2), ACCEPT_ALL, SHORT, view=env)
    assert (found.reward_unit, found.rmse) == pytest.approx((0.4, 0), abs=1e-6)
    given = score_critic(lambda seen: TRUTH.v(seen / 2), ACCEPT_ALL, SHORT, view=env, reward_unit=2)
    assert given.bias == pytest.approx(given.mean_value)


@pytest.mark.filterwarnings("ignore:.*may change the rewards")
@pytest.mark.parametrize(
    "change", [np.sign, lambda r: r - 0.01, lambda r: min(r, 0.9), lambda r: -r, lambda r: 0.0]
)
def test_rewards_with_no_unit_are_refused(change):
    env = gym.wrappers.TransformReward(gym.make("OSUD-v0", problem=SHORT), change)
    with pytest.raises(ValueError, match="other than by a constant factor"):
        score_critic(zero, ACCEPT_ALL, SHORT, view=env)


@pytest.mark.filterwarnings("ignore:.*may change the rewards")
def test_a_clip_that_only_a_rare_loss_meets_is_found():
    problem = Problem(5, 1e-5, penalty=1e4)
    env = gym.wrappers.TransformReward(gym.make("OSUD-v0", problem=problem), lambda r: max(r, -1))
    with pytest.raises(ValueError, match="other than by a constant factor"):
        score_critic(zero, uneven, problem, view=env)


def test_a_critic_of_thresholds_values_a_state_before_its_arrival():
    def critic(seen):
        return np.full(len(seen), 0.25)

    found = score_critic(critic, ACCEPT_ALL, SHORT, view=wrappers.View("threshold"))
    assert found.rmse**2 == pytest.approx((4 * (3 / 16) ** 2 + 2 * (1 / 8) ** 2) / 7)
    with pytest.raises(ValueError, match="blocks of 2 arrivals"):
        score_critic(critic, ACCEPT_ALL, SHORT, view=wrappers.View("threshold", hold=2))


@pytest.mark.parametrize(
    ("critic", "reason"),
    [
        (lambda seen: seen, r"float32 of shape \(3, 3\)"),
        (lambda seen: seen[:, 0] > 1, "returned bool"),
        (lambda seen: None, "returned None"),
        (lambda seen: np.where(seen[:, 0] > 0.99, np.nan, 0), r"returned \[nan\]"),
        (lambda seen: np.random.default_rng().random(len(seen)), "more than the observation"),
        (ACCEPT_ALL, "is not a critic"),
        ("dp", "is not a critic"),
    ],
)
def test_what_is_no_critic_is_refused(critic, reason):
    with pytest.raises(ValueError, match=reason):
        score_critic(critic, ACCEPT_ALL, SHORT)


def test_missing_and_invalid_arguments_are_named():
    for arguments, options, reason in [
        ((zero, SHORT), {}, "Name the problem"),
        ((zero,), {"problem": SHORT}, "Give the policy"),
        ((zero, make_policy("dp", SHORT, gamma=0.5), SHORT), {}, "has a discount of 0.5"),
        ((zero, ACCEPT_ALL, SHORT, 2), {}, "gamma must be"),
        ((zero, ACCEPT_ALL, SHORT), {"reward_unit": 0}, "reward_unit must be"),
        ((zero, uneven, UNKNOWN["unknown-scale"]), {}, "need a known scale"),
    ]:
        with pytest.raises(ValueError, match=reason):
            score_critic(*arguments, **options)


@pytest.mark.parametrize(
    ("critic", "unit", "cause"),
    [
        (lambda seen: 1e155 * np.float64(1 + seen[:, 1]), 1, "has diverged"),
        (lambda seen: seen[:, 0], 1e300, "reward_unit=1e\\+300 is wrong"),
        (lambda seen: 1e30 * seen[:, 1], 1e300, "off by inf"),
        (lambda seen: np.sin(1e9 * np.float64(seen[:, 1])), 1e9, "so rough"),
    ],
)
def test_a_critic_that_blows_up_is_refused(critic, unit, cause):
    with pytest.raises(ValueError, match=cause):
        score_critic(critic, lambda seen: seen[:, 1] < 0.2, Problem(), reward_unit=unit)


@pytest.mark.parametrize("problem", [Problem(3000, objective="max"), Problem(500_001)], ids=str)
def test_too_many_states_are_refused_before_any_work(problem):
    with pytest.raises(ValueError, match="at most 500,000 states"):
        score_critic(pytest.fail, pytest.fail, problem)


def test_a_long_wait_shows_its_progress(monkeypatch, capsys):
    given = lambda seen: seen[:, 0], lambda seen: seen[:, 1] < 0.2, Problem()
    score_critic(*given)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("osud_env.scoring._critic.QUIET_SECONDS", -1)
    score_critic(*given)
    assert "Scoring the critic: 50%" in capsys.readouterr().err
