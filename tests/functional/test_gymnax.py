"""gymnax's interface. `make trials` also runs it under gymnax's wrappers and Rejax."""

import copy
import sys
import types

import gymnasium as gym
import numpy as np
import pytest
from cases import IDS, assert_mean, long_but, variant

jax = pytest.importorskip("jax")

import jax.numpy as jnp

from osud_env.functional import OSUDGymnax
from osud_env.scoring import score
from osud_env.wrappers import View

KEY = jax.random.key(0)


def second_totals(env, act, copies=20_000):
    """Each copy's second episode, which the first one's last step has started."""

    def play(key):
        def step(carry, key):
            seen, state, ended = carry
            seen, state, reward, done, _ = env.step(key, state, act(seen), env.default_params)
            return (seen, state, ended + done), reward * (ended == 1)

        keys = jax.random.split(key, 2 * env.problem.n + 1)
        return jax.lax.scan(step, (*env.reset(keys[0], env.default_params), 0), keys[1:])[1].sum()

    return np.float64(jax.jit(jax.vmap(play))(jax.random.split(KEY, copies)))


@pytest.mark.parametrize("env_id", long_but(IDS, "OSUD-v0"))
def test_the_mean_return_is_the_exact_value(env_id):
    def act(seen):
        return seen[..., 1] <= 0.6 - 0.5 * seen[..., 2]

    problem = gym.make(env_id).unwrapped.problem
    assert_mean(second_totals(OSUDGymnax(problem), act), score(act, problem).value)


def test_a_held_threshold_with_expected_and_scaled_rewards():
    problem, view = variant("non-iid+wear+penalty+repair"), View("threshold", hold=3)
    env = OSUDGymnax(problem, view=view, expected_reward=True, scaled_reward=True)
    exact = score(lambda seen: 0.3 * seen[:, 0], problem, view=env.view).value
    assert_mean(second_totals(env, lambda seen: 0.3 * seen[:1]) * problem.model.total_scale, exact)


def test_an_end_starts_the_next_episode_in_the_same_step():
    env = OSUDGymnax(n=2, p=1, zeta=0.5, dist=[4])
    seen, state, reward, done, info = env.step(KEY, env.reset(KEY)[1], 1)
    assert (seen[0], seen[2], state.time, reward, done) == (4, 1, 0, 2, True)
    assert list(info["final_observation"]) == [0, 1, 0]
    assert (info["disrupted"], info["discount"]) == (True, 0)

    seen, state, reward, done, info = env.step(KEY, state, 0)
    assert (seen[2], state.time, reward, done, info["disrupted"]) == (0.5, 1, 0, False, False)
    np.testing.assert_array_equal(info["final_observation"], seen)


@pytest.mark.parametrize(("limit", "ends"), [(2, [0, 1]), (3, [1, 0]), (9, [1, 0])])
def test_six_values_tell_an_end_from_a_time_limit(limit, ends):
    env = OSUDGymnax(n=3, split_done=True)
    params = env.default_params.replace(max_steps_in_episode=limit)
    state, found = env.reset(KEY, params)[1], []
    for _ in range(min(limit, 3)):
        seen, state, _, terminated, truncated, info = jax.jit(env.step)(KEY, state, 0, params)
        found.append([terminated, truncated])
    assert found == [[0, 0]] * (len(found) - 1) + [ends]
    assert seen[2] == 1
    assert (info["final_observation"][2] > 0) == truncated == info["discount"]


@pytest.mark.parametrize("view", long_but(["raw", "features", "threshold"], "threshold"))
def test_the_spaces_hold_what_is_played(view):
    env = copy.deepcopy(OSUDGymnax(variant("max"), view=view))
    actions, observations = env.action_space(env.default_params), env.observation_space()
    action = actions.sample(KEY)
    seen = env.step(KEY, env.reset(KEY)[1], action)[0]
    assert (action.shape, action.dtype) == (actions.shape, actions.dtype)
    assert (seen.shape, seen.dtype) == (observations.shape, observations.dtype)
    assert (actions.contains(action), actions.contains(action + 3)) == (True, False)
    assert (observations.contains(seen), observations.contains(seen - 20)) == (True, False)
    assert not observations.contains(seen[:1])
    assert env.num_actions == (1 if view == "threshold" else actions.n)


def test_the_spaces_are_gymnaxs_own_once_it_is_loaded(monkeypatch):
    assert "gymnax" not in sys.modules
    theirs = types.SimpleNamespace(Discrete=lambda n: f"their Discrete({n})")
    monkeypatch.setitem(sys.modules, "gymnax.environments.spaces", theirs)
    assert OSUDGymnax().action_space() == "their Discrete(2)"


def test_params_cannot_change_the_problem():
    env = OSUDGymnax()
    state = env.reset(KEY)[1]
    for call in (
        lambda params: env.reset(KEY, params),
        lambda params: env.step(KEY, state, jnp.array(1), params),
        env.action_space,
        env.observation_space,
        lambda params: env.default_params.replace(**params),
    ):
        with pytest.raises(ValueError, match="problem is fixed"):
            call({"p": 1.0})
    with pytest.raises(TypeError, match=r"OSUDGymnax.*zeat"):
        OSUDGymnax(zeat=1)


@pytest.mark.parametrize("limit", [0, -1, 2.5, float("nan"), None])
def test_a_time_limit_is_a_positive_whole_number(limit):
    env = OSUDGymnax()
    with pytest.raises(ValueError, match="max_steps_in_episode must be a whole number"):
        env.reset(jax.random.key(0), env.default_params.replace(max_steps_in_episode=limit))


def test_rewards_are_float32_under_x64_too():
    """gymnax's LogWrapper carries a float32 total through `scan`."""
    jax.config.update("jax_enable_x64", True)
    try:
        env = OSUDGymnax(n=3)

        def step(carry, key):
            _, state, reward, _, info = env.step(key, carry[0], 1)
            return (state, carry[1] * info["discount"] + reward), None

        carry = env.reset(KEY)[1], jnp.float32(0)
        assert jax.lax.scan(step, carry, jax.random.split(KEY, 4))[0][1].dtype == jnp.float32
    finally:
        jax.config.update("jax_enable_x64", False)


def test_parameters_that_were_fetched_from_the_device():
    env = OSUDGymnax(n=3)
    params = jax.device_get(jax.device_put(env.default_params.replace(max_steps_in_episode=1)))
    assert env.step(KEY, env.reset(KEY, params)[1], 0, params)[-1]["truncated"]
    with pytest.raises(ValueError, match="whole number"):
        env.reset(KEY, params.replace(max_steps_in_episode=np.array(0)))


def test_a_single_bound_is_a_scalar():
    """gymnax's conversion to a Gymnasium space calls float() on it."""
    space = OSUDGymnax(view="threshold").action_space()
    assert (float(space.low), float(space.high), space.sample(KEY).shape) == (-1, 1, (1,))


def test_a_believed_problem_gives_the_quantiles():
    env = OSUDGymnax(believed={"dist": "expon:scale=3"})
    value, quantile, _ = env.reset(jax.random.key(0))[0]
    assert float(quantile) == pytest.approx(np.exp(-value / 3), rel=1e-5)
