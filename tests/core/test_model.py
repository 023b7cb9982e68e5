"""The model's functions, and repair in each environment."""

import gymnasium as gym
import numpy as np
import pytest
from cases import UNKNOWN, VARIANTS, variant

from osud_env import OSUDEnv, OSUDVectorEnv, wrappers
from osud_env._model import Block, State

# The second acceptance is always disrupted, and costs the next two arrivals.
REPAIRED = {"n": 7, "dist": [4], "p_by_accepts": [0, 1], "zeta": 0.5, "downtime": 2}


def frozen(*arrays):
    for array in arrays:
        array.flags.writeable = False
    return arrays


@pytest.mark.parametrize("name", [*VARIANTS, *UNKNOWN])
def test_numbers_and_arrays_play_alike_and_no_input_is_written(name):
    model, generator = (UNKNOWN.get(name) or variant(name)).model, np.random.default_rng(0)
    state = model.start(*frozen(1 - generator.random(20)))
    for _ in range(20):
        inputs = frozen(generator.random(20) < 0.5, *1 - generator.random((2, 20)))
        transition = model.step(State(*frozen(*state)), *inputs)
        for row in range(20):
            one = model.step(
                State(*(f[row].item() for f in state)), *(f[row].item() for f in inputs)
            )
            assert [*one.next_state, *one[3:]] == pytest.approx(
                [f[row] for f in (*transition.next_state, *transition[3:])]
            )
            assert model.observe(one.next_state) == pytest.approx(
                model.observe(transition.next_state)[row]
            )
        block = Block.around(model, state, inputs[1], 3)._replace(is_open=inputs[0])
        state = block.waiting(transition).next_state


def test_an_episode_with_a_repair_by_hand():
    env, envs = OSUDEnv(**REPAIRED), OSUDVectorEnv(1, autoreset_mode="SameStep", **REPAIRED)
    env.reset(), envs.reset()
    steps = [env.step(1) for _ in range(4)]
    assert [round(7 * step[0][2]) for step in steps] == [6, 3, 2, 0]  # the steps left
    assert [step[0][3] for step in steps] == [1, 0, 1, 0]
    assert [step[1] for step in steps] == [4, 2, 4, 2]
    assert [step[2] for step in steps] == [False, False, False, True]
    assert [step[4]["disrupted"] for step in steps] == [False, True, False, True]
    infos = [envs.step([1])[4] for _ in range(4)]
    assert [info["disrupted"][0] for info in infos] == [False, True, False, False]
    assert infos[3]["final_info"]["disrupted"][0]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_held_threshold_reports_a_disruption_inside_its_block(make):
    fields = {"p_by_step": [0, 1, 0, 0, 0, 0], "dist": [4], "downtime": 1}
    env = wrappers.wrap(make("OSUD-v0", **fields), wrappers.View("threshold", 5, 20))
    env.reset()
    _, reward, ended, _, info = env.step(np.ones(1))
    assert (reward, ended, info["disrupted"]) == (12, False, True)


def test_a_time_limit_counts_decisions_and_not_lost_arrivals():
    envs = gym.make_vec("OSUD-v0", max_episode_steps=3, **REPAIRED)
    envs.reset()
    assert [envs.step([1])[3][0] for _ in range(8)] == [False, False, True, False] * 2


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_lost_arrivals_are_shown(make):
    def shown(mode, steps):
        env = make("OSUD-v0", render_mode=mode, **REPAIRED)
        env.reset()
        for _ in range(steps):
            env.step(np.ones(1, int))
        return env.render() if make is gym.make else env.render()[0]

    lines = [line.split() for line in shown("ansi", 4).splitlines()]
    assert (lines[3], lines[6]) == (["3-4", "-", "lost", "6"], ["7", "-", "lost", "12"])
    assert lines[7][:6] == ["Step", "7", "of", "7:", "under", "repair."]
    before, after = ((shown("rgb_array", k) == (246, 220, 200)).all(axis=2).sum() for k in (1, 2))
    assert after > 100 * before
