"""What other libraries pass to an environment, set on it, and expect back."""

import copy
import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from cases import IDS, VARIANTS, variant
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from scipy import stats

from osud_env import OSUDEnv, OSUDVectorEnv, Problem, wrappers


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("others", [{}, {"problem": Problem()}])
def test_an_unknown_argument_is_both_kinds_of_error_in_pythons_words(make, others):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make("OSUD-v0", frameskip=1, **others)
    with pytest.raises(ValueError, match="Did you mean 'zeta'"):
        make("OSUD-v0", zetta=1, **others)


def test_a_dict_stands_for_the_problem():
    config = {"n": 30, "render_mode": "ansi"}
    env = OSUDEnv(config)
    assert (env.problem, env.render_mode, len(config)) == (Problem(n=30), "ansi", 2)
    assert OSUDEnv({}).problem == Problem()
    assert OSUDVectorEnv(2, {"n": 30}).problem == Problem(n=30)


@pytest.mark.parametrize("env_id", IDS)
def test_reset_and_step_give_the_same_info_keys(env_id):
    for env, action in ((gym.make(env_id), 0), (gym.make_vec(env_id, 2), [0, 0])):
        np.testing.assert_equal(env.reset(seed=0)[1], env.step(action)[4])


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    "arguments",
    [
        *({"problem": variant(name)} for name in VARIANTS),
        {"dist": np.array([1.0, 1, 4]), "n": np.int64(5), "p": np.float32(0.25)},
        {"dist": stats.gamma(2)},
        {"dist": stats.Uniform(a=1, b=3)},
        {"dist": {np.int64(10): 0.75, np.int64(50): 0.25}},
        {"dists": (stats.expon(), [1, 2]), "p": 0.5},
        {"p_by_step": np.array([0, 1.0])},
        {"dist": "file:values.csv"},
        {"dist": {"file": "values.csv"}},
    ],
)
def test_the_spec_is_json_that_rebuilds_the_problem(make, arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (file := tmp_path / "values.csv").write_text("5\n1\n1\n")
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP} if make is gym.make_vec else {}
    env = make("OSUD-v0", **arguments, **mode)
    text = env.spec.to_json()
    file.unlink()
    again = make(EnvSpec.from_json(text))
    assert (again.unwrapped.problem, again.metadata) == (env.unwrapped.problem, env.metadata)


def test_a_wrappers_numpy_arguments_are_json_too():
    env = wrappers.ThresholdAction(gym.make("OSUD-v0"), hold=np.int64(5), span=np.float32(2))
    specs = json.loads(wrappers.ScaledReward(env, np.float32(2)).spec.to_json())
    assert [spec["kwargs"] for spec in specs["additional_wrappers"]] == [
        {"hold": 5, "span": 2},
        {"scale": 2},
    ]


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("view", ["raw", "features", "threshold"])
def test_another_problem_is_played_from_the_next_reset(name, view):
    def wrapped(problem):
        env = gym.make("OSUD-v0", problem=problem, render_mode="ansi")
        env = env if problem.model.no_clairvoyant else wrappers.RecordClairvoyant(env)
        return wrappers.wrap(wrappers.ExpectedReward(env), view)

    def play(env):
        action, steps = np.ones(env.action_space.shape, env.action_space.dtype), []
        while not (steps and steps[-1][2]):
            steps.append([*env.step(action), env.render()])
        return steps

    first, second = variant(name), dataclasses.replace(variant(name, [3, 30]), zeta=1)
    env, old, new = wrapped(first), wrapped(first), wrapped(second)
    env.reset(seed=0), old.reset(seed=0)
    env.set_wrapper_attr("problem", second)
    np.testing.assert_equal(play(env), play(old))
    np.testing.assert_equal(env.reset(seed=1), new.reset(seed=1))
    np.testing.assert_equal(play(env), play(new))
    assert gym.make(env.unwrapped.spec).unwrapped.problem == second


def test_a_setting_without_effect_is_refused():
    env = gym.make("OSUD-v0")
    with pytest.raises(ValueError, match=r"dataclasses.replace\(problem, p="):
        env.set_wrapper_attr("p", 1.0)
    for base in (env.unwrapped, OSUDVectorEnv()):
        with pytest.raises(ValueError, match="frozen"):
            base.p = 1.0
    with pytest.raises(ValueError, match="hold is fixed"):
        wrappers.ThresholdAction(env).set_wrapper_attr("hold", 5)
    own = type("Own", (OSUDEnv,), {"__module__": __name__})()
    own.p = 7
    assert (own.p, hasattr(own, "n")) == (7, False)
    with pytest.raises(ValueError, match="cannot change to 'wear'"):
        env.set_wrapper_attr("problem", variant("wear"))
    with pytest.raises(ValueError, match="one batch"):
        OSUDVectorEnv(2).problem = Problem(n=3)


def test_a_render_mode_can_be_set_later():
    env = OSUDEnv()
    env.render_mode = "ansi"
    with pytest.raises(ValueError, match="call reset"):
        env.render()
    env.reset()
    assert "Step 1 of 50" in env.render()


def test_a_list_of_seeds_is_taken_as_gymnasium_takes_it():
    def start(envs, seed):
        return np.column_stack([envs.reset(seed=seed)[0], envs.step([0, 0])[0]])

    envs = OSUDVectorEnv(2)
    first, second, other = (start(e, [1, None]) for e in (envs, envs, OSUDVectorEnv(2)))
    assert first[0].tolist() == second[0].tolist() == other[0].tolist()
    assert len({first[1, 0], second[1, 0], other[1, 0]}) == 3
    np.testing.assert_equal(start(envs, [1, 2]), start(envs, np.array([1, 2])))
    twin = copy.deepcopy(envs)
    np.testing.assert_equal(start(envs, [None, None]), start(twin, None))
    with pytest.raises(ValueError, match="num_envs=2 entries, not 3"):
        envs.reset(seed=[1, 2, 3])


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("limit", [1, 3, 4])
def test_max_episode_steps_truncates_as_a_time_limit_does(mode, limit):
    fields = {"n": 4, "p_by_accepts": [0, 0, 1], "dist": [4], "max_episode_steps": limit}
    ours = gym.make_vec("OSUD-v0", 3, autoreset_mode=mode, **fields)
    theirs = gym.make_vec("OSUD-v0", 3, "sync", {"autoreset_mode": mode}, **fields)
    ours.reset(seed=0), theirs.reset(seed=0)
    certain = [0, 2, 3]
    for actions in np.random.default_rng(0).integers(0, 2, (40, 3)):
        (seen, *rest, info), (wanted, *their_rest, their_info) = (
            envs.step(actions) for envs in (ours, theirs)
        )
        np.testing.assert_equal([seen[:, certain], *rest], [wanted[:, certain], *their_rest])
        over = rest[1] | rest[2]
        for index in np.flatnonzero(over) if mode is AutoresetMode.SAME_STEP else ():
            final, their_final = (each["final_obs"][index] for each in (info, their_info))
            np.testing.assert_equal(final[certain], their_final[certain])
        for envs in (ours, theirs) if mode is AutoresetMode.DISABLED and over.any() else ():
            envs.reset(options={"reset_mask": over})


def test_a_held_threshold_stops_at_the_limit():
    envs = gym.make_vec("OSUD-v0", 4000, p=0, dist=[1], max_episode_steps=7)
    envs = wrappers.vector.ThresholdAction(envs, hold=20, span=1)
    envs.reset(seed=0)
    _, rewards, ended, cut, _ = envs.step(np.full(4000, -1.0))
    assert (ended.any(), cut.all()) == (False, True)
    assert rewards.mean() == pytest.approx(7 / np.e, abs=4 * rewards.std() / np.sqrt(4000))
