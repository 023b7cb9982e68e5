"""The environments under a believed problem."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from cases import TIES, UNKNOWN, VARIANTS, WRONG_BELIEFS, assert_mean, misjudged, variant
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from scipy import stats

from osud_env import Problem, wrappers
from osud_env.baselines import make_policy
from osud_env.scoring import score


def first_observations(copies=20_000, **arguments):
    return gym.make_vec("OSUD-v0", copies, **arguments).reset(seed=0)[0]


def played(env, steps=200, action=lambda step: step % 3 == 0):
    """Each step's observation and reward, over several episodes."""
    rows = [[*env.reset(seed=0)[0], 0.0]]
    for step in range(steps):
        seen, reward, ended, _, _ = env.step(action(step))
        rows.append([*seen, reward])
        if ended:
            rows.append([*env.reset()[0], 0.0])
    return np.array(rows)


def test_a_quantile_is_the_believed_chance_of_a_larger_value():
    seen = first_observations(dist="gamma:a=2", believed={"dist": "lognorm:s=0.7"})
    np.testing.assert_allclose(seen[:, 1], stats.lognorm(0.7).sf(seen[:, 0]), rtol=2e-6)


def test_ties_and_values_that_are_not_believed_in_worked_by_hand():
    true = "discrete:0=0.1,1=0.3,2=0.2,3.3=0.3,20=0.1"
    value, own, _ = first_observations(dist=true).T
    shown = first_observations(dist=true, believed={"dist": TIES})[:, 1]
    expected = {
        20: 0 * own,  # above all believed values
        3.3: 0.25 + 0.5 * (own - 0.1) / 0.3,
        2: 0 * own + 0.75,  # between two
        1: 0.75 + 0.25 * (own - 0.6) / 0.3,
        0: 0 * own + 1,
    }
    for atom, quantiles in expected.items():
        rows = value == np.float32(atom)
        assert rows.any()
        np.testing.assert_allclose(shown[rows], quantiles[rows], atol=1e-6)
    assert shown.min() > 0


def test_each_step_has_its_own_true_and_believed_distribution():
    arguments = {"dists": ["expon", "uniform", "expon"], "p": 0}
    believed = {"dists": ["expon:scale=2", "expon:scale=2", "expon"]}
    envs = gym.make_vec("OSUD-v0", 50, **arguments, believed=believed)
    seen = envs.reset(seed=0)[0]
    for scale in (2, 2, 1):
        np.testing.assert_allclose(seen[:, 1], np.exp(-seen[:, 0] / scale), rtol=1e-5)
        seen = envs.step(np.zeros(50, int))[0]
    assert (seen == [0, 1, 0]).all()


@pytest.mark.parametrize("kind", WRONG_BELIEFS)
@pytest.mark.parametrize("name", VARIANTS)
def test_only_the_quantile_changes_and_both_environments_agree_on_it(name, kind):
    true, believed = misjudged(name, kind)
    plain, wrong = (played(gym.make("OSUD-v0", problem=true, believed=b)) for b in (None, believed))
    np.testing.assert_array_equal(np.delete(plain, 1, axis=1), np.delete(wrong, 1, axis=1))
    assert (plain[:, 1] != wrong[:, 1]).any()
    assert (wrong[wrong[:, 2] == 0, 1] == 1).all()

    envs = gym.make_vec("OSUD-v0", 1, problem=true, believed=believed)
    env = gym.make("OSUD-v0", problem=true, believed=believed)
    for seed in range(10):
        np.testing.assert_allclose(envs.reset(seed=seed)[0][0], env.reset(seed=seed)[0], rtol=1e-6)


@pytest.mark.parametrize("view", ["raw", "features", wrappers.View("threshold", hold=3)])
@pytest.mark.parametrize("name", VARIANTS)
def test_to_believe_the_true_problem_changes_nothing(name, view):
    problem, episodes = variant(name, TIES), []
    for believed in (None, problem, {}):
        envs = gym.make_vec("OSUD-v0", 8, problem=problem, believed=believed, view=view)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        episodes.append([np.column_stack(envs.step(envs.action_space.sample())[:3]) for _ in "123"])
    np.testing.assert_array_equal(episodes[1:], [episodes[0]] * 2)


@pytest.mark.parametrize("view", ["features", "quantile", "value", "blind", "threshold"])
def test_a_view_gives_nothing_of_the_true_problem_away(view):
    """The same value looks the same, whatever the true risk and the other true values are."""
    believed, seen = Problem(10, 0.2, dist="expon"), []
    for true in (Problem(10, 0.2, dist="discrete:2=1"), Problem(10, 0.9, dist={2: 999, 500: 1})):
        env = gym.make("OSUD-v0", problem=true, believed=believed, view=view, scaled_reward=True)
        seen.append([*env.reset(seed=0)[0], env.get_wrapper_attr("scale")])
    assert seen[0] == seen[1]


@pytest.mark.parametrize("hold", [1, 4])
def test_a_threshold_action_is_a_top_share_of_the_believed_values(hold):
    """Action 0 takes the top fifth, whose end is the quantile of the value 2."""
    believed = {"dist": "discrete:1=0.8,3=0.2", "p": 0.5}
    arguments = {"n": 10, "p": 0, "dist": "discrete:0.5=0.5,2=0.5", "believed": believed}
    view = wrappers.View("threshold", hold)
    envs = gym.make_vec("OSUD-v0", 2000, **arguments, view=view)
    envs.reset(seed=0)
    assert_mean(envs.step(np.zeros((2000, 1)))[1], hold)

    env = gym.make("OSUD-v0", **arguments, view=view)
    rewards = played(env, action=lambda _: [0.0])[:, -1]
    assert rewards.any()
    assert not (rewards % 2).any()
    found = score(lambda seen: 0 * seen[:, 0], env.unwrapped.problem, view=env)
    assert found.value == pytest.approx(10)


def test_regrets_are_those_of_the_true_problem():
    true, believed = misjudged("sum", "both continuous")
    policy, shares = make_policy("non-adaptive", believed), []
    env = wrappers.RecordRegret(gym.make("OSUD-v0", problem=true, believed=believed))
    for seed in range(300):
        seen, ended = env.reset(seed=seed)[0], False
        while not ended:
            seen, _, ended, _, info = env.step(policy.predict(seen)[0])
        shares.append(info["of_optimal"])
    assert_mean(shares, score(policy, true, believed=believed).of_optimal)


def test_the_belief_outlasts_a_change_of_the_problem():
    env = gym.make("OSUD-v0", believed=Problem())
    env.set_wrapper_attr("problem", {"dist": "expon:scale=0.1"})
    value, quantile, _ = env.reset(seed=0)[0]
    assert quantile == pytest.approx(np.exp(-value), rel=1e-6)
    with pytest.raises(ValueError, match="horizon"):
        env.set_wrapper_attr("problem", {"n": 20})
    assert env.unwrapped.problem.n == 50
    with pytest.raises(ValueError, match="fixed"):
        env.set_wrapper_attr("believed", Problem(p=0.5))


@pytest.mark.parametrize("believed", [Problem(5, dist=[1.0, 2.5, 4.0]), {"dist": "file:old.csv"}])
def test_copies_and_specs_keep_the_belief(believed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("price\n1\n2.5\n4\n")
    env = gym.make("OSUD-v0", n=5, penalty=1.0, believed=believed)
    env.set_wrapper_attr("problem", {"n": 5, "penalty": 2.0, "p": 0.4})
    (tmp_path / "old.csv").unlink()
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    for other in (again, copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert other.unwrapped.believed == env.unwrapped.believed
        np.testing.assert_array_equal(played(other, 20), played(env, 20))


def test_gymnasiums_own_check_passes():
    check_env(gym.make("OSUD-v0", believed={"dist": TIES}).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("problem", "believed", "reason"),
    [
        (Problem(), Problem(n=20), "horizon of n = 20, and the true one of n = 50"),
        (Problem(), {"p_by_accepts": [0.1, 0.2]}, "other columns"),
        (Problem(p_prior=2), Problem(objective="max"), "other columns"),
        (UNKNOWN["unknown-scale"], {"dist": "expon"}, "known scale"),
        (Problem(), {"scale_prior": 2}, "known scale"),
        (Problem(), "expon", "must be a Problem"),
        (Problem(), {"dsit": "expon"}, "dist"),
    ],
)
def test_a_belief_that_does_not_fit_is_refused(make, problem, believed, reason):
    with pytest.raises(ValueError, match=reason):
        make("OSUD-v0", problem=problem, believed=believed)
