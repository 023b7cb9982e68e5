"""A probe is the same for a learner, for a program, and in JAX."""

import ast
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from cases import assert_mean
from gymnasium.utils.env_checker import check_env

from osud_env import OSUDEnv, Problem
from osud_env.benchmark import check_learner
from osud_env.benchmark._checkups import PROBES, probes_to_run
from osud_env.benchmark._checkups.decisions import table_of
from osud_env.benchmark._checkups.standalone import osud_probe
from osud_env.benchmark._sweeps.budget import learn


def table_env(name, log=lambda *_: None):
    return osud_probe.TableEnv(json.loads(json.dumps(table_of(PROBES[name].problem))), log)


@pytest.mark.parametrize("name", PROBES)
def test_the_table_plays_as_the_model_does(name):
    model, draws, logged = PROBES[name].problem.model, [], []
    env = table_env(name, lambda *decision: logged.append(decision))
    draw, coins, real = env._draw, np.random.default_rng(0), OSUDEnv(PROBES[name].problem)
    env._draw = lambda: draws.append(draw()) or draws[-1]
    assert (env.observation_space, env.action_space) == (real.observation_space, real.action_space)
    for episode in range(200):
        seen, is_over = env.reset(seed=episode)[0], False
        state = model.start(draws[-1])
        while not is_over:
            np.testing.assert_allclose(seen, model.observe(state), atol=1e-5)
            draws.clear()
            seen, reward, is_over, truncated, info = env.step(accept := int(coins.random() < 0.4))
            assert logged[-1][1:] == (state.quantile, accept)
            coin, quantile = (draws[0], draws[-1]) if draws else (1.0, 1.0)
            true = model.step(state, bool(accept), quantile, coin)
            state = true.next_state
            assert (is_over, truncated, info["disrupted"]) == (
                true.terminated,
                False,
                true.disrupted,
            )
            assert reward == pytest.approx(true.reward, abs=1e-5)
        np.testing.assert_array_equal(seen, model.observe(state))
        with pytest.raises(gym.error.ResetNeeded):
            env.step(0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("actions", ["discrete", "box"])
@pytest.mark.parametrize("name", ["plans", "remembers"])
def test_it_passes_gymnasiums_checks(name, actions):
    env = osud_probe.WithRules(table_env(name), PROBES[name].rules_for(actions))
    check_env(env, skip_render_check=True)
    env.reset()
    with pytest.raises(ValueError, match="Invalid action"):
        [env.step(np.array([np.nan])) for _ in range(2)]


def test_what_a_program_loads_needs_only_gymnasium_and_an_old_python():
    for file in Path(osud_probe.__file__).parent.glob("[!_]*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text(), feature_version=(3, 8))))
        modules = [it.module for it in nodes if isinstance(it, ast.ImportFrom)]
        modules += [name.name for it in nodes if isinstance(it, ast.Import) for name in it.names]
        allowed = {*sys.stdlib_module_names, "gymnasium", "numpy"}
        assert {module.partition(".")[0] for module in modules} <= allowed


def first_steps(make_env, action, episodes=2000):
    """The first observations, and all that the first decision gave."""
    env, rows = make_env(), []
    for _ in range(episodes):
        seen = env.reset()[0]
        rows.append((seen, *env.step(action)[:4]))
    return map(np.array, zip(*rows, strict=True))


def first_steps_in_jax(make_env, action, episodes=2000):
    jax = pytest.importorskip("jax")
    env, keys = make_env.gymnax(split_done=True), jax.random.split(jax.random.key(0), (2, episodes))
    assert not hasattr(env, "problem")
    seen, states = jax.vmap(env.reset)(keys[0])
    _, _, *outcome, info = jax.vmap(env.step, (0, 0, None))(keys[1], states, np.array(action))
    return map(np.array, (seen, info["final_observation"], *outcome))


def met(name, actions, action, play):
    """What a learner meets on this probe, which runs after those that it builds on."""
    earlier, played = probes_to_run(name, actions)[:-1], []

    def learner(make_env, seed):
        played.extend(() if earlier and earlier.pop() else play(make_env, action))
        raise KeyError  # so that nothing is scored or repeated

    check_learner(learner, probes=name, actions=actions)
    return played


@pytest.mark.parametrize("play", [first_steps, first_steps_in_jax])
class TestWhatALearnerMeets:
    def test_a_step_that_pays_is_cut_too(self, play):
        seen, after, rewards, terminated, truncated = met("paid-cuts", "discrete", 1, play)
        assert_mean(truncated, 0.7)
        np.testing.assert_allclose(rewards, seen[:, 0], rtol=1e-5)
        assert (after[:, 2:] == [0.5, 1]).all()
        assert not terminated.any()

    @pytest.mark.parametrize(("action", "chance"), [(-0.5, 0.25), (7.0, 1.0)])
    def test_an_actions_place_is_its_chance(self, play, action, chance):
        seen, _, rewards, terminated, _ = met("large-rewards", "box", [action], play)
        assert_mean(terminated, chance)
        np.testing.assert_allclose(rewards, 1000 * seen[:, 0] * terminated, rtol=1e-5)

    def test_between_other_bounds_too(self, play):
        assert_mean(met("action-bounds", "box", [5.0], play)[2] != 0, 0.75)

    def test_a_cue_pays_nothing_and_is_then_hidden(self, play):
        seen, after, *nothing = met("remembers", "discrete", 1, play)
        assert_mean(seen[:, 0], 1.0)
        assert (after == [0, 1, 0.5]).all()
        assert not np.any(nothing)


def test_in_jax_the_step_after_a_cue_decides_on_its_value():
    jax = pytest.importorskip("jax")
    from osud_env.benchmark._checkups.gymnax import ProbeGymnax

    probe = PROBES["remembers"]
    env, keys = ProbeGymnax(probe.problem, probe.rules, split_done=False), jax.random.key(0)
    seen, state = env.reset(keys, env.default_params)
    for key in jax.random.split(keys, 10):
        _, state, *_ = env.step(key, state, 1, env.default_params)
        cue, (seen, state, reward, done, _) = seen, env.step(key, state, 1, env.default_params)
        assert (bool(done), float(seen[2])) == (True, 1)
        assert reward in (cue[0], -1.5)
    with pytest.raises(ValueError, match="cannot be shortened"):
        env.reset(keys, env.default_params.replace(max_steps_in_episode=1))


def test_gymnax_skips_what_it_cannot_express_and_says_so():
    pytest.importorskip("jax")

    def learner(make_env, seed):
        try:
            horizon = make_env.gymnax().default_params.max_steps_in_episode
        except Exception:
            horizon = 0
        return lambda seen: seen[:, 0] >= 1 if horizon else None

    found = check_learner(learner, probes=["paid-cuts", "resets"], steps=10)
    skipped = [name for name, it in found.probes.items() if it.verdict == "skipped"]
    assert skipped == ["time-limits", "resets", "paid-cuts"]
    assert found.probes["learns"].score == pytest.approx(1)
    assert "On time-limits, resets and paid-cuts: skipped, since gymnax" in str(found)
    assert "On learns, plans and ends: the steps that the learner took in JAX" in str(found)


def test_the_learning_suite_refuses_gymnax():
    with pytest.raises(ValueError, match="for check-ups only"):
        learn(lambda make_env, seed: make_env.gymnax(), Problem(n=2), 0, 10)
