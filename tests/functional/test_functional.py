"""The JAX environment plays the same game as the others, under jit, vmap and scan."""

import gymnasium as gym
import numpy as np
import pytest
from cases import IDS, WRONG_BELIEFS, assert_covers, assert_mean, long_but, misjudged, variant

jax = pytest.importorskip("jax")

import jax.numpy as jnp

from osud_env import Problem
from osud_env._model import State
from osud_env._observations import observe_at
from osud_env.baselines import make_policy
from osud_env.functional import OSUDFunctional
from osud_env.scoring import score
from osud_env.wrappers import View


def totals(env, act, episodes=40_000):
    """Each copy's first total."""

    def episode(key):
        def step(carry, key):
            state, is_live = carry
            action = act(env.observation(state, key))
            after = env.transition(state, action, key)
            reward = env.reward(state, action, after, key) * is_live
            return (after, is_live & ~env.terminal(after, key)), reward

        keys = jax.random.split(key, env.problem.n + 1)
        return jax.lax.scan(step, (env.initial(keys[0]), True), keys[1:])[1].sum()

    return np.float64(jax.jit(jax.vmap(episode))(jax.random.split(jax.random.key(0), episodes)))


def optimal(problem):
    policy = make_policy("dp", problem)
    thresholds = jnp.asarray(np.minimum(policy.thresholds, 1e38))

    def act(seen):
        row = thresholds[jnp.rint(problem.n * (1 - seen[2])).astype(int)]
        if problem.scale_prior:
            return seen[0] >= row * seen[-1] / problem.dist.mean
        return seen[0] >= (row if row.ndim == 0 else jnp.interp(seen[3], policy.memory_levels, row))

    return act, score(policy, problem).value


@pytest.mark.parametrize("env_id", long_but([*IDS, "file"], "OSUD-v0", "OSUD-Wear-v0", "file"))
def test_the_dp_earns_its_value(env_id, tmp_path):
    np.savetxt(
        file := tmp_path / "prices.csv", np.random.default_rng(0).lognormal(4, 1, 3000).round()
    )
    problem = Problem(dist=file) if env_id == "file" else gym.make(env_id).unwrapped.problem
    act, value = optimal(problem)
    assert_mean(totals(OSUDFunctional(problem), act), value)


@pytest.mark.parametrize("view", long_but(["quantile", "threshold"], "quantile"))
@pytest.mark.parametrize("kind", long_but(list(WRONG_BELIEFS), "shared ties"))
@pytest.mark.parametrize("name", long_but(["sum", "non-iid"], "non-iid"))
def test_a_believed_problem(name, kind, view):
    true, believed = misjudged(name, kind)
    env = OSUDFunctional(true, view=view, believed=believed, scaled_reward=True)

    def act(seen):
        return seen[..., 0] / 4 if view == "threshold" else seen[..., 0] > 0.1

    exact = score(act, true, view=view, believed=believed).value
    assert_mean(totals(env, act) * believed.model.total_scale, exact)


@pytest.mark.parametrize("name", long_but(["max", "non-iid+wear+penalty+repair"], "max"))
def test_a_held_threshold_with_expected_and_scaled_rewards(name):
    problem, view = variant(name), View("threshold", hold=3)
    env = OSUDFunctional(problem, view=view, expected_reward=True, scaled_reward=True)
    found = totals(env, lambda seen: 0.3 * jnp.sin(3 * seen.sum(keepdims=True)))
    exact = score(
        lambda seen: 0.3 * jnp.sin(3 * seen.sum(axis=1)), problem, view=view, resolution=16
    )
    assert_mean(found * problem.model.total_scale, exact.value)


@pytest.mark.parametrize("dist", ["pareto:b=1.5", [0.1, 0.3, 0.3, 0.7]])
@pytest.mark.parametrize("name", ["max", "risk-by-step", "non-iid+wear+penalty+repair"])
def test_values_and_views_are_numpys_down_to_the_rarest_draw(name, dist):
    model, generator = variant(name, dist).model, np.random.default_rng(0)
    step = generator.integers(8, size=500)
    quantile = np.float64(np.float32(2 ** (-33 * generator.random(500) ** 3)))
    statistic = (
        model.arrivals.values(step, generator.random(500)) if name == "max" else step // 2 * 1.0
    )
    views = [View(kind) for kind in ("raw", "features", "quantile", "value", "threshold")]

    @jax.jit
    def seen(step, statistic, quantile):
        state = State(step, statistic, model.arrivals.values(step, quantile), quantile, 0.0)
        return [view.observe(model, model.observe(state)) for view in views]

    base = observe_at(model, step, statistic, quantile)
    for view, found in zip(views, seen(step, statistic, quantile), strict=True):
        np.testing.assert_allclose(found, view.observe(model, base), 1e-4, 1e-4, err_msg=view.kind)


def test_a_step_from_the_end_starts_the_next_episode():
    env, key = OSUDFunctional(n=2, p=1, zeta=0.5, dist=[4]), jax.random.key(0)
    env.transform(jax.jit)
    states = [env.initial(key)]
    for action in (1, 1, 0):
        states.append(env.transition(states[-1], action, key))
    assert [float(env.observation(state, key)[2]) for state in states] == [1, 0, 1, 0.5]
    assert [float(env.reward(None, None, state, key)) for state in states] == [0, 2, 0, 0]
    assert [bool(env.state_info(state)["disrupted"]) for state in states] == [0, 1, 0, 0]
    assert np.asarray(env.observation(states[0], key)) in env.observation_space


def test_a_jitted_function_is_scored_with_few_compilations():
    sizes = []

    @jax.jit
    def logits(seen):
        sizes.append(len(seen))
        return jnp.stack([jnp.ones(len(seen)), seen[:, 0]], axis=1)

    problem = variant("wear")
    expected = score(lambda seen: seen[:, 0] > 1, problem).value
    assert score(logits, problem).value == pytest.approx(expected, rel=1e-6)
    assert len(sizes) <= 8


def test_logits_in_bfloat16_are_scored():
    @jax.jit
    def logits(seen):
        return jnp.stack([seen[:, 1], 0 * seen[:, 1] + 0.25], axis=1).astype(jnp.bfloat16)

    expected = score(lambda seen: seen[:, 1] < 0.25, Problem(n=5)).value
    assert score(logits, Problem(n=5)).value == pytest.approx(expected, rel=5e-3)


def test_a_policy_that_keeps_its_key_on_itself_is_scored():
    class Tossing:
        key = None

        def predict(self, seen):
            self.key, now = jax.random.split(self.key)
            return np.random.default_rng(int(now[0])).random(len(seen)) < 0.5

    policy, problem = Tossing(), Problem(n=5)
    policy.key = jax.random.PRNGKey(0)
    found = score(policy, problem, method="regret", seed=0)
    assert_covers(found, score(make_policy("random", problem), problem).value)


def test_params_are_refused_by_every_function():
    env, key, params = OSUDFunctional(p=0), jax.random.key(0), {"p": 1.0}
    state = env.initial(key)
    calls = {
        env.initial: [key],
        env.transition: [state, 1, key],
        env.observation: [state, key],
        env.reward: [state, 1, state, key],
        env.terminal: [state, key],
        env.state_info: [state],
        env.transition_info: [state, 1, state],
    }
    for function, arguments in calls.items():
        with pytest.raises(ValueError, match="takes no params"):
            function(*arguments, params)


def test_a_held_threshold_counts_every_disruption():
    env = OSUDFunctional(n=30, p=0.5, downtime=1, view=View("threshold", hold=30, span=20))

    def count(key):
        state = env.initial(key)
        return env.transition_info(state, 1.0, env.transition(state, 1.0, key))["disruptions"]

    assert_mean(np.asarray(jax.vmap(count)(jax.random.split(jax.random.key(0), 4000))), 10.111)


def test_gymnasiums_own_vector_env_says_what_to_use():
    from gymnasium.envs.functional_jax_env import FunctionalJaxVectorEnv

    envs = FunctionalJaxVectorEnv(OSUDFunctional(n=1), 2)
    envs.reset(seed=0)
    envs.step(jnp.zeros(2, int))
    with pytest.raises(AttributeError, match=r"Use jax\.vmap"):
        envs.step(jnp.zeros(2, int))
