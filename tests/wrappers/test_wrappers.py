import gymnasium as gym
import numpy as np
import pytest
from cases import IDS, VARIANTS, assert_mean, episode_totals, variant
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, VectorWrapper

from osud_env import OSUDEnv, OSUDVectorEnv, Problem, wrappers
from osud_env.baselines import clairvoyant_value
from osud_env.scoring import score
from osud_env.wrappers import View, vector, wrap

NAMES = vector.__all__


def wavy(observations):
    """A threshold action that depends on every column."""
    return 0.3 * np.sin(3 * observations.sum(axis=1, keepdims=True))


def pairs(ids):
    """Each wrapper with each of the ids that it takes."""
    left_out = {"RecordClairvoyant": ["Repair"], "RankOnly": ["Max", "NonIID", "Repair", "Unknown"]}
    return [(a, b) for a in NAMES for b in ids if b.split("-")[1] not in left_out.get(a, [])]


@pytest.mark.filterwarnings(
    "ignore:.*different from the unwrapped version", "error::RuntimeWarning"
)
@pytest.mark.parametrize(("name", "env_id"), pairs(["OSUD-v0", "OSUD-Max-v0", "OSUD-Wear-v0"]))
def test_the_checker_passes_and_the_spec_rebuilds_the_wrapper(name, env_id):
    env = getattr(wrappers, name)(gym.make(env_id))
    check_env(env, skip_render_check=True)
    assert type(gym.make(type(env.spec).from_json(env.spec.to_json()))) is type(env)


@pytest.mark.parametrize(("name", "env_id"), pairs(IDS))
def test_scalar_and_vector_agree(name, env_id):
    env, envs = (
        getattr(wrappers, name)(gym.make(env_id)),
        getattr(vector, name)(gym.make_vec(env_id, 1)),
    )
    assert env.reset(seed=4)[0] == pytest.approx(envs.reset(seed=4)[0][0], abs=1e-6)
    env.action_space.seed(0)
    terminated = False
    while not terminated:
        action = env.action_space.sample()
        (observation, reward, terminated, _, info), batch = (
            env.step(action),
            envs.step(np.array([action])),
        )
        assert observation in env.observation_space
        assert [*observation, reward] == pytest.approx([*batch[0][0], batch[1][0]], abs=1e-6)
        assert info == pytest.approx({key: batch[4][key][0] for key in info})


@pytest.mark.parametrize("kind", ["features", "quantile", "value"])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_views_and_scaled_rewards_are_free_of_the_unit(kind, scale):
    def steps(dist):
        envs = vector.ScaledReward(wrap(OSUDVectorEnv(50, dist=dist, objective="max"), kind))
        envs.reset(seed=0)
        return np.array([np.column_stack(envs.step(np.ones(50))[:2]) for _ in range(3)])

    assert steps(f"gamma:a=2,scale={scale}") == pytest.approx(steps("gamma:a=2"), abs=1e-4)


def test_the_quantile_view_tells_decimal_bests_apart():
    model = Problem(objective="max", dist=[0.1, 0.3, 0.7]).model
    seen = View("quantile").observe(
        model, np.float32([[0, 1, 1, best] for best in (0.1, 0.3, 0.7)])
    )
    assert (np.diff(seen[:, -1]) > 0).all()


def test_the_quantile_view_hides_the_distribution():
    first, second = (
        wrap(OSUDEnv(dist=dist), "quantile").reset(seed=0)[0] for dist in ("expon", [1, 9])
    )
    assert first.tolist() == second.tolist()


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("inner", [vector.ExpectedReward, VectorWrapper])  # skips; does not
def test_a_held_threshold_earns_its_exact_score(name, inner):
    problem, view = variant(name), View("threshold", hold=3)
    totals = episode_totals(wrap(inner(OSUDVectorEnv(10_000, problem)), view), wavy)
    assert_mean(totals, score(wavy, problem, view=view).value)


@pytest.mark.parametrize("name", ["max", "wear", "repair"])
def test_a_scalar_held_threshold_earns_its_exact_score(name):
    env, totals = wrappers.ThresholdAction(OSUDEnv(variant(name)), hold=3), np.zeros(1500)
    for episode in range(len(totals)):
        observation, terminated = env.reset(seed=episode)[0], False
        while not terminated:
            observation, reward, terminated, _, _ = env.step(wavy(observation[None])[0])
            totals[episode] += reward
    assert_mean(totals, score(wavy, variant(name), view=env).value)


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_a_held_threshold_by_hand_in_each_mode(mode):
    core = OSUDVectorEnv(2, p_by_step=[0, 1, 0, 0, 0], zeta=0.5, dist=[4], autoreset_mode=mode)
    envs = vector.ThresholdAction(core, hold=3, span=20)
    start = envs.reset(seed=0)[0]
    observations, rewards, ended, _, info = envs.step([1.0, -1.0])  # accept all; accept none
    assert (rewards.tolist(), ended.tolist()) == ([6, 0], [True, False])
    assert info.get("final_info", info)["disrupted"].tolist() == [True, False]
    assert observations[1, 0] == pytest.approx(2 * 2 / 5 - 1)
    if mode is AutoresetMode.SAME_STEP:
        assert observations[0].tolist() == start[0].tolist()
        assert info["final_obs"].shape == observations.shape
    if mode is AutoresetMode.DISABLED:
        envs.reset(options={"reset_mask": ended})
    rewards = envs.step([1.0, 1.0])[1]
    assert rewards.tolist() == [0 if mode is AutoresetMode.NEXT_STEP else 6, 8]


@pytest.mark.parametrize("name", [it for it in VARIANTS if not variant(it).model.no_clairvoyant])
def test_the_realised_clairvoyant_averages_to_opt(name):
    envs = vector.RecordClairvoyant(OSUDVectorEnv(20_000, variant(name)))
    observations, _ = envs.reset(seed=0)
    payoffs = np.full(envs.num_envs, np.nan)
    while np.isnan(payoffs).any():
        observations, _, ended, _, info = envs.step(observations[:, 1] < 0.4)
        payoffs = np.where(ended & np.isnan(payoffs), info.get("clairvoyant", 0), payoffs)
    assert_mean(payoffs, clairvoyant_value(variant(name)))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: wrappers.QuantileOnly(wrappers.ValueOnly(OSUDEnv())), "base observation"),
        (
            lambda: wrappers.ExpectedReward(wrappers.ThresholdAction(OSUDEnv())),
            "inside ThresholdAction",
        ),
        (lambda: wrappers.ExpectedReward(wrappers.ScaledReward(OSUDEnv())), "would undo"),
        (lambda: wrappers.QuantileOnly(gym.make("CartPole-v1")), "needs an OSUDEnv"),
        (lambda: wrappers.RecordClairvoyant(OSUDEnv(Problem(p_by_step=[0.5]))), "no formula"),
        (lambda: wrappers.ThresholdAction(OSUDEnv()).step([np.nan]), "NaN"),
        (lambda: View("features", hold=2), "threshold view"),
    ],
)
def test_misuse_is_refused(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_an_autoreset_inside_plays_no_step():
    def inner():
        return gym.wrappers.Autoreset(OSUDEnv(n=2, p=0, dist=[1]))

    def six_steps(env, action):
        env.reset(seed=0)
        return [env.step(action) for _ in range(6)]

    assert [step[1] for step in six_steps(wrappers.ExpectedReward(inner()), 1)] == [1, 1, 0] * 2
    steps = six_steps(wrappers.RecordClairvoyant(inner()), 1)
    assert [step[4].get("clairvoyant") for step in steps] == [None, 2, None] * 2
    steps = six_steps(wrappers.ThresholdAction(inner(), hold=2), [1.0])
    assert [step[1] for step in steps] == [2, 0] * 3


def test_expected_rewards_are_for_the_action_that_was_played():
    fields = {"n": 3, "p": 0.5, "dist": [4]}
    env = gym.wrappers.TransformAction(OSUDEnv(**fields), lambda action: 1 - action, None)
    envs = gym.wrappers.vector.TransformAction(OSUDVectorEnv(2, **fields), lambda a: 1 - a)
    env, envs = wrappers.ExpectedReward(env), vector.ExpectedReward(envs)
    env.reset(), envs.reset()
    assert [env.step(1)[1], env.step(0)[1]] == envs.step(np.array([1, 0]))[1].tolist() == [0, 2]


class Taxed(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward - 1, *rest


@pytest.mark.parametrize(
    ("outer", "inner", "cause"),
    [
        (wrappers.ExpectedReward, Taxed, "would undo"),
        (wrappers.ExpectedReward, gym.wrappers.MaxAndSkipObservation, "see every arrival"),
        (wrappers.RecordClairvoyant, gym.wrappers.MaxAndSkipObservation, "see every arrival"),
    ],
)
def test_an_inner_wrapper_that_would_falsify_ours_is_refused(outer, inner, cause):
    env = outer(inner(OSUDEnv()))
    env.reset()
    with pytest.raises(ValueError, match=cause):
        env.step(0)


HELD_OVER_REPAIRS = {
    "n": 30,
    "p": 0.5,
    "downtime": 1,
    "view": View("threshold", hold=10, span=20),
}
ALL = np.ones((1, 1), np.float32)


def test_a_held_threshold_counts_every_disruption():
    env, totals = gym.make("OSUD-v0", **HELD_OVER_REPAIRS), np.zeros(1000)
    for episode in range(len(totals)):
        totals[episode], ended = env.reset(seed=episode)[1]["disruptions"], False
        while not ended:
            _, _, ended, _, info = env.step(ALL[0])
            totals[episode] += info["disruptions"]
            assert info["disrupted"] == (info["disruptions"] > 0)
    assert_mean(totals, 10.111)


@pytest.mark.parametrize("hold", [1, 10])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_so_does_the_vector_one(mode, hold):
    options = HELD_OVER_REPAIRS | {"view": View("threshold", hold, 20), "autoreset_mode": mode}
    envs, is_first = gym.make_vec("OSUD-v0", 4000, **options), np.ones(4000, bool)
    totals = envs.reset(seed=0)[1]["disruptions"]
    while is_first.any():
        _, _, ended, _, info = envs.step(ALL.repeat(4000, axis=0))
        counts = info["disruptions"] + info.get("final_info", {}).get("disruptions", 0)
        totals, is_first = totals + is_first * counts, is_first & ~ended
    assert_mean(totals, 10.111)


@pytest.mark.parametrize(
    ("name", "key"), [("RecordRegret", "of_optimal"), ("RecordClairvoyant", "clairvoyant")]
)
def test_every_step_can_have_the_same_keys(name, key):
    def infos(**options):
        env = getattr(wrappers, name)(gym.make("OSUD-v0", n=3), **options)
        env = gym.make(type(env.spec).from_json(env.spec.to_json()))
        return [env.reset(seed=0)[1], *(env.step(0)[4] for _ in range(3))]

    usual, filled = infos(), infos(every_step=True)
    assert [key in info for info in usual] == [False, False, False, True]
    assert [sorted(info) for info in filled] == [sorted(usual[-1])] * 4
    assert np.isnan([info[key] for info in filled[:-1]]).all()
    assert filled[-1] == usual[-1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("view", ["features", "quantile", "value", "blind", "threshold"])
@pytest.mark.parametrize("env_id", IDS)
def test_the_unused_rows_of_final_obs_are_finite(env_id, view):
    envs = gym.make_vec(env_id, 500, view=view, autoreset_mode="SameStep")
    envs.reset(seed=0)
    info = {}
    while "final_obs" not in info:
        info = envs.step(np.ones(envs.action_space.shape, envs.action_space.dtype))[4]
    assert info["final_obs"].shape == envs.observation_space.shape
    assert np.isfinite(info["final_obs"]).all()
    assert 0 < info["_final_obs"].sum() < 500
