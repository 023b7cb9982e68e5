import functools

import gymnasium as gym
import numpy as np
import pytest
from cases import VARIANTS, assert_mean, variant
from gymnasium.vector import AutoresetMode

from osud_env import OSUDEnv, OSUDVectorEnv, Problem, wrappers
from osud_env.baselines import make_policy
from osud_env.scoring import score
from osud_env.wrappers import View, vector, wrap

HELD = View("threshold", hold=3)


def act(view, seen):
    signal = np.sin(3 * seen.sum(axis=1))
    return 0.3 * signal if view.kind == "threshold" else (signal > 0).astype(int)


@functools.cache
def exact_share(name, view):
    return score(lambda seen: act(view, seen), variant(name), view=view).of_optimal


def test_by_hand():
    # D = (21/8, 3/2). Rejecting a first 4 leaves 3/2 where accepting gives 15/4.
    env = wrappers.RecordRegret(OSUDEnv(n=2, p=0.5, zeta=0.5, dist=[0, 4]))
    seed = next(seed for seed in range(99) if env.reset(seed=seed)[0][0] == 4)
    assert env.reset(seed=seed)[1] == {"disrupted": False, "regret": 0}
    assert env.step(0)[4] == {"disrupted": False, "regret": 2.25}
    last = env.step(1)[4]
    assert (last["regret"], last["of_optimal"]) == (0, pytest.approx(1 - 2.25 / (21 / 8)))


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("view", [View("features"), HELD], ids=["features", "held"])
@pytest.mark.parametrize("name", VARIANTS)
def test_the_mean_share_is_the_exact_one_and_play_is_unchanged(name, view, mode):
    problem, size = variant(name), 3000
    plain, inner, outer = (OSUDVectorEnv(size, problem, autoreset_mode=mode) for _ in range(3))
    plain, inner = wrap(plain, view), wrap(vector.RecordRegret(inner), view)
    outer = vector.RecordRegret(wrap(outer, view))
    seen, _, _ = (envs.reset(seed=0)[0] for envs in (plain, inner, outer))
    optimal = make_policy("dp", problem).state_values.flat[0]
    shares, counts, totals = np.zeros((size, 2)), np.zeros(size, int), np.zeros(size)
    while counts.min() < 2:
        expected, found, again = (envs.step(act(view, seen)) for envs in (plain, inner, outer))
        np.testing.assert_equal(found[:4], expected[:4])
        seen, _, ended, _, info = found
        last = info.get("final_info", info)
        regret = np.where(ended, last["regret"], info["regret"])
        totals += regret
        if ended.any():
            assert (last["_of_optimal"] == ended).all()
            np.testing.assert_allclose(
                last["of_optimal"][ended], 1 - totals[ended] / optimal, 0, 1e-9
            )
            np.testing.assert_allclose(
                again[4].get("final_info", again[4])["of_optimal"], last["of_optimal"], 0, 1e-9
            )
            counted = ended & (counts < 2)
            shares[counted, counts[counted]] = last["of_optimal"][counted]
            counts, totals = counts + ended, totals * ~ended
        if mode is AutoresetMode.DISABLED and ended.any():
            options = {"reset_mask": ended}
            seen, _, _ = (envs.reset(options=options)[0] for envs in (plain, inner, outer))
    assert_mean(shares.ravel(), exact_share(name, view))


@pytest.mark.parametrize("is_inside", [True, False])
def test_the_scalar_form_through_a_held_threshold_a_repair_and_an_autoreset(is_inside):
    problem = variant("repair")
    env = gym.wrappers.Autoreset(OSUDEnv(problem))
    env = (
        wrap(wrappers.RecordRegret(env), HELD)
        if is_inside
        else wrappers.RecordRegret(wrap(env, HELD))
    )
    seen, shares, total = env.reset(seed=0)[0], [], 0.0
    optimal = make_policy("dp", problem).state_values[0]
    while len(shares) < 400:
        seen, _, ended, _, info = env.step(act(HELD, seen[None]))
        total += info["regret"]
        if ended:
            assert info["of_optimal"] == pytest.approx(1 - total / optimal)
            shares, total = [*shares, info["of_optimal"]], 0.0
    assert_mean(shares, score(lambda seen: act(HELD, seen), problem, view=HELD).of_optimal)


def test_it_follows_a_new_problem_and_gives_no_share_of_a_cut_episode():
    env = wrappers.RecordRegret(gym.make("OSUD-v0", n=3, p=0, dist=[1], max_episode_steps=1))
    env.set_wrapper_attr("problem", Problem(n=3, p=0, dist=[5]))
    env.reset()
    assert env.step(0)[3:] == (True, {"disrupted": False, "regret": 5})
